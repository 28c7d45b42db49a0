"""`fleetrul compare`: which method suits the user's data."""

import json
from typing import Annotated

import typer

from fleetrul.cli.console import print_table, showing_progress
from fleetrul.cli.options import AsJson, Files, Jobs, tell_reading, with_layout
from fleetrul.data.layout import Layout
from fleetrul.data.load_options import Records
from fleetrul.data.loading import read_training
from fleetrul.errors import TrainingError
from fleetrul.evaluation.comparison import USUAL_METHODS, chosen_methods, compare_methods
from fleetrul.evaluation.tables import comparison_table
from fleetrul.training.trainer import using_workers

app = typer.Typer(add_completion=False)


@app.command()
@with_layout
def compare(
    files: Files,
    layout: Layout,
    records: Records,
    methods: Annotated[
        str, typer.Option(help='Methods to try, with commas between them, or "all".')
    ] = ",".join(USUAL_METHODS),
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Cross-validate several methods on the same histories, into one table. Stores nothing."""
    names = chosen_methods(methods)
    histories, reading = read_training(files, layout, records=records)
    tell_reading(reading)
    with showing_progress(), using_workers(jobs, histories):
        trials = compare_methods(histories, names)
    if as_json:
        print(json.dumps([trial.model_dump(mode="json") for trial in trials], indent=2))
    else:
        table = comparison_table(trials, histories.layout.time_unit)
        print_table(table.header, table.rows, table.title)
        print(table.wrapped_note)
    if not any(trial.validation for trial in trials):
        raise TrainingError(f"No method could be cross-validated. {trials[0].problem}")
