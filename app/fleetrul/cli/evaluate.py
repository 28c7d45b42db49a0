"""`fleetrul evaluate`: how accurate and how well calibrated a model is."""

import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from fleetrul.cli.console import print_table, showing_progress, warn
from fleetrul.cli.options import (
    AsJson,
    Cap,
    Files,
    Fleet,
    Version,
    Within,
    tell_reading,
    with_layout,
)
from fleetrul.cli.report_files import check_report_path, write_report
from fleetrul.dashboard.report import render_report
from fleetrul.data.layout import Layout
from fleetrul.data.load_options import Records
from fleetrul.data.loading import read_lives, read_running
from fleetrul.data.truth import read_truth
from fleetrul.evaluation import assessment
from fleetrul.evaluation.prediction_table import horizons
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
    records: Records,
    truth: Annotated[
        Path | None,
        typer.Option(
            help="Each unit's true remaining life after its last reading: a table with unit and "
            "rul, or a C-MAPSS RUL file. Without it, lives that ended in failure are replayed."
        ),
    ] = None,
    cap: Cap = None,
    within: Within = None,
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
        check_report_path(report)
    ahead = horizons(within or ())
    with open_database() as database:
        found = find_model(database, fleet, version)
    read = read_running if truth else read_lives
    histories, reading = read(files, found.model, layout, records)
    tell_reading(reading)
    if truth:  # An asset that is down, or has not run since its renewal, has no life to score.
        in_service = (u for u in histories.units if not (u.failed or u.awaits_first_run))
        histories = replace(histories, units=tuple(in_service))
    lives_left = read_truth(truth, [unit.unit for unit in histories.units]) if truth else None
    with showing_progress():
        evaluation = assessment.evaluate(found.model, histories, lives_left, cap, lead_time, ahead)

    figures = evaluation.figures
    subject = f"{fleet}, version {found.version} ({figures.method})"
    if report:
        write_report(report, render_report(evaluation, subject, [file.name for file in files]))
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
    print(textwrap.fill(f"Verdict: {figures.verdict}", 80))
    print(textwrap.fill(f"Protocol: {figures.protocol.description}", 80))
    for table in evaluation_tables(figures):
        print()
        print_table(table.header, table.rows, table.title)
        print(table.wrapped_note)
