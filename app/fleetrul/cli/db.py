"""`fleetrul db`: looking after the database."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from fleetrul.cli.console import showing_progress
from fleetrul.storage import backup
from fleetrul.storage.database import open_database
from fleetrul.storage.schema import latest_revision

app = typer.Typer(
    add_completion=False, no_args_is_help=True, help="Upgrade, back up and restore the database."
)


@app.command()
def upgrade() -> None:
    """Create the tables, or migrate them to this release. Any other command would do it too."""
    with open_database() as database:
        print(f"{database.address} is at schema revision {latest_revision()}.")


@app.command("backup")
def back_up(file: Annotated[Path, typer.Argument(help="The file to create.")]) -> None:
    """Write models, units, readings and keys to one file. The service may keep running."""
    with open_database(check_server=False) as database, showing_progress():
        counts = backup.back_up(database, file)
    print(f"Backed up to {file}: {_contents(counts)}.")


@app.command()
def restore(file: Annotated[Path, typer.Argument(help="A file from `db backup`.")]) -> None:
    """Fill an empty database, of either engine, from a backup."""
    with open_database() as database, showing_progress():
        counts = backup.restore(database, file)
    print(f"Restored from {file}: {_contents(counts)}.")


def _contents(counts: Mapping[str, int]) -> str:
    tables = ("fleets", "model_versions", "units", "readings", "api_keys")
    return ", ".join(f"{table.replace('_', ' ')} {counts[table]:,}" for table in tables)
