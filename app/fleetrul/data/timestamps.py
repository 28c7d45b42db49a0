"""Dates and timestamps as Unix seconds, and those as ages. A time with no offset is in UTC."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import ArrayLike

from fleetrul.arrays import Array
from fleetrul.data.layout import DATE_ORDERS
from fleetrul.data.names import shortened
from fleetrul.data.vocabulary import measure_of
from fleetrul.errors import InputError

SECONDS_PER = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0, "days": 86400.0, "weeks": 604800.0}
DEFAULT_TIME_UNIT = "hours"

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: str(number)
    for number, name in enumerate(_MONTHS.split(), 1)
    for length in (3, 4, len(name))
}
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.A)
# 2011 to 2039. The range is narrow, since a number outside it may well be an age in cycles.
_UNIX_ERA = 1.3e9, 2.2e9
_JAVA = re.compile(r"\w{3} (\w{3} \d\d?) (\d\d:\d\d:\d\d)(?: ([A-Z]{3,4}))? (\d{4})")
# Hours from UTC. Where an abbreviation has several meanings, this is North America's or Europe's.
_ZONES = {
    "PST": -8,
    "PDT": -7,
    "MST": -7,
    "MDT": -6,
    "CST": -6,
    "CDT": -5,
    "EST": -5,
    "EDT": -4,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "SGT": 8,
    "JST": 9,
    "KST": 9,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
}
_WRITTEN = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\ )?
    (?P<first>\d{1,4}|[a-z]{3,9})[-/.\ ]\ ?(?P<second>\d\d?|[a-z]{3,9})[-/.,\ ]\ ?(?P<third>\d{1,4})
    (?:(?:t|,?\ +)(?P<hour>\d\d?):(?P<rest>\d\d(?::\d\d(?:[.,]\d+)?)?)\ ?(?P<half>[ap]m)?
    \ ?(?P<zone>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?""",
    re.A | re.I | re.X,
)


def unix_scale(number: float) -> int | None:
    """The ticks in a second, if `number` is a present-day Unix time in s, ms, µs or ns."""
    earliest, latest = _UNIX_ERA
    return next((1000**k for k in range(4) if earliest <= number / 1000**k <= latest), None)


def parse_duration(text: str, time_unit: str | None) -> float:
    """The seconds in "1h" or "15 min". A bare number counts in the measure of age."""
    match = re.fullmatch(r"(\d{1,12}(?:\.\d{1,12})?|\.\d{1,12}) ?([a-z]*)", text.strip().lower())
    word = match[2] if match else "?"
    measure = {"m": "minutes", "w": "weeks"}.get(word) or measure_of(word) if word else time_unit
    calendar = (time_unit or DEFAULT_TIME_UNIT) in SECONDS_PER
    understood = not word or measure == time_unit or (calendar and measure in SECONDS_PER)
    if not (match and understood and float(match[1]) > 0 and (measure or not word)):
        raise InputError(
            f'--every takes a length of time such as 30s, 15min, 1h or 1d, not "{shortened(text)}".'
            + f" The times here count {time_unit}, so give a number." * (not calendar)
        )
    return float(match[1]) * SECONDS_PER.get(measure or "", 1.0)


def format_duration(seconds: float, time_unit: str | None) -> str:
    if time_unit not in SECONDS_PER:
        return f"{seconds:g} {time_unit or ''}".strip()
    short = {"d": 86400, "h": 3600, "min": 60}
    name = next((name for name, length in short.items() if seconds % length == 0), "s")
    return f"{seconds / short.get(name, 1):g}{name}"


def looks_like_timestamp(text: str) -> bool:
    return _WRITTEN.fullmatch(_from_java(text)) is not None and any(
        _read(text, o) for o in DATE_ORDERS
    )


def parse_timestamp(text: str, date_order: str | None = None) -> float:
    return float(parse_timestamps([text], date_order, lambda _: "The time")[0])


