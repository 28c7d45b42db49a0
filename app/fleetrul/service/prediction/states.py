"""Replays a life's stored readings into a model's state.

A cached state is the model's own, with two additions under names that no model uses: the unit's
activity, and what `LifeInputs` carries from one reading to the next.
"""

import json
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from fleetrul.arrays import Array, Indices
from fleetrul.data.assembly.cutting import ORDER_DELAY
from fleetrul.methods.model import Prediction
from fleetrul.prognostics.state import State, nest, part_of
from fleetrul.service.clocks import origin_of
from fleetrul.service.models import FleetModel
from fleetrul.service.prediction.activity import NO_ACTIVITY, track
from fleetrul.service.prediction.model_inputs import LifeInputs, facts_of
from fleetrul.storage.cache.checkpoints import Checkpoint, last_checkpoint
from fleetrul.storage.cache.results import CachedState
from fleetrul.storage.cache.state_format import RELEASE
from fleetrul.storage.digests import digest_of
from fleetrul.storage.readings import Reading, Span, read_page
from fleetrul.storage.units import Unit, lives_of

CHECKPOINT_INTERVAL = 500
"""In readings. Replaying that many costs a few appends, and storing them far more than a state."""
SAMPLED_PER_CHECKPOINT = 32
"""Enough to draw a life of a few checkpoints, for 6% more storage than the readings take."""

_ACTIVITY, _CARRY = "service.activity", "service.carry"
_RENEWED = "service.renewed"


class Step(NamedTuple):
    """The state after some readings, and what the model read of them: an age, then values."""

    cached: CachedState
    inputs: Array

    @property
    def is_checkpoint(self) -> bool:
        return self.cached.readings % CHECKPOINT_INTERVAL == 0

    def as_checkpoint(self) -> Checkpoint:
        sampled = evenly(len(self.inputs), SAMPLED_PER_CHECKPOINT)
        return Checkpoint(self.cached, self.inputs[sampled])


class Replay:
    """One model's view of a unit's present life, as of one snapshot of the database.

    `basis` identifies all that a state depends on besides the readings. A model is identified by
    its content, since after a failover a version number may name another.
    """

    def __init__(self, found: FleetModel, unit: Unit) -> None:
        model, life = found.model, unit.life
        self.found, self.unit = found, unit
        self.facts = facts_of(model, unit, life)
        self._inputs = LifeInputs(model, unit, life, model.columns)
        clock = (life.number, life.dated, origin_of(life), self.facts.age_known)
        basis = (RELEASE, found.digest, clock, self.facts.attributes)
        self.basis = digest_of(json.dumps(basis, sort_keys=True).encode())

    def start(self, connection: Connection) -> CachedState:
        carry = nest(**{_CARRY: self._inputs.start(connection)})
        state = self.found.model.start(self.facts) | carry
        life = self.unit.life
        if life.dated and life.number > 1 and not life.readings:
            renewed = lives_of(connection, [self.unit])[self.unit.id][-2].renewed
            state |= {} if renewed is None else {_RENEWED: np.array(renewed)}
        return CachedState(self.basis, self.unit.rewrites, 0, None, state)

    def last_checkpoint(self, connection: Connection) -> CachedState:
        """Or else the start."""
        if self.unit.life.readings < CHECKPOINT_INTERVAL:
            return self.start(connection)
        return last_checkpoint(connection, self.unit, self.basis) or self.start(connection)

    def can_resume(self, cached: CachedState) -> bool:
        """Whether readings have only been appended since, with no checkpoint due among them."""
        readings = self.unit.life.readings
        unchanged = (cached.basis, cached.rewrites) == (self.basis, self.unit.rewrites)
        return (
            unchanged and readings - readings % CHECKPOINT_INTERVAL <= cached.readings <= readings
        )

    def steps(self, connection: Connection, cached: CachedState) -> Iterator[Step]:
        """From `cached` to the last reading, stopping at each checkpoint on the way."""
        while cached.last_time != self.unit.life.last_time:
            most = CHECKPOINT_INTERVAL - cached.readings % CHECKPOINT_INTERVAL
            if not (page := read_page(connection, self._after(cached), most)):
                return
            step = self.updated(cached, page)
            yield step
            cached = step.cached

    def inputs_after(self, connection: Connection, cached: CachedState) -> Array:
        """What the model has yet to read after `cached`: rows of an age, then values."""
        return self._inputs.read(connection, part_of(cached.state, _CARRY), self._after(cached))[1]

    def updated(self, cached: CachedState, new: Sequence[Reading]) -> Step:
        carry, inputs, ages = self._inputs.step(part_of(cached.state, _CARRY), new)
        state = self._model_state(cached, inputs) | nest(**{_CARRY: carry})
        if self.unit.life.dated:
            times = np.array([reading.time for reading in new])
            state[_ACTIVITY] = track(activity_in(cached), times, ages)
        readings = cached.readings + len(new)
        return Step(cached._replace(readings=readings, last_time=new[-1].time, state=state), inputs)

    def predict(self, cached: CachedState) -> Prediction:
        return self.found.model.predict(self.settled(cached))

    def settled(self, cached: CachedState) -> State:
        """The model's state if no more values came for the latest period."""
        return self._model_state(cached, self._inputs.unfinished(part_of(cached.state, _CARRY)))

    def runs_after_failure(self, cached: CachedState) -> bool:
        """Whether the running rule is met now, too long after a failure for it to be misdated."""
        life, last = self.unit.life, cached.last_time
        if not (life.status == "failed" and life.dated and self.found.model.layout.running):
            return False
        if last is None or life.ended is None or last < life.ended + ORDER_DELAY:
            return False
        carry = part_of(cached.state, _CARRY)
        return self._inputs.age_at(carry, last + 1) > self._inputs.age_at(carry, last)

    def _model_state(self, cached: CachedState, inputs: Array) -> State:
        own = {key: part for key, part in cached.state.items() if not key.startswith("service.")}
        return self.found.model.update(own, inputs[:, 0], inputs[:, 1:]) if len(inputs) else own

    def _after(self, cached: CachedState) -> Span:
        since = -math.inf if cached.last_time is None else cached.last_time
        return Span(self.unit.id, self.unit.life.number, math.nextafter(since, math.inf))


def renewal_in(cached: CachedState) -> float | None:
    """When a life with timestamps began, for as long as it has no reading."""
    return float(cached.state[_RENEWED]) if _RENEWED in cached.state else None


def activity_in(cached: CachedState) -> Array:
    return cached.state.get(_ACTIVITY, NO_ACTIVITY)


def evenly(total: int, most: int) -> Indices:
    """Up to `most` evenly spaced indices below `total`, the first and the last among them."""
    return np.linspace(0, total - 1, min(total, most)).round().astype(int)
