"""The arguments and options that several commands share."""

import inspect
import tomllib
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from fleetrul.cli.console import say, warn
from fleetrul.data.layout import Layout
from fleetrul.data.load_options import RECORD_OPTIONS, Records
from fleetrul.data.load_report import ReadingReport
from fleetrul.errors import InputError
from fleetrul.methods.registry import DEFAULT_METHOD, METHOD_NAMES
from fleetrul.training.recipes import load_recipe

Command = Callable[..., None]


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < float("inf"):
        raise typer.BadParameter("it must be a number above 0.")
    return value


def _share(value: float) -> float:
    if not 0 < value < 1:
        raise typer.BadParameter("it must be between 0 and 1, such as 0.9.")
    return value


Files = Annotated[
    list[Path],
    typer.Argument(help="Tables of readings, or folders of them.", show_default=False),
]
Fleet = Annotated[str, typer.Option(metavar="NAME", help="The fleet: one kind of equipment.")]
Version = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="A model version other than the active one.")
]
Level = Annotated[float, typer.Option(callback=_share, help="The share that intervals hold.")]
Cap = Annotated[
    float | None,
    typer.Option(callback=_positive, metavar="N", help="Also use the mean of min(RUL, N)."),
]
Within = Annotated[
    str | None,
    typer.Option(metavar="N,M", help="Horizons for the probability of failure, such as 90,365."),
]
Jobs = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Worker processes. Default: one per core, if worth it."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _option(panel: str, metavar: str | None, text: str, *names: str, kind: Any = str) -> Any:
    option = typer.Option(
        *names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False
    )
    return Annotated[kind | None, option]


_PLANT = "A plant's exports"
_LAYOUT = {
    "unit": _option("Columns", "COLUMN", "The unit's id."),
    "time": _option("Columns", "COLUMN", "The unit's age, or a timestamp."),
    "failed": _option("Columns", "COLUMN[=A,B]", "Marks failure; also COLUMN!=A, or last-row."),
    "fails_at": _option("Columns", "RULE", "Failure as a threshold, such as 'wear>=10'."),
    "mode": _option("Columns", "COLUMN", "The failure mode, where it is known."),
    "conditions": _option("Columns", "A,B", "Operating conditions, such as load or speed."),
    "attributes": _option("Columns", "A,B", "What describes a unit, such as make. Default: found."),
    "ignore": _option("Columns", "A,B", "Columns to leave out."),
    "keep": _option("Columns", "A,B", "Sensors to keep, even if they look like a leak."),
    "start": _option("Columns", "COLUMN", "When the unit was new. Default: its first timestamp."),
    "time_unit": _option("Columns", "NAME", "The measure of age. Timestamps default to hours."),
    "events": _option(
        _PLANT, "FILE", "A log of failures and renewals. May repeat.", kind=list[Path]
    ),
    "assets": _option(_PLANT, "FILE", "A register of the units' attributes.", kind=list[Path]),
    "tags": _option(_PLANT, "PATTERN", "The parts of a tag or a file's name: '{unit}.{sensor}'."),
    "every": _option(_PLANT, "PERIOD", "One reading for each period, such as 1h. Default: found."),
    "running_when": _option(_PLANT, "RULE", "When a unit runs: 'Running=ON' or 'Current>5'."),
    "failure_when": _option(_PLANT, "RULE", "The events that are failures: 'Type=Breakdown'."),
    "renewal_when": _option(_PLANT, "RULE", "The events that renew a unit: 'Type=Overhaul'."),
    "missing": _option("Ambiguous files", "A,B", "Further words or codes for a missing value."),
    "date_order": _option("Ambiguous files", "dmy|mdy|ymd", "The order in dates like 01/02/2024."),
    "decimal": _option("Ambiguous files", "MARK", "The decimal mark, '.' or ','."),
    "encoding": _option("Ambiguous files", "NAME", "For text not in Unicode or Windows-1252."),
    "sheet": _option("Ambiguous files", "NAME", "The sheet of a workbook."),
}
_TRAINING = {
    "recipe": _option("Training", "FILE", "A TOML file of these options. Flags win.", kind=Path),
    "method": _option("Training", "NAME", f"{', '.join(METHOD_NAMES)}. Default: {DEFAULT_METHOD}."),
    "modes": _option("Training", "K", "The number of failure modes. Default: found.", kind=int),
    "name_mode": _option("Training", "OLD=NEW", "Rename a failure mode.", kind=list[str]),
    "settings": _option("Training", "NAME=VALUE", "A method's setting.", "--set", kind=list[str]),
    "calibrate": _option("Training", None, "Calibrate the intervals. Default: on.", kind=bool),
    "screen": _option("Training", None, "Screen out wild values. Default: on.", kind=bool),
    "folds": _option("Training", "N", "Cross-validation folds, or 0. Default: 5.", kind=int),
}


