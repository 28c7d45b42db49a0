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
Jobs = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Worker processes. Default: one per core.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _option(panel: str, metavar: str | None, text: str, *names: str, kind: Any = str) -> Any:
    option = typer.Option(
        *names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False
    )
    return Annotated[kind | None, option]


_LAYOUT = {
    "unit": _option("Columns", "COLUMN", "The unit's id."),
    "time": _option("Columns", "COLUMN", "The unit's age, or a timestamp."),
    "failed": _option("Columns", "COLUMN[=VALUE]", "Marks failure. Other units are censored."),
    "fails_at": _option("Columns", "RULE", "Failure as a threshold, such as 'wear>=10'."),
    "mode": _option("Columns", "COLUMN", "The failure mode, where it is known."),
    "conditions": _option("Columns", "A,B", "Operating conditions, such as load or speed."),
    "attributes": _option("Columns", "A,B", "What describes a unit, such as make. Default: found."),
    "ignore": _option("Columns", "A,B", "Columns to leave out."),
    "keep": _option("Columns", "A,B", "Sensors to keep, even if they look like a leak."),
    "start": _option("Columns", "COLUMN", "When the unit was new. Default: its first timestamp."),
    "time_unit": _option("Columns", "NAME", "The measure of age. Timestamps default to hours."),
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
    """Give a command the column flags. It receives them as `layout`."""
    decorate = _grouping("layout", _LAYOUT, without, Layout.from_options)
    return decorate(command) if command else decorate


def with_recipe(
    command: Command | None = None, *, without: Sequence[str] = ()
) -> Callable[..., Any]:
    """Give a command the column flags and the training flags. It receives them as `recipe`."""

    def build(flags: dict[str, Any]) -> Any:
        flags["name_mode"] = _pairs(flags.get("name_mode"), "--name-mode OLD=NEW")
        settings = _pairs(flags.get("settings"), "--set NAME=VALUE")
        flags["settings"] = {name: _typed(value) for name, value in settings.items()}
        return load_recipe(flags.pop("recipe", None), flags)

    decorate = _grouping("recipe", _TRAINING | _LAYOUT, without, build)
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
    name: str,
    options: Mapping[str, Any],
    without: Sequence[str],
    build: Callable[[dict[str, Any]], Any],
) -> Callable[[Command], Command]:
    """A decorator that shows Typer the `options` in place of the parameter `name`."""
    added = [
        inspect.Parameter(option, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for option, kind in options.items()
        if option not in without
    ]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**arguments: Any) -> None:
            flags = {option.name: arguments.pop(option.name) for option in added}
            command(**arguments, **{name: build(flags)})

        own = [p for p in inspect.signature(command).parameters.values() if p.name != name]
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
