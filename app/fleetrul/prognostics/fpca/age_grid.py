"""Histories as curves on a grid of ages, so that units can be compared point by point."""

from typing import Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.fusion.indices import standardisation
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.records import record

# Of a typical life. A regression is fitted and stored for each bin, so finer bins cost more.
_FINEST_STEP = 1 / 40
_COARSEST_STEP = 1 / 10  # Of a typical life, so that sparse readings still give a curve.
_MOST_BINS = 200  # Bounds the size of a state when one life is far longer than the rest.
_FARTHEST = 100.0  # Standard deviations at which a reading is clipped, so sums cannot overflow.


@record("age_grid")
class AgeGrid:
    """The mean of each standardised sensor in bins of age that are `step` wide.

    A state holds the sums of a unit's last `length` bins, up to that of its last reading. Its
    entry "stretches" is the number of bins since age 0.
    """

    centre: Array
    spread: Array
    step: float
    length: int

    @classmethod
    def fit(cls, data: TrainingSet) -> Self:
        """Long enough for the longest life, and no finer than the readings."""
        longest = max(run.end for run in data.failures)
        spacing = np.median([run.end / len(run) for run in data.failures])
        typical = np.median([run.end for run in data.failures])
        step = np.clip(spacing, _FINEST_STEP * typical, _COARSEST_STEP * typical)
        step = float(max(step, longest / _MOST_BINS)) or 1.0
        return cls(*standardisation(data), step, int(longest / step) + 1)

    def start(self) -> State:
        return {"sums": np.zeros((0, len(self.centre) + 1)), "stretches": np.zeros(())}

    def update(self, state: State, signals: Signals) -> State:
        """The last column of the sums counts readings."""
        # The small offset keeps a reading that falls on a boundary from changing sides by rounding.
        bins = np.maximum(np.ceil(signals.times / self.step - 1e-6), 1).astype(int) - 1
        count = int(bins[-1]) + 1
        first = max(count - self.length, 0)
        kept = state["sums"][::-1][: max(int(state["stretches"]) - first, 0)][::-1]
        sums = np.zeros((count - first, len(self.centre) + 1))
        sums[: len(kept)] = kept
        standard = np.clip((signals.values - self.centre) / self.spread, -_FARTHEST, _FARTHEST)
        rows = np.column_stack([standard, np.ones(len(signals))])
        np.add.at(sums, bins[bins >= first] - first, rows[bins >= first])
        return {"sums": sums, "stretches": np.array(float(count))}

    def curves(self, state: State, points: int | None = None) -> Array:
        """(sensors, points). Bins with no reading are interpolated, and level at the ends."""
        sums = state["sums"]
        seen = np.flatnonzero(sums[:, -1])
        means = sums[seen, :-1] / sums[seen, -1:]
        return np.array([np.interp(np.arange(points or len(sums)), seen, m) for m in means.T])

    def curves_of(self, signals: Signals) -> Array:
        """A training run's curves over the whole grid."""
        return self.curves(self.update(self.start(), signals), self.length)
