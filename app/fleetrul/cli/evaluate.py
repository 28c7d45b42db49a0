"""`fleetrul evaluate`: how accurate and how well calibrated a model is."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from fleetrul.cli.console import print_table, say, showing_progress, warn
from fleetrul.cli.options import AsJson, Cap, Files, Fleet, Version, tell_reading, with_layout
from fleetrul.dashboard.report import render_report
from fleetrul.data.layout import Layout
from fleetrul.data.loading import read_lives, read_running
from fleetrul.data.truth import read_truth
from fleetrul.errors import InputError
from fleetrul.evaluation import assessment
from fleetrul.evaluation.tables import evaluation_tables
from fleetrul.service.models import find_model
from fleetrul.storage.database import open_database

app = typer.Typer(add_completion=False)


@app.command()
@with_layout
def evaluate(
    files: Files,
    fleet: Fleet,
    layout: Layout,
    truth: Annotated[
        Path | None,
        typer.Option(
            help="Each unit's true remaining life after its last reading: a table with unit and "
            "rul, or a C-MAPSS RUL file. Without it, lives that ended in failure are replayed."
        ),
    ] = None,
    cap: Cap = None,
    lead_time: Annotated[
        float | None,
        typer.Option(
            help="Time from ordering a repair to making it. By default about 5% of a typical "
            "life, or 0 with --truth."
        ),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a page of charts.")
    ] = None,
    version: Version = None,
    as_json: AsJson = False,
) -> None:
    """Score a model's accuracy and calibration, beside what age alone would give."""
    if report:
        _check_report_path(report)
    with open_database() as database:
        found = find_model(database, fleet, version)
    histories, reading = (read_running if truth else read_lives)(files, found.model, layout)
    tell_reading(reading)
    lives_left = read_truth(truth, [unit.unit for unit in histories.units]) if truth else None
    with showing_progress():
        evaluation = assessment.evaluate(found.model, histories, lives_left, cap, lead_time)

    figures = evaluation.figures
    subject = f"{fleet}, version {found.version} ({figures.method})"
    if report:
        _write(report, render_report(evaluation, subject, [file.name for file in files]))
    try:
        if as_json:
            print(figures.model_dump_json(indent=2))
        else:
            _print_figures(figures, subject)
    finally:  # The warnings matter even if the reader of a pipe has gone.
        for warning in figures.warnings:
            warn(warning["message"])


def _print_figures(figures: assessment.Figures, subject: str) -> None:
    print(f"Evaluation of {subject}")
    print(textwrap.fill(f"Protocol: {figures.protocol.description}", 80))
    for table in evaluation_tables(figures):
        print()
        print_table(table.header, table.rows, table.title)
        print(table.wrapped_note)


def _check_report_path(path: Path) -> None:
    """Refuse before the long work, and never write over a data file named by mistake."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {path}: the report is a web page. End its name in .html.")
    if not path.parent.is_dir():
        raise InputError(f"--report {path}: there is no folder {path.parent}. Create it first.")


def _write(path: Path, page: str) -> None:
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"--report {path}: it cannot be written. {error.strerror}.") from None
    say(f"Wrote {path}.")
