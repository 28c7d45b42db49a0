"""`fleetrul start`: from files to a ranked fleet that is being served."""

import time
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from fleetrul.api.server import address_of, listen, serve
from fleetrul.cli.console import print_table, say, showing_progress, warn
from fleetrul.cli.local_service import local_service
from fleetrul.cli.options import Files, Fleet, Jobs, with_recipe
from fleetrul.cli.sending import USUAL_BATCH, send_files
from fleetrul.cli.serve import AllowAnonymous, Host, Port, Workers, serving_settings
from fleetrul.cli.summaries import print_card, print_reading
from fleetrul.client import Event
from fleetrul.data.histories import Histories
from fleetrul.errors import NotFoundError
from fleetrul.evaluation.tables import number
from fleetrul.schemas.fleet_responses import UnitSummary
from fleetrul.service.models import find_model, store_model
from fleetrul.service.names import check_fleet_name
from fleetrul.service.runtime import Runtime
from fleetrul.storage.cache.ranking import stale_units
from fleetrul.storage.database import Database
from fleetrul.training import trainer
from fleetrul.training.recipes import Recipe

app = typer.Typer(add_completion=False)

_UNITS_SHOWN = 5
# A large fleet is served before all its units are predicted, and the dashboard says so.
_SECONDS_TO_RANK = 30.0
_SECONDS_BETWEEN_LOOKS = 0.1


@app.command()
@with_recipe
def start(
    files: Files,
    fleet: Fleet,
    recipe: Recipe,
    host: Host = "127.0.0.1",
    port: Port = 8000,
    workers: Workers = 1,
    allow_anonymous: AllowAnonymous = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Overwrite stored readings and events that differ.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Train on this Dask cluster.")
    ] = None,
) -> None:
    """Train if the fleet has no model, load what is new in the files, and serve."""
    check_fleet_name(fleet)
    settings = serving_settings(host, allow_anonymous)
    listen(host, port).close()  # A port that is taken is refused before the long work.
    with local_service(settings, fleet) as (client, runtime):
        failures = _train_if_needed(runtime.database, fleet, files, recipe, jobs, scheduler)
        with showing_progress():
            sent = send_files(client, files, recipe.layout, recipe.records, replace=replace)
        for first in range(0, len(failures), USUAL_BATCH):
            receipt = client.post_events(failures[first : first + USUAL_BATCH], replace=replace)
            sent.events = (sent.events or 0) + receipt.accepted
        print(f"Loaded: {sent}", flush=True)
        if _ranked(runtime, fleet):
            time_unit = find_model(runtime.database, fleet).model.layout.time_unit
            _print_first(list(islice(client.units(), _UNITS_SHOWN)), time_unit)
    with listen(host, port) as listener:
        print(f"Serving on {address_of(listener)}", flush=True)
        serve(listener, settings, workers)


def _train_if_needed(
    database: Database,
    fleet: str,
    files: Sequence[Path],
    recipe: Recipe,
    jobs: int | None,
    scheduler: str | None,
) -> list[Event]:
    """The failures that training assumed, and that loading the files will not record."""
    try:
        version = find_model(database, fleet).version
    except NotFoundError:
        pass
    else:
        print(f"Using version {version} of fleet {fleet}. `fleetrul train` makes a new one.")
        return []
    with showing_progress():
        histories, report = trainer.gather(files, recipe)
    print_reading(histories, report)
    with showing_progress():
        model = trainer.train(histories, recipe.options, jobs, scheduler)
    version = store_model(database, fleet, model)
    print_card(model.card)
    for note in model.card.notes:
        warn(note)
    print(f"Stored version {version} of fleet {fleet}.", flush=True)
    return [] if recipe.records.events else _assumed_failures(histories)


def _assumed_failures(histories: Histories) -> list[Event]:
    """In a table that gives no outcomes, every unit ran to failure. None of them is in service."""
    if histories.layout.failed or histories.layout.fails_at:
        return []
    failed = (life for life in histories.units if life.failed and life.unit == life.asset)
    return [Event(unit=life.unit, type="failed", mode=life.mode, life=1) for life in failed]


def _ranked(runtime: Runtime, fleet: str) -> bool:
    """Start predicting, and wait a while for every unit to have its prediction."""
    runtime.start()
    deadline = time.monotonic() + _SECONDS_TO_RANK
    while time.monotonic() < deadline:
        with runtime.database.reading() as connection:
            if not stale_units(connection, runtime.models.find(connection, fleet).fleet, 1):
                return True
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    say("Predictions are still being made, and the list fills as they come.")
    return False


def _print_first(units: Sequence[UnitSummary], time_unit: str | None) -> None:
    if not units:
        say("No unit in these files is in service. Run this again with files of running units.")
        return
    header = [
        "Unit",
        f"{(time_unit or 'time').capitalize()} left",
        "90% interval",
        "Likeliest mode",
    ]
    rows = [
        [
            unit.unit,
            f"more than {number(unit.more_than)}" if unit.more_than else number(unit.rul.median),
            f"{number(unit.rul.lower)} to {number(unit.rul.upper)}",
            unit.mode if len(unit.modes) > 1 else "-",
        ]
        for unit in units
        if unit.rul
    ]
    print()
    print_table(header, rows, "The most urgent units")
