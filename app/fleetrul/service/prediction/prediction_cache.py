"""Holds what predicting has produced until it is saved, which keeps that write out of requests."""

from collections.abc import Sequence
from threading import Lock
from typing import NamedTuple

from fleetrul.service.models import FleetModel
from fleetrul.storage.cache.checkpoints import Checkpoint, save_checkpoints
from fleetrul.storage.cache.results import CachedState, Derived, save_derived
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import all_fleets
from fleetrul.storage.units import Unit

_MOST_UNSAVED = 2000
"""Units. It bounds memory while the database is away; one that is left out is predicted again."""


class _Unsaved(NamedTuple):
    model_digest: int
    derived: Derived
    checkpoints: Sequence[Checkpoint]


class PredictionCache:
    """The latest unsaved result for each unit. Any of them can be dropped and worked out again."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._unsaved: dict[int, _Unsaved] = {}
        self._changing, self._saving = Lock(), Lock()

    def keep(
        self, found: FleetModel, derived: Derived, checkpoints: Sequence[Checkpoint] = ()
    ) -> None:
        unit = derived.unit
        with self._changing:
            if (held := self._unsaved.get(unit.id)) is None:
                if len(self._unsaved) >= _MOST_UNSAVED:
                    return
            elif held.derived.unit.revision > unit.revision:
                return
            elif not checkpoints and _same_line(held.derived.state, derived.state):
                checkpoints = held.checkpoints
            self._unsaved[unit.id] = _Unsaved(found.digest, derived, checkpoints)

    def state_of(self, unit: Unit) -> CachedState | None:
        held = self._unsaved.get(unit.id)
        return held.derived.state if held else None

    def holds(self, found: FleetModel, unit: Unit) -> bool:
        """Whether this model's result for the unit as it stands is waiting to be saved."""
        held = self._unsaved.get(unit.id)
        return bool(
            held
            and (held.model_digest, held.derived.unit.revision) == (found.digest, unit.revision)
        )

    def save(self) -> None:
        """Write what is waiting. If that fails it is dropped, and its units stay stale."""
        with self._saving:
            with self._changing:
                waiting = list(self._unsaved.values())
            try:
                if waiting:
                    self._write(waiting)
            finally:
                with self._changing:
                    for held in waiting:
                        if self._unsaved[held.derived.unit.id] is held:
                            del self._unsaved[held.derived.unit.id]

    def _write(self, waiting: list[_Unsaved]) -> None:
        with self._database.writing() as connection:
            active = {(fleet.id, fleet.active_digest) for fleet in all_fleets(connection)}
            current = [w for w in waiting if (w.derived.unit.fleet_id, w.model_digest) in active]
            save_derived(connection, [held.derived for held in current])
            for held in current:
                if held.checkpoints:
                    save_checkpoints(connection, held.derived.unit, held.checkpoints)


def _same_line(earlier: CachedState | None, later: CachedState | None) -> bool:
    """Whether one state came of the other by appending readings."""
    return bool(
        earlier and later and (earlier.basis, earlier.rewrites) == (later.basis, later.rewrites)
    )
