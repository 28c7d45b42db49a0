"""From an MQTT message, a plain value or JSON, to points of the line protocol."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic_core import from_json

from fleetrul.data.names import key, shortened
from fleetrul.data.timestamps import parse_timestamp, unix_scale
from fleetrul.errors import InputError
from fleetrul.feeds.line_protocol import LONGEST_POINT, Point, Value
from fleetrul.feeds.topics import TopicPattern

UNIT_TAG = "unit"
MICROSECONDS = 1_000_000

_TIME_KEYS = ("timestamp", "time", "ts", "datetime")
# Only where the topic names the sensor. Elsewhere T, V and Q may be sensors themselves.
_SHORT_KEYS = {"t": "time", "v": "value", "val": "value", "q": "quality"}
_NESTED_KEYS = ("sensors", "values", "fields", "data")
# Unix time passed this in 2001. A smaller number is an age.
_FIRST_UNIX_SECOND = 1e9
# Devices publish a reading's sensors in a burst. Those that arrive within this share a time.
_BURST_MICROSECONDS = MICROSECONDS
# Bounds the memory that a stream of made-up ids can take.
_MOST_UNITS_REMEMBERED = 100_000
_NUMERIC = re.compile(r"\d{1,20}(\.\d{1,20})?", re.A)


@dataclass
class _Burst:
    time: int
    sensors: set[str] = field(default_factory=set)


class MessageReader:
    """Points are timed in microseconds. A value with no time of its own gets that of arrival."""

    def __init__(self, patterns: Sequence[TopicPattern]) -> None:
        self._patterns = patterns
        self._bursts: dict[str, _Burst] = {}

    def points(self, topic: str, payload: bytes, arrived: int | None) -> list[Point]:
        """`arrived` is None for a retained message, which may be of any age."""
        fits = (found for p in self._patterns if (found := p.match(topic)) is not None)
        if (names := next(fits, None)) is None:
            raise InputError("It fits no --topic.")
        content = _content(payload)
        items = content if isinstance(content, list) else [content]
        if items is content and not all(isinstance(item, dict) for item in items):
            raise InputError("A list must hold objects, each with its time.")
        points = [_point(names, item) for item in items if item is not None]
        timed = (self._timed(point, arrived) for point in points if point.fields)
        return [point for point in timed if point]

    def _timed(self, point: Point, arrived: int | None) -> Point | None:
        if point.time is not None or "age" in point.fields:
            return point
        if arrived is None:
            return None
        unit, sensors = point.tags[UNIT_TAG], point.fields.keys() - {"quality"}
        burst = self._bursts.pop(unit, None)
        if burst is None:
            burst = _Burst(arrived)
        elif arrived - burst.time > _BURST_MICROSECONDS or burst.sensors & sensors:
            # A sensor's next value must not overwrite its last, however soon it comes.
            burst = _Burst(max(arrived, burst.time + 1))
        burst.sensors |= sensors
        self._bursts[unit] = burst
        if len(self._bursts) > _MOST_UNITS_REMEMBERED:
            del self._bursts[next(iter(self._bursts))]
        return point._replace(time=burst.time)


def _content(payload: bytes) -> Any:
    """What JSON makes of the payload, or else its text. None if it is empty."""
    if len(payload) > LONGEST_POINT:
        raise InputError(f"It is longer than the limit of {LONGEST_POINT:,} bytes.")
    try:
        text = payload.decode("utf-8-sig").strip(" \t\r\n\0")
    except UnicodeDecodeError:
        raise InputError("It is not UTF-8 text. Publish a number or JSON.") from None
    try:
        return from_json(text)
    except ValueError as error:
        if text.startswith(("{", "[")):
            raise InputError(f"It is not valid JSON ({error}).") from None
        return text or None


def _point(names: dict[str, str], item: Any) -> Point:
    record: dict[str, Any] = dict(item) if isinstance(item, dict) else {"value": item}
    if "sensor" in names:
        record = {_SHORT_KEYS.get(name, name): given for name, given in record.items()}
    # Beside a unit in the topic, "unit" in the payload is more likely °C.
    stated = _take(record, ("unit",))
    unit = names.get("unit") or (str(stated) if type(stated) in (str, int) else "")
    if not unit.strip():
        raise InputError('It names no unit. Put {unit} in --topic, or "unit" in the JSON.')
    time, age = _time(_take(record, _TIME_KEYS))
    quality = _take(record, ("quality",))
    values = _values(record, names.get("sensor"))
    fields = {name: v for name, given in values.items() if (v := _field(given)) is not None}
    if (
        fields
        and (marked := _field(str(quality) if type(quality) is bool else quality)) is not None
    ):
        fields["quality"] = marked
    if fields and age is not None:
        fields["age"] = age
    return Point("mqtt", {UNIT_TAG: unit}, fields, time)


def _values(record: dict[str, Any], sensor: str | None) -> dict[str, Any]:
    """The values by sensor: the one that the topic names, or else all that the record has."""
    sensor = sensor or _take(record, ("sensor",))
    if (name := _named(record, ("value",))) is not None:
        if not isinstance(sensor, str) or not sensor:
            raise InputError("It names no sensor. Put {sensor} in --topic, or publish JSON.")
        if isinstance(record[name], dict | list):
            raise InputError("Its value is neither a number nor a word.")
        return {sensor: record[name]}
    nested = record.get(_named(record, _NESTED_KEYS) or "")
    values = nested if isinstance(nested, dict) else record
    if not (flat := {n: v for n, v in values.items() if n and not isinstance(v, dict | list)}):
        raise InputError('It holds no value. Give "value", or sensors and their numbers.')
    return flat


def _named(record: dict[str, Any], keys: Sequence[str]) -> str | None:
    written = {key(name): name for name in record}
    return next((written[wanted] for wanted in keys if wanted in written), None)


def _take(record: dict[str, Any], keys: Sequence[str]) -> Any:
    name = _named(record, keys)
    return None if name is None else record.pop(name)


def _field(given: Any) -> Value | None:
    """A number or a text. Null, NaN and infinity are missing values."""
    if isinstance(given, str):
        return given
    try:
        return float(given) if math.isfinite(given) else None
    except (TypeError, OverflowError):
        return None


def _time(given: Any) -> tuple[int | None, float | None]:
    """Unix microseconds, or else an age. A Unix time's size shows if it is in s, ms, µs or ns."""
    if given is None:
        return None, None
    if isinstance(given, str) and not _NUMERIC.fullmatch(given):
        return round(parse_timestamp(given) * MICROSECONDS), None
    number = _field(float(given) if isinstance(given, str) else given)
    if isinstance(number, float) and type(given) is not bool:
        if per_second := unix_scale(number):
            return round(number * (MICROSECONDS / per_second)), None
        if 0 <= number < _FIRST_UNIX_SECOND:
            return None, number
    raise InputError(f"Its time, {shortened(str(given))}, is not a timestamp, Unix time or age.")
