"""Replays a life's stored readings into a model's state."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from fleetrul.arrays import Array, Indices
from fleetrul.data.histories import UnitFacts
from fleetrul.methods.model import Prediction
from fleetrul.service.clocks import origin_of
from fleetrul.service.models import FleetModel
from fleetrul.service.prediction.model_inputs import facts_of, inputs_of
from fleetrul.storage.cache import CachedState
from fleetrul.storage.checkpoints import Checkpoint, last_checkpoint
from fleetrul.storage.digests import digest_of
from fleetrul.storage.readings import Reading, Span, read_page, read_pages
from fleetrul.storage.state_format import RELEASE
from fleetrul.storage.units import Unit

CHECKPOINT_INTERVAL = 500
"""In readings. Replaying that many costs a few appends, and storing them far more than a state."""
SAMPLED_PER_CHECKPOINT = 32
"""Enough to draw a life of a few checkpoints, for 6% more storage than the readings take."""


class Step(NamedTuple):
    """The state after some readings, and what the model read of them: an age, then values."""

    cached: CachedState
    inputs: Array

    @property
    def is_checkpoint(self) -> bool:
        return self.cached.readings % CHECKPOINT_INTERVAL == 0

    def as_checkpoint(self) -> Checkpoint:
        return Checkpoint(
            self.cached, self.inputs[evenly(len(self.inputs), SAMPLED_PER_CHECKPOINT)]
        )


@dataclass(slots=True)
class Replay:
    """One model's view of a unit's present life, as of one snapshot of the database.

    `basis` identifies all that a state depends on besides the readings. A model is identified by
    its content, since after a failover a version number may name another.
    """

    found: FleetModel
    unit: Unit
    basis: int = 0

    def __post_init__(self) -> None:
        life = self.unit.life
        parts = [
            RELEASE,
            self.found.digest,
            life.number,
            life.dated,
            origin_of(life),
            self.facts.age_known,
        ]
        self.basis = digest_of(json.dumps([*parts, self.facts.attributes]).encode())

    @property
    def facts(self) -> UnitFacts:
        return facts_of(self.found.model, self.unit, self.unit.life)

    def start(self) -> CachedState:
        state = self.found.model.start(self.facts)
        return CachedState(self.basis, self.unit.rewrites, 0, None, state)

    def last_checkpoint(self, connection: Connection) -> CachedState:
        """Or else the start."""
        if self.unit.life.readings < CHECKPOINT_INTERVAL:
            return self.start()
        return last_checkpoint(connection, self.unit, self.basis) or self.start()

    def can_resume(self, cached: CachedState) -> bool:
        """Whether readings have only been appended since, with no checkpoint due among them."""
        readings = self.unit.life.readings
        return (cached.basis, cached.rewrites) == (
            self.basis,
            self.unit.rewrites,
        ) and readings - readings % CHECKPOINT_INTERVAL <= cached.readings <= readings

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
        """What the model reads of the readings after `cached`: an age, then values."""
        model = self.found.model
        pages = read_pages(connection, self._after(cached))
        parts = [np.column_stack(inputs_of(model, self.unit.life, page)) for page in pages]
        return np.vstack([np.zeros((0, 1 + len(model.columns))), *parts])

    def updated(self, cached: CachedState, new: Sequence[Reading]) -> Step:
        model = self.found.model
        ages, values = inputs_of(model, self.unit.life, new)
        state = model.update(cached.state, ages, values)
        cached = cached._replace(
            readings=cached.readings + len(new), last_time=new[-1].time, state=state
        )
        return Step(cached, np.column_stack([ages, values]))

    def predict(self, cached: CachedState) -> Prediction:
        return self.found.model.predict(cached.state)

    def _after(self, cached: CachedState) -> Span:
        since = -math.inf if cached.last_time is None else cached.last_time
        return Span(self.unit.id, self.unit.life.number, math.nextafter(since, math.inf))


def evenly(total: int, most: int) -> Indices:
    """Up to `most` evenly spaced indices below `total`, the first and the last among them."""
    return np.linspace(0, total - 1, min(total, most)).round().astype(int)
