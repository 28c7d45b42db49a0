"""Finds sensors that are stuck: a stalled feed repeats its last value, and looks like no wear."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Mask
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
    series = np.concatenate([state["held"][None], values])
    present = ~np.isnan(series)
    latest = np.maximum.accumulate(present * np.arange(len(series))[:, None])
    held = series[latest, np.arange(series.shape[1])]
    count = state["repeats"] + np.cumsum(present[1:], axis=0)
    repeats = count - np.maximum.accumulate(count * (present[1:] & (values != held[:-1])))
    return {"held": held[-1], "repeats": repeats[-1]}, repeats
