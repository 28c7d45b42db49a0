"""`fleetrul backtest`: what a model trained on a past date would have foreseen."""

import math
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from fleetrul.backtest import wording
from fleetrul.backtest.costs import Prices
from fleetrul.backtest.report import render_report
from fleetrul.backtest.results import Backtest, Question, run_backtest
from fleetrul.cli.console import print_table, showing_progress, warn
from fleetrul.cli.options import AsJson, Files, Jobs, tell_reading, with_recipe
from fleetrul.cli.report_files import check_report_path, write_report
from fleetrul.data.timestamps import parse_timestamps
from fleetrul.errors import InputError
from fleetrul.training.recipes import Recipe

app = typer.Typer(add_completion=False)

# Some lead time is needed, or an alarm at the last moment would count as a failure averted.
_LEAD_TIME_IN_HORIZONS = 0.1
_TEXT_WIDTH = 80


@app.command()
@with_recipe
def backtest(
    files: Files,
    recipe: Recipe,
    as_of: Annotated[
        str, typer.Option(metavar="DATE", help="Train only on what was known when this day began.")
    ],
    within: Annotated[
        float, typer.Option(metavar="N", help="How far alarms look ahead, in the measure of age.")
    ],
    probability: Annotated[
        float, typer.Option(metavar="P", help="The risk of failing within N that raises an alarm.")
    ] = 0.5,
    lead_time: Annotated[
        float | None,
        typer.Option(
            metavar="N", help="From an alarm to its repair. Default: a tenth of --within."
        ),
    ] = None,
    planned_cost: Annotated[float, typer.Option(metavar="COST", help="Of a planned repair.")] = 1,
    unplanned_cost: Annotated[float, typer.Option(metavar="COST", help="Of a failure.")] = 5,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a page to pass on.")
    ] = None,
    fleet: Annotated[
        str | None, typer.Option(metavar="NAME", help="A name for the title. Nothing is stored.")
    ] = None,
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Train as of a past date, and show the failures foreseen, the false alarms and the cost."""
    moment = parse_timestamps([as_of], recipe.layout.date_order, lambda _: "--as-of")[0]
    lead_time = _LEAD_TIME_IN_HORIZONS * within if lead_time is None else lead_time
    prices = Prices(planned_cost, unplanned_cost)
    question = Question(float(moment), within, probability, lead_time, prices)
    _check(question)
    if report:
        check_report_path(report)
    with showing_progress():
        result, reading = run_backtest(files, recipe, question, jobs)
    tell_reading(reading)
    if report:
        names = [file.name for file in files]
        write_report(report, render_report(result, fleet or names[0], names))
    try:
        if as_json:
            print(result.model_dump_json(indent=2))
        else:
            _print_result(result)
    finally:  # The warnings matter even if the reader of a pipe has gone.
        for warning in result.warnings:
            warn(warning)


def _check(question: Question) -> None:
    for flag, value in (
        ("--within", question.within),
        ("--planned-cost", question.prices.planned),
        ("--unplanned-cost", question.prices.unplanned),
    ):
        if not 0 < value < math.inf:
            raise InputError(f"{flag} must be a number above 0, not {value:g}.")
    if not 0 < question.probability < 1:
        raise InputError("--probability must be between 0 and 1, such as 0.5.")
    if not 0 <= question.lead_time <= question.within:
        raise InputError("--lead-time must be between 0 and --within.")


def _print_result(result: Backtest) -> None:
    paragraphs = (wording.method(result), *wording.findings(result))
    print("\n\n".join(textwrap.fill(paragraph, _TEXT_WIDTH) for paragraph in paragraphs))
    for table in wording.backtest_tables(result):
        print()
        print_table(table.header, table.rows, table.title)
        print(table.wrapped_note)
