"""Finds sensors that are stuck: a stalled feed repeats its last value, and looks like no wear."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.prognostics.compiled import Matrix, Vector, compiled
from fleetrul.prognostics.state import State
from fleetrul.records import record

_FEWEST_REPEATS = 4


@record("stall_watch")
class StallWatch:
    """A sensor is stuck once it has repeated a value exactly more than `patience` times.

    That is twice as often as it ever did in training, so coarse and steady sensors are spared.
    """

    patience: Array

    @classmethod
    def fit(cls, lives: Sequence[Array], spared: Mask) -> Self:
        """A `spared` sensor is never stuck: it is a counter, or is logged only when it changes."""
        blank = cls(np.zeros(lives[0].shape[1]))
        longest = np.max([_repeats(blank.start(), life)[1].max(axis=0) for life in lives], axis=0)
        return cls(np.where(spared, np.inf, np.maximum(2.0 * longest, _FEWEST_REPEATS)))

    def start(self) -> State:
        return {
            "held": np.full(len(self.patience), np.nan),
            "repeats": np.zeros_like(self.patience),
        }

    def update(self, state: State, values: Array) -> tuple[State, Mask]:
        """The new state, and which of `values` are stuck."""
        state, repeats = _repeats(state, values)
        return state, (repeats > self.patience) & ~np.isnan(values)


def _repeats(state: State, values: Array) -> tuple[State, Array]:
    """How many times running each value has been repeated. A gap does not break the run."""
    held, last, repeats = _count_repeats(state["held"], state["repeats"], values)
    return {"held": held, "repeats": last}, repeats


@compiled
def _count_repeats(held: Vector, count: Vector, values: Matrix) -> tuple[Array, Array, Array]:
    held, count, repeats = held.copy(), count.copy(), np.empty(values.shape)
    for row in range(len(values)):
        for column, value in enumerate(values[row]):
            if not np.isnan(value):
                count[column] = count[column] + 1 if value == held[column] else 0
                held[column] = value
            repeats[row, column] = count[column]
    return held, count, repeats
