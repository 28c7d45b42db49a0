"""Predictions for units that a method did not train on, beside what then happened."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.prognostics.distribution import LEVELS, MEDIAN
from fleetrul.prognostics.landmarks import Landmarks, each_row
from fleetrul.prognostics.scoring import censored_coverage

_HAZARD_SPAN = 0.1  # A hazard is averaged over this share of the time on each side.
_LEAST_HAZARD = 1e-6  # In typical lives: a failure that was ruled out costs much, but not all.


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A row for each prediction, weighted by the time in service that it stands for.

    `quantiles` is (rows, LEVELS), and NaN until predicted. Where the unit has not `failed`,
    `truth` is a lower bound. With `informative_censoring`, worn units were taken out before they
    could fail, so the rows hold fewer failures than a right forecast expects.
    """

    unit: Indices
    fold: Indices
    age: Array
    truth: Array
    failed: Mask
    quantiles: Array
    weight: Array
    informative_censoring: bool = False

    @classmethod
    def at(cls, landmarks: Sequence[Landmarks], fold_of: Indices) -> Self:
        """The rows of `landmarks`, given each run's fold."""
        unit = each_row(landmarks, [marks.number for marks in landmarks]).astype(int)
        age = np.concatenate([[], *(marks.ages for marks in landmarks)])
        return cls(
            unit=unit,
            fold=fold_of[unit],
            age=age,
            truth=each_row(landmarks, [marks.run.end for marks in landmarks]) - age,
            failed=each_row(landmarks, [marks.run.failed for marks in landmarks]).astype(bool),
            quantiles=np.full((len(age), len(LEVELS)), np.nan),
            weight=np.concatenate([[], *(marks.weights for marks in landmarks)]),
        )

    def rows(self, which: Mask) -> Self:
        arrays: dict[str, Any] = {
            name: a[which] for name, a in vars(self).items() if isinstance(a, np.ndarray)
        }
        return replace(self, **arrays)

    @property
    def predicted(self) -> Mask:
        return np.asarray(~np.isnan(self.quantiles[:, MEDIAN]))

    @property
    def failures(self) -> int:
        return len(np.unique(self.unit[self.failed]))

    @property
    def weight_in_failures(self) -> Array:
        """The weights, scaled so that each failed unit counts about once."""
        return np.asarray(self.weight * self.failures / (self.weight[self.failed].sum() + 1e-300))

    def hazards_at_truth(self) -> tuple[Array, Array]:
        """Each row's hazard and cumulative hazard, at its failure or censoring."""
        around = self.truth[:, None] * np.array([1 - _HAZARD_SPAN, 1.0, 1 + _HAZARD_SPAN])
        before, cumulative, after = -np.log1p(-self.cdf(around)).T
        hazard = (after - before) / (2 * _HAZARD_SPAN * self.truth)
        return np.maximum(hazard, _LEAST_HAZARD), cumulative

    def coverage(self, levels: Array) -> Array:
        """How often the central intervals of each level hold."""
        passed = self.cdf(self.truth[:, None])[:, 0]
        return censored_coverage(passed, self.failed, self.weight, levels)

    def cdf(self, times: Array) -> Array:
        """Each row's probability of failure within its own `times` (rows, times)."""
        probabilities = np.append(0.0, LEVELS)
        rows = zip(times, np.pad(self.quantiles, ((0, 0), (1, 0))), strict=True)
        found = [np.interp(own, quantiles, probabilities) for own, quantiles in rows]
        return np.array(found).reshape(times.shape)