def parse_timestamps(
    texts: Sequence[str], date_order: str | None, place: Callable[[int], str]
) -> Array:
    """The Unix seconds of a column of timestamps.

    The order of day and month is `date_order`, or else the only one in which all `texts` are
    dates. `place` says where the text at an index came from.
    """
    # A text that is tidy already is not copied: there may be millions.
    texts = [text if (tidy := " ".join(text.split())) == text else tidy for text in texts]
    open_to_order = not all(map(_ISO_DATE.match, texts))
    orders = (date_order,) if date_order else DATE_ORDERS if open_to_order else ("ymd",)
    attempts = {order: _read_until_failure(texts, order) for order in orders}
    complete = {order: found for order, found in attempts.items() if len(found) == len(texts)}
    if not complete:
        index = max(map(len, attempts.values()))
        order = f" in the order {date_order}" if date_order else ""
        raise InputError(
            f'{place(index)}: "{shortened(texts[index])}" is not a date{order}, or not written '
            "like those before it. Write it as 2024-01-31 or 2024-01-31T14:30:00Z."
        )
    moments, *others = complete.values()
    for other in others:
        if other != moments:
            index = next(i for i, moment in enumerate(moments) if moment != other[i])
            raise InputError(
                f'{place(index)}: "{shortened(texts[index])}" may be {moments[index].date()} or '
                f"{other[index].date()}. Write dates as year-month-day, or pass --date-order "
                f"{' or '.join(complete)}."
            )
    naive = [moment.tzinfo is None for moment in moments]
    if any(naive) and not all(naive):
        index = naive.index(True)
        raise InputError(
            f'{place(index)}: "{shortened(texts[index])}" has no offset from UTC, and other times '
            "have one. Give all of them an offset, or none."
        )
    origin = _EPOCH.replace(tzinfo=None) if any(naive) else _EPOCH
    return np.fromiter(((moment - origin).total_seconds() for moment in moments), float)


def format_timestamp(seconds: float) -> str:
    return (_EPOCH + timedelta(seconds=float(seconds))).isoformat().replace("+00:00", "Z")


def seconds_per(time_unit: str | None) -> float:
    if time_unit not in SECONDS_PER:
        raise InputError(
            f"Timestamps cannot be turned into ages in {time_unit or 'a measure with no name'}. "
            "Give time as the unit's age, or train with --time-unit and one of: "
            f"{', '.join(SECONDS_PER)}."
        )
    return SECONDS_PER[time_unit]


def ages_since(seconds: ArrayLike, start: ArrayLike, time_unit: str | None) -> Array:
    return np.asarray(np.subtract(seconds, start, dtype=float) / seconds_per(time_unit))


def _read_until_failure(texts: Sequence[str], order: str) -> list[datetime]:
    moments = []
    for text in texts:
        if (moment := _read(text, order)) is None:
            break
        moments.append(moment)
    return moments


def _read(text: str, order: str) -> datetime | None:
    try:
        if _ISO_DATE.match(text) and text[-1] in "0123456789Z" and text[10:11] in "T ":
            return _in_range(datetime.fromisoformat(text))
    except ValueError:
        pass  # It may still be a looser form, such as one with a one-digit hour.
    try:
        match = _WRITTEN.fullmatch(_from_java(text))
        return match and _in_range(datetime.fromisoformat(_date(match, order) + _clock(match)))
    except (KeyError, ValueError):
        return None


def _from_java(text: str) -> str:
    """ "Thu Jan 11 00:00:00 PST 2024" in a form that is read. Other text is left as it is."""
    if (match := _JAVA.fullmatch(text)) is None:
        return text
    day, clock, zone, year = match.groups()
    return f"{day} {year} {clock}{f'{_ZONES[zone]:+03}' if zone in _ZONES else zone or ''}"


def _in_range(moment: datetime) -> datetime | None:
    """Years 1 and 9999 are how databases write "no date"."""
    return moment if 1000 < moment.year < 9000 else None


def _date(match: re.Match[str], order: str) -> str:
    parts = match.group("first", "second", "third")
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha():
        order = "dmy"
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    if month.isalpha():
        month = _MONTH_NUMBERS[month.lower()]
    if len(year) == 2:
        year = ("20" if year < "69" else "19") + year
    if len(year) != 4 or len(day) > 2:
        raise ValueError("not a date in this order")
    return f"{year}-{month:0>2}-{day:0>2}"


def _clock(match: re.Match[str]) -> str:
    if match["hour"] is None:
        return ""
    hour = int(match["hour"])
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"].lower() == "pm")
    zone = match["zone"] or ""
    return f"T{hour:02}:{match['rest']}{'Z' if zone.isalpha() else zone}"
