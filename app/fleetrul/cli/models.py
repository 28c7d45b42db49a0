"""`fleetrul models`: list, show, activate, export and import model versions, and name modes."""

import zipfile
from pathlib import Path
from typing import Annotated

import typer

from fleetrul.cli.console import print_table, say
from fleetrul.cli.options import AsJson, Fleet, Version
from fleetrul.cli.summaries import print_card
from fleetrul.errors import InputError, LimitError
from fleetrul.schemas.fleet_responses import ModelList, ModelVersion
from fleetrul.service import models
from fleetrul.storage.database import open_database
from fleetrul.storage.model_format import LARGEST_MODEL_BYTES

app = typer.Typer(add_completion=False, no_args_is_help=True, help="Manage stored model versions.")

_HEADER = (
    "Fleet",
    "Version",
    "Active",
    "Method",
    "Stored (UTC)",
    "Units",
    "Life error",
    "Coverage",
)


@app.command("list")
def list_versions(
    fleet: Annotated[str | None, typer.Option(metavar="NAME", help="Only this fleet.")] = None,
    as_json: AsJson = False,
) -> None:
    """List model versions, newest first, with their cross-validated accuracy."""
    with open_database() as database:
        versions = models.list_models(database, fleet)
    if as_json:
        print(ModelList(items=versions).model_dump_json(indent=2))
    elif versions:
        print_table(_HEADER, map(_row, versions))
    else:
        say("There are no models yet. Make one with: fleetrul train FILE --fleet NAME")


@app.command()
def show(
    fleet: Fleet,
    version: Annotated[int | None, typer.Argument(help="Default: the active one.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show a model's card."""
    with open_database() as database:
        stored = models.describe_model(database, fleet, version)
    if as_json:
        print(stored.model_dump_json(indent=2))
        return
    data = stored.card.data
    print(f"{_title(stored)}, stored {stored.created:%Y-%m-%d %H:%M} UTC")
    print(
        f"Trained on {data.readings:,} readings of {data.units:,} units; {data.failures:,} failed"
    )
    print_card(stored.card)
    if len(stored.card.modes) == 1:
        print(f"Failure mode: {stored.card.modes[0].name}")
    for note in stored.card.notes:
        print(f"Note: {note}")


@app.command()
def activate(
    version: Annotated[int, typer.Argument(help="The version to use.")], fleet: Fleet
) -> None:
    """Use this version from now on. Running services switch without a restart."""
    with open_database() as database:
        print(_title(models.activate_model(database, fleet, version)))


@app.command()
def export(
    file: Annotated[Path, typer.Argument(help="The file to create.")],
    fleet: Fleet,
    version: Version = None,
) -> None:
    """Write a model to a file that holds data only."""
    with open_database() as database:
        version, content = models.export_model(database, fleet, version)
    try:
        if file.is_file() and file.stat().st_size and not _is_model(file):
            raise InputError(f"{file} exists, and is not a model. Choose another name.")
        file.write_bytes(content)
    except OSError as error:
        raise InputError(f"{file} cannot be written ({error.strerror}).") from error
    print(f"Wrote version {version} of fleet {fleet} to {file}")


@app.command("import")
def import_file(
    file: Annotated[Path, typer.Argument(help="A file from `models export`.")],
    fleet: Fleet,
    activate: Annotated[bool, typer.Option(help="Use it from now on.")] = True,
) -> None:
    """Store an exported model as the fleet's next version."""
    try:
        if file.stat().st_size > LARGEST_MODEL_BYTES:
            raise LimitError(f"{file} is larger than {LARGEST_MODEL_BYTES >> 20} MiB.")
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"{file} cannot be read ({error.strerror}).") from error
    with open_database() as database:
        print(_title(models.import_model(database, fleet, content, str(file), activate)))


@app.command("name-mode")
def name_mode(
    old: Annotated[str, typer.Argument(help="The mode's present name.")],
    new: Annotated[str, typer.Argument(help="Its new name.")],
    fleet: Fleet,
    version: Version = None,
) -> None:
    """Rename a failure mode. This stores a new version, active if the original was."""
    with open_database() as database:
        print(_title(models.name_modes(database, fleet, {old: new}, version)))


def _is_model(file: Path) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return "model.json" in archive.namelist()
    except zipfile.BadZipFile:
        return False


def _title(stored: ModelVersion) -> str:
    state = "active" if stored.active else "not active"
    return f"Version {stored.version} of fleet {stored.fleet} ({state})"


def _row(stored: ModelVersion) -> tuple[object, ...]:
    score = stored.card.validation.overall if stored.card.validation else None
    return (
        stored.fleet,
        stored.version,
        "yes" if stored.active else "",
        stored.method,
        f"{stored.created:%Y-%m-%d %H:%M}",
        stored.card.data.units,
        f"{score.life_error_percent:.1f}%" if score else "-",
        f"{score.coverage:.0%}" if score else "-",
    )
