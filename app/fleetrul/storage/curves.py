"""Each running unit's probability of failure over time, from which risks are worked out."""

import json
from collections.abc import Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import (
    BigInteger,
    Column,
    ColumnElement,
    Connection,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Select,
    Table,
    Text,
    cast,
    func,
    select,
    text,
)

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.storage.fleets import Fleet
from fleetrul.storage.statements import execute_over, put_rows
from fleetrul.storage.tables import metadata, units
from fleetrul.storage.units import Unit

_STAMP_BITS = 31
_WITH_UNITS = """
    SELECT id, coalesce(stamp, 0), number, median, lower, last_time, last_seen, silent_after,
        onset, name, life, modes, packed
    FROM units LEFT JOIN risk_curves ON unit_id = id WHERE id IN (VALUES {rows})
"""


def _where_known(name: str, column: str) -> Index:
    """Units without timestamps take no room in it."""
    known = text(f"{column} IS NOT NULL")
    return Index(name, "fleet_id", column, sqlite_where=known, postgresql_where=known)


# `stamp` is drawn at random on every save, so that a copy in memory can be checked against it.
risk_curves = Table(
    "risk_curves",
    metadata,
    Column(
        "unit_id",
        BigInteger().with_variant(Integer(), "sqlite"),
        ForeignKey("units.id", ondelete="CASCADE"),
        primary_key=True,
    ),
    Column("fleet_id", Integer, nullable=False),
    Column("stamp", Integer, nullable=False),
    Column("life", Integer, nullable=False),
    Column("last_seen", Double),
    Column("silent_after", Double),
    Column("onset", Double),
    Column("modes", Text, nullable=False),
    Column("packed", LargeBinary, nullable=False),
    Index("risk_curves_by_unit", "fleet_id", "unit_id", "stamp"),
    _where_known("risk_curves_by_last_seen", "last_seen"),
    _where_known("risk_curves_by_silence", "silent_after"),
)

OWN_CURVE = (risk_curves.c.unit_id == units.c.id) & (risk_curves.c.life == units.c.number)
HEARD_SINCE = func.coalesce(units.c.last_time > risk_curves.c.last_seen, False)
"""The unit has reported since its curve was made."""


class Curve(NamedTuple):
    """`table` has rising times in its first row, then each mode's probability by those times.

    For a unit with timestamps they are calendar times since `last_seen`, and the unit is silent
    once the clock passes `silent_after`. Both are Unix seconds. `onset` is when wear began, if it
    has: in Unix seconds too, or else an age.
    """

    modes: tuple[str, ...]
    table: Array
    last_seen: float | None = None
    silent_after: float | None = None
    onset: float | None = None


class CurveColumns(NamedTuple):
    """Some units in order of id, an array to a column, with NaN for a time that one lacks.

    `tables` has, for each set of modes, the rows that have it and their curves stacked. A unit
    with no curve for its present life is in none, and its `stamp` may be 0.
    """

    id: Indices
    stamp: Indices
    life: Indices
    median: Array
    lower: Array
    last_time: Array
    last_seen: Array
    silent_after: Array
    onset: Array
    name: NDArray[np.object_]
    tables: dict[tuple[str, ...], tuple[Indices, Array]]

    def only(self, kept: Mask) -> "CurveColumns":
        if kept.all():
            return self
        renumbered = kept.cumsum() - 1
        tables = {
            modes: (renumbered[rows[kept[rows]]], stack[kept[rows]])
            for modes, (rows, stack) in self.tables.items()
            if kept[rows].any()
        }
        return CurveColumns._make([*(column[kept] for column in self[:-1]), tables])

    def plus(self, other: "CurveColumns") -> "CurveColumns":
        order = np.argsort(np.concatenate([self.id, other.id]))
        renumbered, tables = np.argsort(order), {}
        for modes in self.tables | other.tables:
            parts = [
                (part.tables[modes][0] + offset, part.tables[modes][1])
                for part, offset in ((self, 0), (other, len(self.id)))
                if modes in part.tables
            ]
            rows, stack = map(np.concatenate, zip(*parts, strict=True))
            tables[modes] = renumbered[rows], stack
        columns = zip(self[:-1], other[:-1], strict=True)
        return CurveColumns._make([*(np.concatenate(pair)[order] for pair in columns), tables])


