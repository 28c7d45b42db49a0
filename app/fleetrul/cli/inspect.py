"""`fleetrul inspect`: how files would be read, without training."""

import json
from dataclasses import asdict

import typer

from fleetrul.cli.console import print_table, showing_progress
from fleetrul.cli.options import AsJson, Files, with_recipe
from fleetrul.cli.summaries import print_reading
from fleetrul.data.loading import read_training
from fleetrul.data.overview import Overview, describe_columns
from fleetrul.training.recipes import Recipe

app = typer.Typer(add_completion=False)


@app.command()
@with_recipe(without=("method", "modes", "name_mode", "settings", "calibrate", "screen", "folds"))
def inspect(files: Files, recipe: Recipe, as_json: AsJson = False) -> None:
    """Show how files would be read for training: columns, units, failures and what is left out."""
    with showing_progress():
        histories, report = read_training(files, recipe.layout)
    overview, columns = Overview.of(histories), describe_columns(histories)
    if not overview.failed and not histories.layout.fails_at:
        report.warn("no_failure", "No unit has failed, so training needs --fails-at.")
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


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.7g}"
