"""Recipes: the options of `train` in a TOML file, under the flags' names with underscores."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fleetrul.data.layout import LAYOUT_OPTIONS, Layout, flag
from fleetrul.data.load_options import NO_RECORDS, RECORD_OPTIONS, Records
from fleetrul.data.names import suggestion
from fleetrul.errors import InputError
from fleetrul.training.options import TrainingOptions

_MOST_FOLDS = 100
_KINDS: dict[str, tuple[type, str]] = {
    "method": (str, "a method's name"),
    "modes": (int, "a whole number"),
    "name_mode": (dict, "a table of old and new names"),
    "settings": (dict, "a table"),
    "calibrate": (bool, "true or false"),
    "screen": (bool, "true or false"),
    "folds": (int, "a whole number"),
}


@dataclass(frozen=True)
class Recipe:
    """How to read the files, and how to train on them."""

    layout: Layout
    options: TrainingOptions
    records: Records = NO_RECORDS


def load_recipe(path: Path | None, flags: Mapping[str, Any] | None = None) -> Recipe:
    """The recipe in a file, if any, with `flags` over it. A flag that is None is not set."""
    written = _checked(_read(path), f"{path}: ") if path else {}
    given = _checked({k: v for k, v in (flags or {}).items() if v is not None}, "")
    values = written | given
    settings: dict[str, Any] = {}
    for part in (written, given):
        settings |= part.get("settings", {})
        settings |= {"modes": part["modes"]} if "modes" in part else {}
    options = TrainingOptions(
        settings=settings,
        mode_names=written.get("name_mode", {}) | given.get("name_mode", {}),
        **{
            name: values[name]
            for name in ("method", "calibrate", "screen", "folds")
            if name in values
        },
    )
    if options.folds != 0 and not 2 <= options.folds <= _MOST_FOLDS:
        raise InputError(f"{flag('folds')} must be from 2 to {_MOST_FOLDS}, or 0 for none.")
    layout = Layout.from_options({name: values.get(name) for name in LAYOUT_OPTIONS})
    if path:  # A recipe's files are beside it, wherever the command is run.
        for name in RECORD_OPTIONS:
            if name in written and name not in given:
                values[name] = _beside(path, name, written[name])
    return Recipe(layout, options, Records.from_options(values))


def _beside(recipe: Path, option: str, written: Any) -> list[Path]:
    names = written if isinstance(written, list) else [written]
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"{recipe}: {option} must be a path or a list of paths, not {written!r}.")
    return [recipe.parent / name for name in names]


def _read(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(content.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"The recipe {path} cannot be read: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"The recipe {path} is not UTF-8 text. Save it again as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"The recipe {path} is not valid TOML: {error}.") from None


def _checked(written: Mapping[str, Any], place: str) -> dict[str, Any]:
    values = {name.replace("-", "_"): value for name, value in written.items()}
    known = (*_KINDS, *LAYOUT_OPTIONS, *RECORD_OPTIONS)
    for name, value in values.items():
        if name not in known:
            raise InputError(
                f'{place}There is no option "{name}".{suggestion(name, known)} The options are: '
                f"{', '.join(known)}. A method's own go in settings."
            )
        kind, description = _KINDS.get(name, (type(value), ""))
        names = value.values() if name == "name_mode" and isinstance(value, dict) else ()
        if type(value) is not kind or not all(isinstance(new, str) for new in names):
            raise InputError(f"{place}{name} must be {description}, not {value!r}.")
    return values
