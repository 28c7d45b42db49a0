"""`fleetrul predict`: each unit's remaining life, as CSV."""

import typer
from joblib import parallel_config

from fleetrul.cli.console import showing_progress, warn
from fleetrul.cli.options import (
    Cap,
    Files,
    Fleet,
    Level,
    Version,
    Within,
    tell_reading,
    with_layout,
)
from fleetrul.data.export import csv_text
from fleetrul.data.layout import Layout
from fleetrul.data.load_options import Records
from fleetrul.data.loading import read_running
from fleetrul.evaluation.prediction_table import horizons, predict_units, warnings_by_kind
from fleetrul.service.models import find_model
from fleetrul.storage.database import open_database

app = typer.Typer(add_completion=False)

_UNITS_WORTH_WORKERS = 8000  # Starting a worker takes as long as a few thousand units.


@app.command()
@with_layout
def predict(
    files: Files,
    fleet: Fleet,
    layout: Layout,
    records: Records,
    level: Level = 0.9,
    cap: Cap = None,
    within: Within = None,
    version: Version = None,
) -> None:
    """Print each unit's remaining life at its last reading, as CSV. Nothing is stored."""
    ahead = horizons(within or ())
    with open_database() as database:
        model = find_model(database, fleet, version).model
    with showing_progress():
        histories, report = read_running(files, model, layout, records)
        with parallel_config(n_jobs=-1 if len(histories.units) > _UNITS_WORTH_WORKERS else 1):
            rows = predict_units(model, histories, level, cap, ahead)
    tell_reading(report)
    for message in warnings_by_kind(rows):
        warn(message)
    print(csv_text([list(rows[0].cells), *(list(row.cells.values()) for row in rows)]), end="")
