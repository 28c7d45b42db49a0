"""Holds predictions until they are saved, which keeps summarising and writing out of requests."""

import logging
from collections.abc import Sequence
from threading import Lock
from typing import NamedTuple

from fleetrul.service.models import FleetModel
from fleetrul.service.prediction.summaries import Assessment, derive, derive_nothing
from fleetrul.storage.cache.checkpoints import Checkpoint, save_checkpoints
from fleetrul.storage.cache.results import CachedState, Derived, save_derived
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import all_fleets
from fleetrul.storage.units import Unit

_log = logging.getLogger(__name__)

MODEL_ERRORS = (ArithmeticError, LookupError, ValueError)
"""How a fault in a model shows itself."""
MODEL_FAILED = "The model failed on this unit's readings."

_MOST_UNSAVED = 2000
"""Units. It bounds memory while the database is away; one that is left out is predicted again."""


class _Unsaved(NamedTuple):
    """`outcome` is the prediction, or the reason why there is none."""

    found: FleetModel
    unit: Unit
    outcome: Assessment | str
    state: CachedState | None = None
    checkpoints: Sequence[Checkpoint] = ()

    def derived(self) -> Derived:
        if isinstance(self.outcome, str) or self.state is None:
            return derive_nothing(self.found, self.unit, str(self.outcome))
        try:
            return derive(self.outcome, self.state)
        except MODEL_ERRORS:
            _log.exception("The prediction for unit %r cannot be summarised", self.unit.name)
            return derive_nothing(self.found, self.unit, MODEL_FAILED)


class PredictionCache:
    """The latest unsaved result for each unit. Any of them can be dropped and worked out again."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._unsaved: dict[int, _Unsaved] = {}
        self._changing, self._saving = Lock(), Lock()

    def keep(
        self, assessment: Assessment, state: CachedState, checkpoints: Sequence[Checkpoint] = ()
    ) -> None:
        self._put(_Unsaved(assessment.found, assessment.unit, assessment, state, checkpoints))

    def keep_reason(self, found: FleetModel, unit: Unit, reason: str) -> None:
        """For a unit of which the model can make nothing."""
        self._put(_Unsaved(found, unit, reason))

    def state_of(self, unit: Unit) -> CachedState | None:
        held = self._unsaved.get(unit.id)
        return held.state if held else None

    def holds(self, found: FleetModel, unit: Unit) -> bool:
        """Whether this model's result for the unit as it stands is waiting to be saved."""
        held = self._unsaved.get(unit.id)
        return bool(
            held
            and held.unit.revision == unit.revision
            and _identity(held.found) == _identity(found)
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
                        if self._unsaved[held.unit.id] is held:
                            del self._unsaved[held.unit.id]

    def _put(self, new: _Unsaved) -> None:
        with self._changing:
            if (held := self._unsaved.get(new.unit.id)) is None:
                if len(self._unsaved) >= _MOST_UNSAVED:
                    return
            elif held.unit.revision > new.unit.revision:
                return
            elif not new.checkpoints and _only_appended(held.state, new.state):
                new = new._replace(checkpoints=held.checkpoints)
            self._unsaved[new.unit.id] = new

    def _write(self, waiting: list[_Unsaved]) -> None:
        """Only the results of a model that is still its fleet's active one."""
        results = [(held, held.derived()) for held in waiting]
        with self._database.writing() as connection:
            active = {(f.id, f.active_version, f.active_digest) for f in all_fleets(connection)}
            current = [
                (held, derived) for held, derived in results if _identity(held.found) in active
            ]
            save_derived(connection, [derived for _, derived in current])
            for held, _ in current:
                if held.checkpoints:
                    save_checkpoints(connection, held.unit, held.checkpoints)


def _identity(found: FleetModel) -> tuple[int, int, int]:
    return found.fleet.id, found.version, found.digest


def _only_appended(earlier: CachedState | None, later: CachedState | None) -> bool:
    """Whether one state came of the other by appending readings."""
    return bool(
        earlier and later and (earlier.basis, earlier.rewrites) == (later.basis, later.rewrites)
    )
