"""Each running unit's probability of failure over time, from which risks are worked out."""

import json
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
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
    Table,
    Text,
    func,
    select,
)

from fleetrul.arrays import Array, Indices
from fleetrul.storage.fleets import Fleet
from fleetrul.storage.statements import execute_over, put_rows
from fleetrul.storage.tables import metadata, units
from fleetrul.storage.units import Unit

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
    Column("life", Integer, nullable=False),
    Column("last_seen", Double),
    Column("silent_after", Double),
    Column("modes", Text, nullable=False),
    Column("packed", LargeBinary, nullable=False),
    Index("risk_curves_by_last_seen", "fleet_id", "last_seen"),
    Index("risk_curves_by_silence", "fleet_id", "silent_after"),
)


class Curve(NamedTuple):
    """`table` has rising times in its first row, then each mode's probability by those times.

    For a unit with timestamps they are calendar times since `last_seen`, and the unit is silent
    once the clock passes `silent_after`. Both are Unix seconds.
    """

    modes: tuple[str, ...]
    table: Array
    last_seen: float | None = None
    silent_after: float | None = None


def save_curves(connection: Connection, curves: Sequence[tuple[Unit, Curve]]) -> None:
    rows = [
        (
            unit.id,
            unit.fleet_id,
            unit.life.number,
            curve.last_seen,
            curve.silent_after,
            json.dumps(curve.modes),
            curve.table.astype("<f4").tobytes(),
        )
        for unit, curve in curves
    ]
    put_rows(connection, risk_curves, rows)


def drop_curves(connection: Connection, unit_ids: Sequence[int]) -> None:
    dropping = "DELETE FROM risk_curves WHERE unit_id IN (VALUES {rows})"
    execute_over(connection, dropping, [(unit_id,) for unit_id in unit_ids])


def is_silent(now: float) -> ColumnElement[bool]:
    """For a row of `risk_curves` joined to its unit, which may have reported since it was made."""
    unheard = func.coalesce(units.c.last_time <= risk_curves.c.last_seen, True)
    return (risk_curves.c.silent_after < now) & unheard & (units.c.status == "running")


def latest_reports(
    connection: Connection, fleet: Fleet, most: int
) -> list[tuple[float, float | None]]:
    """`last_seen` and `silent_after` of the running units that reported last, latest first."""
    columns = risk_curves.c
    query = select(columns.last_seen, columns.silent_after).filter_by(fleet_id=fleet.id)
    query = query.where(columns.last_seen.is_not(None)).order_by(columns.last_seen.desc())
    return [(seen, silent) for seen, silent in connection.execute(query.limit(most))]


def stacked(
    modes: Sequence[str | None], packed: Sequence[bytes]
) -> Iterator[tuple[Indices, tuple[str, ...], Array]]:
    """Stored curves by their modes: the positions of those alike, the modes, and their tables."""
    kinds = np.array(modes, dtype=object)
    for kind in filter(None, set(modes)):
        positions, names = np.flatnonzero(kinds == kind), tuple(json.loads(kind))
        values = np.frombuffer(b"".join([packed[at] for at in positions.tolist()]), "<f4")
        yield positions, names, values.reshape(len(positions), 1 + len(names), -1)
