"""Readings: a row each, with the values packed as doubles under a shared list of sensor names."""

import json
import math
import struct
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import groupby, repeat
from operator import itemgetter
from typing import NamedTuple, Self, TypeAlias

from sqlalchemy import Connection, Executable, bindparam, delete, func, select, update

from fleetrul.storage.digests import digest_of
from fleetrul.storage.statements import append_rows, execute_over, put_rows
from fleetrul.storage.tables import readings, sensor_sets
from fleetrul.storage.units import Life

VALUE_TYPE = "<f8"

_PAGE = 10_000
"""Readings held in memory at once: a few megabytes."""
_FIRST_PAGE_BACKWARDS = 50
"""A few scans of a unit's tags, in which the last value of each is usually found."""
_MOST_SETS_REMEMBERED = 1000
_ADD_SETS = "INSERT INTO sensor_sets (id, names) VALUES {rows} ON CONFLICT DO NOTHING RETURNING id"
_IN_SPAN = (
    readings.c.unit_id == bindparam("unit"),
    readings.c.life == bindparam("number"),
    readings.c.time.between(bindparam("first"), bindparam("last")),
)
_ONE_SPAN = (
    select(readings.c.time, sensor_sets.c.names, readings.c.packed)
    .outerjoin(sensor_sets, sensor_sets.c.id == readings.c.sensor_set)
    .where(*_IN_SPAN)
    .order_by(readings.c.time)
    .limit(bindparam("most"))
)
_ONE_SPAN_BACKWARDS = _ONE_SPAN.order_by(None).order_by(readings.c.time.desc())
_MANY_SPANS = """
    SELECT unit_id, life, time, names, packed
    FROM (VALUES {rows}) AS span CROSS JOIN readings
    LEFT JOIN sensor_sets ON sensor_sets.id = sensor_set
    WHERE unit_id = column1 AND life = column2 AND time BETWEEN column3 AND column4
"""
_DELETE_SPANS = """
    DELETE FROM readings WHERE (unit_id, life, time) IN (
        SELECT unit_id, life, time FROM (VALUES {rows}) AS span CROSS JOIN readings
        WHERE unit_id = column1 AND life = column2 AND time BETWEEN column3 AND column4
    )
"""


class Reading(NamedTuple):
    """`packed` holds a value of `VALUE_TYPE` for each of `names`, NaN where it is missing."""

    time: float
    names: tuple[str, ...]
    packed: bytes

    @classmethod
    def of(cls, time: float, sensors: dict[str, float | None]) -> Self:
        values = [math.nan if value is None else value for value in sensors.values()]
        return cls(time, _shared(tuple(sensors)), struct.pack(f"<{len(values)}d", *values))

    @classmethod
    def many(
        cls, times: Iterable[float], names: tuple[str, ...], packed: Iterable[bytes]
    ) -> list[Self]:
        """Without a call in Python for each."""
        return list(map(tuple.__new__, repeat(cls), zip(times, repeat(names), packed)))

    @property
    def sensors(self) -> dict[str, float | None]:
        values = struct.unpack(f"<{len(self.names)}d", self.packed)
        return {n: None if math.isnan(v) else v for n, v in zip(self.names, values, strict=True)}

    def merged_with(self, other: Self) -> Self:
        """With the values of both, and those of `other` where they differ.

        Names are sorted, so that the order of arrival does not multiply the lists of them.
        """
        given = {name: value for name, value in other.sensors.items() if value is not None}
        return self.of(self.time, dict(sorted((self.sensors | given).items())))

    def contradicts(self, other: Self) -> str | None:
        """A sensor for which the two have different values, if there is one."""
        ours = self.sensors
        for name, value in other.sensors.items():
            if value is not None and ours.get(name) not in (None, value):
                return name
        return None

    def agrees_with(self, other: Self, optional: Sequence[str] = ()) -> bool:
        """Whether the values are the same, in any order. Null and absent are alike.

        An `optional` sensor counts only if both readings name it.
        """
        if self == other:
            return True
        ours, theirs = self.sensors, other.sensors
        names = (ours.keys() & theirs.keys()) | (ours.keys() ^ theirs.keys()).difference(optional)
        return all(ours.get(name) == theirs.get(name) for name in names)


class Span(NamedTuple):
    """The times from `first` to `last`, inclusive, in one life of one unit."""

    unit: int
    number: int
    first: float = -math.inf
    last: float = math.inf


