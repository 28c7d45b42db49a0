"""Copies of a unit's state at intervals through its present life.

A late reading is replayed from the checkpoint before it. Whoever changes a reading deletes the
checkpoints from its time on, in the same transaction, so those that remain are always right.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, Select, delete, select

from fleetrul.arrays import Array
from fleetrul.storage.cache.results import CachedState
from fleetrul.storage.cache.state_format import dump_state, load_state
from fleetrul.storage.statements import put_rows
from fleetrul.storage.tables import checkpoints, units
from fleetrul.storage.units import Unit

_COLUMNS = checkpoints.c


class Checkpoint(NamedTuple):
    """`sample` has some of the model's inputs since the checkpoint before: an age, then values."""

    cached: CachedState
    sample: Array


def last_checkpoint(connection: Connection, unit: Unit, basis: int) -> CachedState | None:
    query = _states(unit, basis).order_by(_COLUMNS.readings.desc()).limit(1)
    return next(iter(_loaded(connection, query, unit, basis)), None)


def checkpoints_at(
    connection: Connection, unit: Unit, basis: int, counts: Collection[int]
) -> list[CachedState]:
    """Those that there are after these numbers of readings, in order."""
    query = _states(unit, basis).where(_COLUMNS.readings.in_(counts)).order_by(_COLUMNS.readings)
    return _loaded(connection, query, unit, basis)


def samples_until(connection: Connection, unit: Unit, cached: CachedState, width: int) -> Array:
    """The samples of the checkpoints up to `cached`, as rows of `width` numbers."""
    query = select(_COLUMNS.sample).filter_by(unit_id=unit.id, basis=cached.basis)
    query = query.where(_COLUMNS.readings <= cached.readings).order_by(_COLUMNS.readings)
    return np.frombuffer(b"".join(connection.execute(query).scalars()), "<f8").reshape(-1, width)


def save_checkpoints(connection: Connection, unit: Unit, new: Sequence[Checkpoint]) -> bool:
    """Store them, unless the unit is locked, gone, or has had readings changed since."""
    query = select(units.c.rewrites, units.c.readings).filter_by(id=unit.id, name=unit.name)
    now = connection.execute(query.with_for_update(skip_locked=True)).first()
    if now is None or now.rewrites != unit.rewrites or now.readings < unit.life.readings:
        return False
    basis = new[0].cached.basis
    connection.execute(
        delete(checkpoints).filter_by(unit_id=unit.id).where(_COLUMNS.basis != basis)
    )
    rows = [
        (
            *(unit.id, cached.readings, unit.life.number, basis, cached.last_time),
            *(sample.astype("<f8").tobytes(), dump_state(cached.state)),
        )
        for cached, sample in new
    ]
    put_rows(connection, checkpoints, rows)
    return True


def _states(unit: Unit, basis: int) -> Select[int, float, bytes]:
    query: Select[int, float, bytes] = select(
        _COLUMNS.readings, _COLUMNS.last_time, _COLUMNS.packed
    )
    return query.filter_by(unit_id=unit.id, basis=basis)


def _loaded(
    connection: Connection, query: Select[int, float, bytes], unit: Unit, basis: int
) -> list[CachedState]:
    return [
        CachedState(basis, unit.rewrites, readings, last_time, state)
        for readings, last_time, packed in connection.execute(query)
        if (state := load_state(packed)) is not None
    ]