def save_curves(connection: Connection, curves: Sequence[tuple[Unit, Curve]]) -> None:
    stamps = np.random.default_rng().integers(1, 1 << _STAMP_BITS, len(curves)).tolist()
    modes = {names: json.dumps(names) for names in {curve.modes for _, curve in curves}}
    rows = [
        (
            unit.id,
            unit.fleet_id,
            stamp,
            unit.life.number,
            curve.last_seen,
            curve.silent_after,
            curve.onset,
            modes[curve.modes],
            curve.table.astype("<f4").tobytes(),
        )
        for (unit, curve), stamp in zip(curves, stamps, strict=True)
    ]
    put_rows(connection, risk_curves, rows)


def drop_curves(connection: Connection, unit_ids: Sequence[int]) -> None:
    dropping = "DELETE FROM risk_curves WHERE unit_id IN (VALUES {rows})"
    execute_over(connection, dropping, [(unit_id,) for unit_id in unit_ids])


def read_curves(connection: Connection, ids: Indices) -> CurveColumns:
    rows = execute_over(connection, _WITH_UNITS, [(unit_id,) for unit_id in ids.tolist()])
    rows.sort(key=itemgetter(0))
    *columns, names, lives, modes, packed = zip(*rows, strict=True) if rows else [()] * 13
    wholes = [np.array(column, int) for column in columns[:3]]
    kinds = np.where(wholes[2] == np.array(lives), np.array(modes, object), "")
    tables = {}
    for kind in set(kinds.tolist()) - {""}:
        alike, named = np.flatnonzero(kinds == kind), tuple(json.loads(kind))
        values = np.frombuffer(b"".join([packed[row] for row in alike.tolist()]), "<f4")
        tables[named] = alike, values.reshape(len(alike), 1 + len(named), -1)
    times = [np.where(kinds != "", np.array(column, float), np.nan) for column in columns[6:]]
    figures = [np.array(column, float) for column in columns[3:6]]
    return CurveColumns._make([*wholes, *figures, *times, np.array(names, object), tables])


def stamp_sum(connection: Connection, fleet: Fleet) -> int:
    """It changes whenever one of the fleet's curves does."""
    query = select(func.sum(risk_curves.c.stamp)).filter_by(fleet_id=fleet.id)
    return int(connection.scalar(query) or 0)


def all_stamps(connection: Connection, fleet: Fleet) -> tuple[Indices, Indices]:
    """The rising ids of the units that have a curve, and its stamp."""
    query = select(as_text(risk_curves.c.unit_id), as_text(risk_curves.c.stamp))
    ids, stamps = map(from_text, connection.execute(query.filter_by(fleet_id=fleet.id)).one())
    order = np.argsort(ids, kind="stable")
    return ids[order], stamps[order]


def as_text(column: ColumnElement[int]) -> ColumnElement[str]:
    """A column of whole numbers as one value, which is several times quicker to fetch than rows."""
    return func.aggregate_strings(cast(column, Text), ",")


def from_text(numbers: str | None) -> Indices:
    return np.fromstring(numbers or "", int, sep=",")


def overdue_units(fleet: Fleet, now: float, *columns: Any) -> Select[Any]:
    """A query on the running units whose curves say that they should have reported by `now`."""
    query = select(*columns).select_from(risk_curves.join(units, OWN_CURVE)).correlate(None)
    return query.where(risk_curves.c.fleet_id == fleet.id, risk_curves.c.silent_after < now)


def latest_reports(
    connection: Connection, fleet: Fleet, most: int
) -> list[tuple[float, float | None]]:
    """`last_seen` and `silent_after` of the running units that reported last, latest first."""
    columns = risk_curves.c
    query = select(columns.last_seen, columns.silent_after).filter_by(fleet_id=fleet.id)
    # A renewal is no sign that the feed is alive. As a subquery, this leaves the index in charge.
    readings = select(units.c.readings).where(units.c.id == columns.unit_id).scalar_subquery()
    query = query.where(columns.last_seen.is_not(None), readings > 0)
    query = query.order_by(columns.last_seen.desc())
    return [(seen, silent) for seen, silent in connection.execute(query.limit(most))]
