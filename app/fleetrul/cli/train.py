"""`fleetrul train`: from histories to a stored model version."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from fleetrul.cli.console import showing_progress, warn
from fleetrul.cli.options import Fleet, Jobs, with_recipe
from fleetrul.cli.summaries import print_card, print_reading
from fleetrul.errors import InputError
from fleetrul.service.fleets.stored_lives import stored_histories
from fleetrul.service.models import store_model
from fleetrul.service.names import check_fleet_name
from fleetrul.storage.database import open_database
from fleetrul.training import trainer
from fleetrul.training.recipes import Recipe

app = typer.Typer(add_completion=False)


@app.command()
@with_recipe
def train(
    fleet: Fleet,
    recipe: Recipe,
    files: Annotated[
        list[Path] | None,
        typer.Argument(help="Histories of past units, or folders of them.", show_default=False),
    ] = None,
    from_service: Annotated[
        bool, typer.Option("--from-service", help="Also train on the lives stored for the fleet.")
    ] = False,
    activate: Annotated[bool, typer.Option(help="Make the new version the active one.")] = True,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Train on this Dask cluster.")
    ] = None,
) -> None:
    """Train a model on past histories, and store it as the fleet's next version."""
    check_fleet_name(fleet)
    if not files and not from_service:
        raise InputError("Name the files to train on, or pass --from-service.")
    with open_database() as database:
        stored = stored_histories(database, fleet) if from_service else None
        with showing_progress():
            histories, report = trainer.gather(files or [], recipe, stored)
        print_reading(histories, report)
        with showing_progress():
            model = trainer.train(histories, recipe.options, jobs, scheduler)
        version = store_model(database, fleet, model, activate)

    print_card(model.card)
    for note in model.card.notes:
        warn(note)
    if activate:
        print(f"Stored version {version} of fleet {fleet}, and activated it.")
    else:
        print(f"Stored version {version} of fleet {fleet}. To use it:")
        print(f"  fleetrul models activate {version} --fleet {shlex.quote(fleet)}")
