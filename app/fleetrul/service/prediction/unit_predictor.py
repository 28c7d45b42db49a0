"""Predicts for one unit, from the latest state that its readings still bear out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from threading import Lock

from sqlalchemy import Connection

from fleetrul.errors import ConflictError, InputError, UnavailableError
from fleetrul.service.ingestion.writer import Written
from fleetrul.service.models import ModelCache
from fleetrul.service.prediction.model_inputs import respelt
from fleetrul.service.prediction.prediction_cache import PredictionCache
from fleetrul.service.prediction.states import CHECKPOINT_INTERVAL, Replay, activity_in
from fleetrul.service.prediction.summaries import Assessment, derive
from fleetrul.service.queues import UnfinishedError
from fleetrul.storage.cache import CachedState, find_state
from fleetrul.storage.checkpoints import Checkpoint, save_checkpoints
from fleetrul.storage.database import Database
from fleetrul.storage.readings import Reading, Span, read_page
from fleetrul.storage.units import find_unit

_CHECKPOINTS_PER_TURN = 5
"""A longer replay is done in turns of about a tenth of a second, between other requests."""


class UnitPredictor:
    """Every answer comes from one snapshot of the database, so replicas need share nothing else."""

    def __init__(self, database: Database, models: ModelCache) -> None:
        self.database, self.models = database, models
        self.cache = PredictionCache(database)
        self._taking_a_turn = Lock()

    def predict(self, fleet: str, name: str, version: int | None = None) -> Assessment:
        with self.opened(fleet, name, version) as (connection, replay):
            return self.predict_in(connection, replay)

    @contextmanager
    def opened(
        self, fleet: str, name: str, version: int | None = None
    ) -> Iterator[tuple[Connection, Replay]]:
        """A snapshot in which the unit's checkpoints nearly reach its last reading.

        If they fall far short, this adds some and raises `UnfinishedError`.
        """
        with self._snapshot(fleet, name, version) as (connection, replay):
            if not _far_behind(connection, replay):
                yield connection, replay
                return
        if self._extend_checkpoints(fleet, name):
            raise UnfinishedError(f"The long history of unit {name!r} is being replayed.")
        with self._snapshot(fleet, name, version) as opened:
            yield opened

    def predict_in(self, connection: Connection, replay: Replay) -> Assessment:
        """The prediction within a snapshot that `opened` gave."""
        unit, checkpoints = replay.unit, list[Checkpoint]()
        held = self._latest_state(connection, replay)
        cached = held and _resumed(connection, replay, held)
        if cached is None:
            cached = replay.last_checkpoint(connection)
            for step in replay.steps(connection, cached):
                cached = step.cached
                if step.is_checkpoint and replay.found.is_active:
                    checkpoints.append(step.as_checkpoint())
        last = None
        if cached.last_time is not None:
            span = Span(unit.id, unit.life.number, cached.last_time)
            last = next(iter(read_page(connection, span, 1)), None)
        assessment = _assessed(replay, cached, last)
        if replay.found.is_active and (
            cached is not held or unit.fresh_for != replay.found.version
        ):
            self.cache.keep(replay.found, derive(assessment, cached), checkpoints)
        return assessment

    def predict_appended(self, written: Written) -> Assessment | None:
        """With no reading read back, if the write only appended to a cached state."""
        found, unit, added = written
        if not added:
            return None
        replay = Replay(found, unit)
        if (cached := self.cache.state_of(unit)) is None:
            with self.database.reading() as connection:
                cached = find_state(connection, unit)
        complete = cached is not None and cached.readings + len(added) == unit.life.readings
        if cached and complete and replay.can_resume(cached):
            with suppress(InputError):
                cached = replay.updated(cached, added).cached
                assessment = _assessed(replay, cached, added[-1])
                self.cache.keep(found, derive(assessment, cached))
                return assessment
        return None

    def _latest_state(self, connection: Connection, replay: Replay) -> CachedState | None:
        cached = self.cache.state_of(replay.unit) or find_state(connection, replay.unit)
        return cached if cached and replay.can_resume(cached) else None

    @contextmanager
    def _snapshot(
        self, fleet: str, name: str, version: int | None
    ) -> Iterator[tuple[Connection, Replay]]:
        with self.database.reading() as connection:
            found = self.models.find(connection, fleet, version)
            unit = find_unit(connection, found.fleet, name)
            try:
                yield connection, Replay(found, unit)
            except InputError as error:
                raise ConflictError(
                    f"Model version {found.version} cannot read unit {name!r}. {error}"
                ) from error

    def _extend_checkpoints(self, fleet: str, name: str) -> bool:
        """Whether it did. Requests for one unit take turns, and so share the work."""
        with self._taking_a_turn:
            with self._snapshot(fleet, name, None) as (connection, replay):
                steps = replay.steps(connection, replay.last_checkpoint(connection))
                turn = islice(steps, _CHECKPOINTS_PER_TURN)
                new: Sequence[Checkpoint] = [s.as_checkpoint() for s in turn if s.is_checkpoint]
            if new:
                with suppress(UnavailableError), self.database.writing() as connection:
                    return save_checkpoints(connection, replay.unit, new)
        return False


def _far_behind(connection: Connection, replay: Replay) -> bool:
    beyond_a_turn = replay.unit.life.readings - _CHECKPOINTS_PER_TURN * CHECKPOINT_INTERVAL
    return (
        beyond_a_turn > 0
        and replay.found.is_active
        and replay.last_checkpoint(connection).readings < beyond_a_turn
    )


def _resumed(connection: Connection, replay: Replay, cached: CachedState) -> CachedState | None:
    """The state after all the readings, or None if `cached` does not fit those after it."""
    try:
        for step in replay.steps(connection, cached):
            cached = step.cached
    except InputError:
        return None
    return cached if cached.readings == replay.unit.life.readings else None


def _assessed(replay: Replay, cached: CachedState, last: Reading | None) -> Assessment:
    unknown = respelt(last.names, replay.found.model).warnings if last else ()
    return Assessment(
        replay.found, replay.unit, replay.predict(cached), unknown, activity_in(cached)
    )
