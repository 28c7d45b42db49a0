"""Names as people type them: of columns, of a model's sensors, and of units."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

from fleetrul.data.layout import Layout
from fleetrul.data.words import as_number
from fleetrul.data.words import key as key
from fleetrul.errors import InputError
from fleetrul.notices import Notice

_MOST_LISTED = 12
_INVISIBLE = re.compile("[\0\ufeff\u200b]")
_WHOLE_NUMBER_AS_FLOAT = re.compile(r"(0|[1-9]\d{0,14})[.,]0+|\d([.,]\d+)?E\+(0?\d|1[0-4])", re.A)


class Trained(Protocol):
    """What the reader needs to know of a model."""

    @property
    def layout(self) -> Layout: ...
    @property
    def columns(self) -> tuple[str, ...]: ...
    @property
    def unused(self) -> tuple[str, ...]: ...


class SensorMatch(NamedTuple):
    """For each name given, the model's spelling of it if there is one."""

    names: tuple[str, ...]
    warnings: tuple[Notice, ...]


def tidy(text: str) -> str:
    """Text with composed accents, single spaces and no padding."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def unit_id(text: str) -> str:
    """The one spelling of a unit's id. Spreadsheets and data frames turn 101 into 101.0."""
    text = tidy(text)
    if _WHOLE_NUMBER_AS_FLOAT.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        return str(int(number)) if number == int(number) else text
    return text


def natural_order(name: str) -> tuple[list[str | tuple[int, str]], str]:
    """A sort key that puts pump2 before pump10."""
    parts = re.split(r"0*([0-9]+)", name)
    return [(len(part), part) if i % 2 else part for i, part in enumerate(parts)], name


def find(name: str, among: Sequence[str]) -> str | None:
    """The one name `among` others that `name` is a way to write."""
    if name in among:
        return name
    if not (name and any(among)):
        return None
    for form in (lambda text: tidy(text).casefold(), key):
        if wanted := form(name):
            matches = [other for other in among if form(other) == wanted]
            if len(matches) == 1:
                return matches[0]
    return None


def suggestion(name: str, among: Iterable[str]) -> str:
    """A sentence that offers the nearest name, or nothing if none is near."""
    spelling = {key(other): other for other in among}
    nearest = difflib.get_close_matches(key(name)[:100], spelling, n=1, cutoff=0.6)
    return f' Did you mean "{spelling[nearest[0]]}"?' if nearest else ""


def listing(names: Iterable[str], most: int = _MOST_LISTED) -> str:
    shown = [shortened(name) for name in names]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def shortened(text: str) -> str:
    """Text that is fit to quote in a message."""
    printable = "".join(letter if letter.isprintable() else "?" for letter in text[:60])
    return printable + "..." * (len(text) > 60)


def match_attributes(given: Mapping[str, Any], layout: Layout) -> dict[str, str | float]:
    """Those of `given` that a model was trained with, in its spelling, as its text or numbers.

    An empty value is left out, and so is text where numbers were trained on.
    """
    matched: dict[str, str | float] = {}
    for written, value in given.items():
        name = find(str(written), layout.attributes)
        if name is None or value is None or (text := unit_id(str(value))) in ("", "nan"):
            continue
        if name in layout.text_attributes:
            matched[name] = text
        elif (number := as_number(text)) is not None:
            matched[name] = number
    return matched


def match_sensors(given: Sequence[str], model: Trained) -> SensorMatch:
    """Spell `given` as the model does. Warn of unknown names, and refuse if all are unknown."""
    match = _match if sum(map(len, given)) < 10_000 else _match.__wrapped__
    layout = model.layout
    others = (*layout.attributes, *filter(None, [layout.running_signal]))
    unused = (*model.unused, *layout.left_out, *others)
    return match(tuple(given), model.columns, unused, unused if layout.aligns else others)


@lru_cache(maxsize=256)
def _match(
    given: tuple[str, ...], used: tuple[str, ...], unused: tuple[str, ...], enough: tuple[str, ...]
) -> SensorMatch:
    """One of the `used` names must be given, unless there are none or one of `enough` is."""
    known = tuple(dict.fromkeys(used + unused))
    written: dict[str, str] = {}
    for name in given:
        spelling = find(name, known) or tidy(name)
        if spelling in written:
            raise InputError(
                f'"{shortened(written[spelling])}" and "{shortened(name)}" are the same sensor. '
                "Give it once."
            )
        written[spelling] = name
    unknown = [name for name in written if name not in known]
    absent = [name for name in used if name not in written]
    if used and len(absent) == len(used) and written.keys().isdisjoint(enough):
        hint = suggestion(unknown[0], used) if unknown else ""
        raise InputError(
            f"No sensor that the model reads is among those given ({listing(written) or 'none'})."
            f"{hint} It reads: {listing(used, 40)}."
        )
    messages = [
        f'The model has no sensor "{shortened(name)}".{suggestion(name, absent or used)}'
        for name in unknown[:_MOST_LISTED]
    ]
    if unknown[_MOST_LISTED:]:
        messages.append(f"The model has none of these sensors: {listing(unknown[_MOST_LISTED:])}.")
    return SensorMatch(tuple(written), tuple(Notice("unknown_sensor", text) for text in messages))
