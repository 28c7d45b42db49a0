"""Histories as curves on a grid of ages, so that units can be compared point by point."""

from typing import Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.fusion.indices import standardisation
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.records import record

_FINEST_STEP = 1 / 40
_FARTHEST = 100.0  # Standard deviations. Nothing that far out says more than "far".


@record("age_grid")
class AgeGrid:
    """The mean of each standardised sensor in stretches of age `step` long.

    A state holds the sums of a unit's last `length` stretches, up to that of its last reading.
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
        step = float(max(_FINEST_STEP * typical, longest / 200, min(spacing, typical / 10))) or 1.0
        return cls(*standardisation(data), step, int(longest / step) + 1)

    def start(self) -> State:
        return {"sums": np.zeros((0, len(self.centre) + 1)), "stretches": np.zeros(())}

    def update(self, state: State, signals: Signals) -> State:
        """The last column of the sums counts readings."""
        # The nudge keeps a reading that falls on a boundary from changing sides by rounding.
        stretch = np.maximum(np.ceil(signals.times / self.step - 1e-6), 1).astype(int) - 1
        stretches = int(stretch[-1]) + 1
        first = max(stretches - self.length, 0)
        kept = state["sums"][::-1][: max(int(state["stretches"]) - first, 0)][::-1]
        sums = np.zeros((stretches - first, len(self.centre) + 1))
        sums[: len(kept)] = kept
        standard = np.clip((signals.values - self.centre) / self.spread, -_FARTHEST, _FARTHEST)
        rows = np.column_stack([standard, np.ones(len(signals))])
        np.add.at(sums, stretch[stretch >= first] - first, rows[stretch >= first])
        return {"sums": sums, "stretches": np.array(float(stretches))}

    def curves(self, state: State, points: int | None = None) -> Array:
        """(sensors, points). Stretches with no reading are interpolated, and level at the ends."""
        sums = state["sums"]
        seen = np.flatnonzero(sums[:, -1])
        means = sums[seen, :-1] / sums[seen, -1:]
        return np.array([np.interp(np.arange(points or len(sums)), seen, m) for m in means.T])

    def curves_of(self, signals: Signals) -> Array:
        """A training run's curves over the whole grid."""
        return self.curves(self.update(self.start(), signals), self.length)
