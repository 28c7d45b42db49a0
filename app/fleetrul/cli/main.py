"""The `fleetrul` command. Each subcommand is the `app` of the module with its name."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from fleetrul.cli.console import say
from fleetrul.cli.help import with_plain_help
from fleetrul.errors import FleetrulError, UnavailableError

# With the default of 700, searching for garbage takes a sixth of a short command.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000

COMMANDS = (
    "demo",
    "start",
    "train",
    "predict",
    "evaluate",
    "compare",
    "backtest",
    "serve",
    "send",
    "bridge",
    "inspect",
    "sensors",
    "simulate",
    "models",
    "keys",
    "webhooks",
    "retention",
    "db",
)


class _CommandsOnDemand(TyperGroup):
    """Imports only the command that is run, so that each starts quickly."""

    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            return None
        command = typer.main.get_command(import_module(f"fleetrul.cli.{cmd_name}").app)
        command.name = cmd_name
        return with_plain_help(command)


app = typer.Typer(
    cls=_CommandsOnDemand,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("fleetrul"))
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """How long each machine in a fleet has left, and how sure that is."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits with 2, and a service or database that is down with 1."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Nor is a last search worth waiting for.
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected results are UTF-8 whatever the locale, so that every unit id can be written.
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    try:
        with_plain_help(typer.main.get_command(app))(arguments, prog_name="fleetrul")
    except FleetrulError as error:
        say(f"Error: {error}")
        sys.exit(1 if isinstance(error, UnavailableError) else 2)
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
