"""Predicts for one unit, from the latest state that its readings still bear out."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from threading import Lock

from sqlalchemy import Connection

from fleetrul.errors import ConflictError, InputError, UnavailableError
from fleetrul.methods.model import Prediction
from fleetrul.notices import Notice
from fleetrul.service.ingestion.writer import Written
from fleetrul.service.models import FleetModel, ModelCache
from fleetrul.service.prediction.model_inputs import respelt
from fleetrul.service.prediction.prediction_cache import MODEL_ERRORS, PredictionCache
from fleetrul.service.prediction.states import CHECKPOINT_INTERVAL, Replay, activity_in, renewal_in
from fleetrul.service.prediction.summaries import Assessment
from fleetrul.service.queues import UnfinishedError
from fleetrul.storage.cache.checkpoints import Checkpoint, save_checkpoints
from fleetrul.storage.cache.results import CachedState, find_states, worth_a_state
from fleetrul.storage.database import Database
from fleetrul.storage.readings import Reading, Span, read_page, read_spans
from fleetrul.storage.units import Unit, find_unit, find_units

_RUNNING_AGAIN = Notice(
    "running_after_failure",
    "The unit is running again. Record when it was renewed, so that it is ranked again.",
)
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
            last = next(iter(read_page(connection, _from_last_taken(unit, cached), 1)), None)
        assessment = _assessed(replay, cached, last, replay.predict(cached))
        advanced = cached is not held and worth_a_state(unit)
        if replay.found.is_active and (advanced or unit.fresh_for != replay.found.version):
            self.cache.keep(assessment, cached, checkpoints)
        return assessment

    def predict_appended(self, written: Written) -> Assessment | None:
        """The unit as a write left it, if that takes no more than a state or a few readings."""
        found, unit, new = written
        replay, cached = Replay(found, unit), self.cache.state_of(unit)
        if cached is None or not replay.can_resume(cached):
            with self.database.reading() as connection:
                if worth_a_state(unit):
                    cached = find_states(connection, [unit]).get(unit.id)
                elif new:
                    cached = replay.start(connection)
                    new = read_page(
                        connection, _from_last_taken(unit, cached), unit.life.readings + 1
                    )
        if not (new and cached and replay.can_resume(cached)):
            return None
        if cached.readings + len(new) != unit.life.readings or new[-1].time != unit.life.last_time:
            return None
        with suppress(InputError):
            cached = replay.updated(cached, new).cached
            assessment = _assessed(replay, cached, new[-1], replay.predict(cached))
            self.cache.keep(assessment, cached)
            return assessment
        return None

    def refresh(
        self, fleet: str, names: Sequence[str], give_way: Callable[[], bool] = lambda: False
    ) -> tuple[list[str], list[str]]:
        """Bring many summaries up to date with a few queries.

        Returns the units that need `predict` instead: those with a checkpoint to read or to make,
        and those that the model cannot read. Then those that were put off, as `give_way` was true.
        """
        with self.database.reading() as connection:
            found = self.models.find(connection, fleet)
            stale = [
                unit
                for unit in find_units(connection, found.fleet, names)
                if unit.fresh_for != found.version and not self.cache.holds(found, unit)
            ]
            starts = self._starts(connection, found, stale)
            spans = [_from_last_taken(replay.unit, cached) for replay, cached in starts]
            readings: dict[int, list[Reading]] = defaultdict(list)
            for unit_id, _, reading in read_spans(connection, spans):
                readings[unit_id].append(reading)
        ready, waiting = [], iter(starts)
        for replay, cached in waiting:
            own = sorted(readings[replay.unit.id])
            with suppress(*MODEL_ERRORS, InputError):
                if new := own[cached.readings > 0 :]:
                    cached = replay.updated(cached, new).cached
                if cached.readings == replay.unit.life.readings:
                    ready.append((replay, cached, own[-1] if own else None, replay.settled(cached)))
            if give_way():
                break
        put_off = [replay.unit.name for replay, _ in waiting]
        left = {unit.name for unit in stale}.difference(put_off)
        with suppress(*MODEL_ERRORS):
            predictions = found.model.predict_many([state for *_, state in ready])
            for (replay, cached, last, _), prediction in zip(ready, predictions, strict=True):
                self.cache.keep(_assessed(replay, cached, last, prediction), cached)
                left.remove(replay.unit.name)
        return sorted(left), put_off

    def _starts(
        self, connection: Connection, found: FleetModel, units: Sequence[Unit]
    ) -> list[tuple[Replay, CachedState]]:
        """For each unit, a state with no checkpoint between it and the last reading, if any."""
        stored, starts = find_states(connection, units), []
        for unit in units:
            with suppress(InputError):
                replay, cached = (
                    Replay(found, unit),
                    self.cache.state_of(unit) or stored.get(unit.id),
                )
                if cached and replay.can_resume(cached):
                    starts.append((replay, cached))
                elif unit.life.readings < CHECKPOINT_INTERVAL:
                    starts.append((replay, replay.start(connection)))
        return starts

    def _latest_state(self, connection: Connection, replay: Replay) -> CachedState | None:
        unit = replay.unit
        cached = self.cache.state_of(unit) or find_states(connection, [unit]).get(unit.id)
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


def _from_last_taken(unit: Unit, cached: CachedState) -> Span:
    return Span(
        unit.id, unit.life.number, -math.inf if cached.last_time is None else cached.last_time
    )


def _assessed(
    replay: Replay, cached: CachedState, last: Reading | None, prediction: Prediction
) -> Assessment:
    unknown = respelt(last.names, replay.found.model).warnings if last else ()
    if replay.runs_after_failure(cached):
        prediction = replace(prediction, warnings=(*prediction.warnings, _RUNNING_AGAIN))
    return Assessment(
        replay.found, replay.unit, prediction, unknown, activity_in(cached), renewal_in(cached)
    )