def with_layout(
    command: Command | None = None, *, without: Sequence[str] = ()
) -> Callable[..., Any]:
    """Give a command the flags for reading. It receives them as `layout` and `records`."""

    def build(flags: dict[str, Any]) -> dict[str, Any]:
        return {"layout": Layout.from_options(flags), "records": Records.from_options(flags)}

    decorate = _grouping(("layout", "records"), _LAYOUT, without, build)
    return decorate(command) if command else decorate


def with_recipe(
    command: Command | None = None, *, without: Sequence[str] = ()
) -> Callable[..., Any]:
    """Give a command the column flags and the training flags. It receives them as `recipe`."""

    def build(flags: dict[str, Any]) -> Any:
        flags["name_mode"] = _pairs(flags.get("name_mode"), "--name-mode OLD=NEW")
        settings = _pairs(flags.get("settings"), "--set NAME=VALUE")
        flags["settings"] = {name: _typed(value) for name, value in settings.items()}
        return {"recipe": load_recipe(flags.pop("recipe", None), flags)}

    decorate = _grouping(("recipe",), _TRAINING | _LAYOUT, without, build)
    return decorate(command) if command else decorate


def tell_reading(report: ReadingReport) -> None:
    """Say on standard error what the user could not take for granted about the files."""
    for role, choices in report.roles.items():
        for choice in choices:
            if not choice.startswith(("column", "as column")) or " since " in choice:
                say(f"{role.capitalize()}: {choice}")
    for notice in report.warnings:
        warn(notice.message)


def _grouping(
    names: Sequence[str],
    options: Mapping[str, Any],
    without: Sequence[str],
    build: Callable[[dict[str, Any]], Any],
) -> Callable[[Command], Command]:
    """A decorator that shows Typer the `options` in place of the parameters `names`."""

    def decorate(command: Command) -> Command:
        parameters = inspect.signature(command).parameters
        unread = () if {"records", "recipe"} & {*parameters} else RECORD_OPTIONS
        added = [
            inspect.Parameter(option, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for option, kind in options.items()
            if option not in (*without, *unread)
        ]

        @wraps(command)
        def run(**arguments: Any) -> None:
            flags = {option.name: arguments.pop(option.name) for option in added}
            built = build(flags)
            command(**arguments, **{name: built[name] for name in names if name in parameters})

        own = [p for p in parameters.values() if p.name not in names]
        vars(run)["__signature__"] = inspect.Signature([*own, *added])
        run.__annotations__ = {p.name: p.annotation for p in (*own, *added)}
        return run

    return decorate


def _pairs(items: list[str] | None, form: str) -> dict[str, str]:
    pairs = {}
    for item in items or ():
        name, equals, value = item.partition("=")
        if not (equals and name.strip() and value.strip()):
            raise InputError(f'"{item}" does not have the form {form}.')
        pairs[name.strip()] = value.strip()
    return pairs


def _typed(value: str) -> Any:
    """A setting as a recipe would hold it: 3, true or [1, 2], or else a word."""
    try:
        return tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return value
