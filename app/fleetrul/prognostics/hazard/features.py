"""A unit's present state as numbers: recent levels, changes and rates, from sums of fixed size.

No feature needs the unit's age, so they serve units that were first seen in midlife.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.prognostics.compiled import IndexVector, Matrix, Vector, compiled
from fleetrul.prognostics.landmarks import usual_step
from fleetrul.prognostics.robust import column_quantiles
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.records import record

# Readings are averaged with exponential weights. The shortest memory is a step and a half, or a
# hundredth of a typical life where readings come faster; each next one is three times as long.
_SHORTEST_IN_STEPS = 1.5
_SHORTEST_IN_LIVES = 0.01
_MEMORIES = np.array([1.0, 3.0, 9.0, np.inf])
# The last span favours the first readings, with the medium memory: the unit's own normal.
FAST, MEDIUM, SLOW, WHOLE, FIRST = range(5)
PER_COLUMN = 5
"""The features of each sensor or condition. They stand together."""

_LINEAR_WITHIN = 4.0  # In standard deviations. Beyond this a feature grows as its logarithm.


@record("recent_trends")
class RecentTrends:
    """The columns are the sensors, then the conditions.

    A measurement is standardised by `centre` and `scale`. A counter's scale is its usual rise.
    """

    counters: Mask
    centre: Array
    scale: Array
    memories: Array

    @classmethod
    def fit(cls, data: TrainingSet) -> Self:
        counters = np.array(
            [name in data.counters for name in data.sensors + data.conditions], bool
        )
        columns = [np.hstack([run.values, run.conditions]) for run in data.runs]
        pooled, steps = np.vstack(columns), np.vstack([np.diff(c, axis=0) for c in columns])
        usual_rise = column_quantiles(np.where(steps > 0, steps, np.nan), [0.5])[0]
        scale = np.where(counters, usual_rise, pooled.std(axis=0))
        shortest = max(
            _SHORTEST_IN_STEPS * usual_step(run.times for run in data.runs), _SHORTEST_IN_LIVES
        )
        centre = np.where(counters, 0.0, np.median(pooled, axis=0))
        return cls(counters, centre, np.where(scale > 0, scale, 1.0), shortest * _MEMORIES)

    @property
    def size(self) -> int:
        return PER_COLUMN * len(self.centre)

    def start(self) -> State:
        """`sums` are Σw·(1, time, values) for each span; `latest` is the last (1, time, values)."""
        terms = 2 + len(self.centre)
        return {
            "sums": np.zeros((FIRST + 1, terms)),
            "latest": np.zeros(terms),
            "first": np.zeros(()),
        }

    def update(self, state: State, signals: Signals) -> State:
        sums, latest, first = self._after(state, signals, np.array([len(signals)]))
        return {"sums": sums[0], "latest": latest[0], "first": np.array(first)}

    def of(self, states: Sequence[State]) -> Array:
        """The features (states, features) of states that have readings."""
        return self._features(*(np.array([s[key] for s in states]) for key in ("sums", "latest")))

    def along(self, signals: Signals, counts: Indices) -> Array:
        """The features (counts, features) after each of the rising `counts` of readings."""
        if not self.size:
            return np.zeros((len(counts), 0))
        return self._features(*self._after(self.start(), signals, counts)[:2])

    def _after(self, state: State, signals: Signals, counts: Indices) -> tuple[Array, Array, float]:
        seen, last = state["latest"][:2].tolist()
        first = float(state["first"] if seen else signals.times[0])
        terms = np.ones((len(signals), 2 + len(self.centre)))
        terms[:, 1] = signals.times
        columns = np.concatenate([signals.values, signals.conditions], axis=1)
        terms[:, 2:] = (columns - self.centre) / self.scale
        sums = _sums_along(state["sums"], first, last, self.memories, terms, counts)
        return sums, terms[counts - 1], first

    def _features(self, sums: Array, latest: Array) -> Array:
        averages = sums[..., 1:] / sums[..., :1]
        means, last = averages[..., 1:], latest[:, None, 2:]
        # The level, its change over three spans, and the level again with less noise.
        changes = means[:, [FAST, FAST, MEDIUM]] - means[:, [MEDIUM, SLOW, FIRST]]
        features = np.concatenate([means[:, :SLOW], changes], axis=1)
        if self.counters.any():
            # The count, and its rise in one shortest memory, over each span.
            lags = (latest[:, None, 1:2] - averages[:, :FIRST, :1]) / self.memories[FAST]
            rates = (last - means[:, :FIRST]) / np.maximum(lags, 0.5)
            counted = np.arcsinh(np.concatenate([last, rates], axis=1))
            features = np.where(self.counters, counted, features)
        bounded = _LINEAR_WITHIN * np.arcsinh(features / _LINEAR_WITHIN)
        return np.asarray(bounded.transpose(0, 2, 1).reshape(len(sums), self.size))


@compiled
def _sums_along(
    sums: Matrix, first: float, last: float, memories: Vector, terms: Matrix, counts: IndexVector
) -> Array:
    sums, found, done = sums.copy(), np.empty((len(counts), *sums.shape)), 0
    for stop, count in enumerate(counts):
        for row in range(done, count):
            time = terms[row, 1]
            for span in range(FIRST + 1):
                fading = np.exp((last - time) / memories[span]) if span < FIRST else 1.0
                weight = 1.0 if span < FIRST else np.exp((first - time) / memories[MEDIUM])
                for term in range(terms.shape[1]):
                    sums[span, term] = fading * sums[span, term] + weight * terms[row, term]
            last = time
        done = count
        for span in range(FIRST + 1):
            for term in range(terms.shape[1]):
                found[stop, span, term] = sums[span, term]
    return found
