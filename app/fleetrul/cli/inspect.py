"""`fleetrul inspect`: how files would be read, without training."""

import json
from dataclasses import asdict

import typer

from fleetrul.cli.console import print_table, showing_progress
from fleetrul.cli.options import AsJson, Files, with_recipe
from fleetrul.cli.summaries import print_reading
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.loading import read_training
from fleetrul.data.overview import Overview, describe_columns
from fleetrul.training.recipes import Recipe

app = typer.Typer(add_completion=False)


@app.command()
@with_recipe(without=("method", "modes", "name_mode", "settings", "calibrate", "screen", "folds"))
def inspect(files: Files, recipe: Recipe, as_json: AsJson = False) -> None:
    """Show how files would be read for training: columns, units, failures and what is left out."""
    with showing_progress():
        histories, report = read_training(files, recipe.layout, records=recipe.records)
    overview, columns = Overview.of(histories), describe_columns(histories)
    if not overview.failed and not histories.layout.fails_at:
        report.warn("no_failure", "No unit has failed, so training needs --events or --fails-at.")
    if as_json:
        found = {"layout": histories.layout.as_options(), "columns": [*map(asdict, columns)]}
        print(json.dumps(asdict(overview) | found | report.as_json(), indent=2))
        return
    print_reading(histories, report)
    rows = [
        (c.name, c.role, f"{c.missing:.1%}", *map(_figure, (c.least, c.median, c.greatest)))
        for c in columns
    ]
    if rows:
        print_table(("Column", "Role", "Missing", "Least", "Median", "Greatest"), rows)
    if report.assets:
        _print_assets(report, histories.layout.time_unit)


def _print_assets(report: ReadingReport, time_unit: str | None) -> None:
    rows = [
        (
            unit * (number == 1),
            f"{asset.running_share:.0%}" if number == 1 and asset.running_share is not None else "",
            number,
            _moment(life.began),
            _moment(life.ended),
            f"{life.outcome}: {life.mode}" if life.mode else life.outcome,
            f"{life.age:,.0f}" if life.age >= 100 else f"{life.age:.3g}",
        )
        for unit, asset in report.assets.items()
        for number, life in enumerate(asset.lives, 1)
    ]
    age = (time_unit or "age").capitalize()
    print_table(("Asset", "Running", "Life", "From", "To", "Outcome", age), rows)


def _moment(time: str | float | None) -> str:
    return time[:10] if isinstance(time, str) else _figure(time)


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.7g}"
