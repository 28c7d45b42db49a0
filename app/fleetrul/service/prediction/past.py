"""A life's past, for charts, at a cost that does not grow with its length."""

from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from fleetrul.arrays import Array
from fleetrul.data.histories import UnitFacts
from fleetrul.methods.model import Prediction
from fleetrul.service.prediction.states import (
    CHECKPOINT_INTERVAL,
    SAMPLED_PER_CHECKPOINT,
    Replay,
    evenly,
)
from fleetrul.storage.cache.checkpoints import checkpoints_at, samples_until
from fleetrul.storage.cache.results import CachedState

_MOST_POINTS = 2000
"""More than a chart has pixels across."""
_MOST_READ = 8000
"""Up to this many readings are read for a chart. A longer life is drawn from its checkpoints."""


class History(NamedTuple):
    """The arguments of `Model.health` and `Model.explain`."""

    times: Array
    values: Array
    facts: UnitFacts


def thinned_history(connection: Connection, replay: Replay) -> History:
    """The present life, evenly thinned. With no readings, it is at age 0 with nothing measured."""
    width = 1 + len(replay.found.model.columns)
    cached = _last_checkpoint_of_a_long_life(connection, replay)
    inputs = replay.inputs_after(connection, cached or replay.start(connection))
    if cached:
        share = SAMPLED_PER_CHECKPOINT / CHECKPOINT_INTERVAL
        latest = inputs[evenly(len(inputs), 2 + int(len(inputs) * share))]
        inputs = np.vstack([samples_until(connection, replay.unit, cached, width), latest])
    if not len(inputs):
        inputs = np.array([[0.0, *[np.nan] * (width - 1)]])
    inputs = inputs[evenly(len(inputs), _MOST_POINTS)]
    return History(inputs[:, 0], inputs[:, 1:], replay.facts)


def past_predictions(connection: Connection, replay: Replay, points: int) -> list[Prediction]:
    """Up to `points` predictions, evenly spaced through the life, the present one among them."""
    if (last := _last_checkpoint_of_a_long_life(connection, replay)) is None:
        inputs = replay.inputs_after(connection, replay.start(connection))
        counts = (evenly(len(inputs), points) + 1).tolist()
        return list(replay.found.model.replay(inputs[:, 0], inputs[:, 1:], counts, replay.facts))
    numbers = evenly(replay.unit.life.readings // CHECKPOINT_INTERVAL + 1, points)[:-1] + 1
    counts = (numbers * CHECKPOINT_INTERVAL).tolist()
    earlier = checkpoints_at(connection, replay.unit, replay.basis, counts)
    for step in replay.steps(connection, last):
        last = step.cached
    by_time = {p.time: p for p in map(replay.predict, [*earlier, last])}
    return list(by_time.values())


def _last_checkpoint_of_a_long_life(connection: Connection, replay: Replay) -> CachedState | None:
    if replay.unit.life.readings <= _MOST_READ:
        return None
    cached = replay.last_checkpoint(connection)
    return cached if cached.readings else None