class Run(NamedTuple):
    """Readings of the same sensors, in one life of one unit."""

    unit: int
    number: int
    names: tuple[str, ...]
    readings: list[Reading]


Placed: TypeAlias = tuple[int, int, Reading]
"""A unit's id, a life's number, and a reading in that life."""


def read_page(connection: Connection, span: Span, most: int) -> list[Reading]:
    return _read(connection, _ONE_SPAN, span, most)


def read_pages(connection: Connection, span: Span) -> Iterator[list[Reading]]:
    """All of a span in order of time, a bounded number at once."""
    while page := read_page(connection, span, _PAGE):
        yield page
        if len(page) < _PAGE:
            return
        span = span._replace(first=math.nextafter(page[-1].time, math.inf))


def read_backwards(connection: Connection, span: Span) -> Iterator[list[Reading]]:
    """A span from its last reading to its first, in pages that start small."""
    most = _FIRST_PAGE_BACKWARDS
    while page := _read(connection, _ONE_SPAN_BACKWARDS, span, most):
        yield page
        span = span._replace(last=math.nextafter(page[-1].time, -math.inf))
        most = min(10 * most, _PAGE)


def read_spans(connection: Connection, spans: Sequence[Span]) -> Iterator[Placed]:
    for unit, number, time, names, packed in execute_over(connection, _MANY_SPANS, spans):
        yield unit, number, Reading(time, _decoded(names), packed)


def add_sensor_sets(connection: Connection, name_lists: Iterable[tuple[str, ...]]) -> None:
    """Call once, at the end of a transaction that stores readings, with their sensors' names.

    A set found to be there already has been committed, and none is ever deleted. So the connection
    remembers it, until a restore or a failover ends the connection.
    """
    known = connection.info.setdefault("sensor_sets", set())
    if len(known) > _MOST_SETS_REMEMBERED:
        known.clear()
    wanted = sorted(row for row in map(_encoded, name_lists) if row[0] not in known)
    added = {row[0] for row in execute_over(connection, _ADD_SETS, wanted)}
    known.update(key for key, _ in wanted if key not in added)


def add_readings(connection: Connection, new: Iterable[Run]) -> None:
    append_rows(connection, readings, _rows(new))


def replace_readings(connection: Connection, changed: Iterable[Run]) -> None:
    put_rows(connection, readings, _rows(changed))


def runs_of(unit: int, number: int, in_life: Iterable[Reading]) -> Iterator[Run]:
    for names, alike in groupby(in_life, itemgetter(1)):
        yield Run(unit, number, names, list(alike))


def delete_readings(connection: Connection, span: Span) -> int:
    return connection.execute(delete(readings).where(*_IN_SPAN), span._asdict()).rowcount


def delete_spans(connection: Connection, spans: Sequence[Span]) -> None:
    execute_over(connection, _DELETE_SPANS, spans)


def move_readings(connection: Connection, span: Span, life: int) -> int:
    """Give them to another life of the unit, and return how many there were."""
    moving = update(readings).where(*_IN_SPAN).values(life=bindparam("target"))
    return connection.execute(moving, {**span._asdict(), "target": life}).rowcount


def recount(connection: Connection, unit: int, life: Life) -> None:
    """Bring what `life` says of its readings into line with the table."""
    query = select(func.count(), func.min(readings.c.time), func.max(readings.c.time))
    found = connection.execute(query.where(*_IN_SPAN), Span(unit, life.number)._asdict()).one()
    life.readings, life.first_time, life.last_time = found


def _read(connection: Connection, query: Executable, span: Span, most: int) -> list[Reading]:
    rows = connection.execute(query, {**span._asdict(), "most": most}).all()
    return [Reading(time, _decoded(names), packed) for time, names, packed in rows]


def _rows(runs: Iterable[Run]) -> list[tuple[object, ...]]:
    return [
        (unit, number, time, sensor_set, packed)
        for unit, number, names, alike in runs
        for sensor_set in [_encoded(names)[0]]
        for time, _, packed in alike
    ]


@lru_cache(maxsize=256)
def _encoded(names: tuple[str, ...]) -> tuple[int, str]:
    """The id is a hash of the names, so replicas agree on it without asking."""
    text = json.dumps(names)
    return digest_of(text.encode()), text


@lru_cache(maxsize=256)
def _decoded(text: str) -> tuple[str, ...]:
    return tuple(json.loads(text))


@lru_cache(maxsize=256)
def _shared(names: tuple[str, ...]) -> tuple[str, ...]:
    """One copy of the names for all the readings of a batch."""
    return names
