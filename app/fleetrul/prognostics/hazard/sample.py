"""The fleet as the hazard is fitted on it: units, and their features at landmarks."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.prognostics.attributes import Attribute
from fleetrul.prognostics.hazard.boosting import CAUTIOUS, FLEXIBLE, Regularisation
from fleetrul.prognostics.hazard.features import RecentTrends
from fleetrul.prognostics.landmarks import choose_landmarks, each_row, usual_step
from fleetrul.prognostics.robust import weighted_quantile
from fleetrul.prognostics.signals import TrainingSet
from fleetrul.prognostics.trees.features import ridge

_LANDMARKS = 400_000
_MOST_FEATURE_CELLS = 16_000_000  # Fewer landmarks are taken where there are many sensors.
_LANDMARKS_PER_RUN = 60
# The stretches of time ahead widen geometrically, up to the time for which a tenth of the
# landmarks were still watched. The first is at least one step between readings.
_STRETCHES = 9
_WATCHED_SHARE = 0.1
_SHORTEST_STRETCH = 0.02  # As a share of that time
_ON_TIME = 1.001  # A failure at the nth next reading is inside n steps, despite rounding.
# The indices aim at failure within about these shares of that time.
_INDEX_REACHES = np.array([0.1, 0.4])


@dataclass(frozen=True, eq=False)
class Sample:
    """`unit`, `ages`, `weights` and `features` are by landmark; the other arrays are by unit.

    `last_ages` and `last_features` are those of a unit's last reading. `modes` is -1 where a unit
    has none. A real life may appear as several units, on average as `copies`.
    """

    unit: Indices
    ages: Array
    weights: Array
    features: Array
    ends: Array
    failed: Mask
    entries: Array
    modes: Indices
    codes: Array
    last_ages: Array
    last_features: Array
    attributes: tuple[Attribute, ...]
    starts: Array
    copies: float
    regularisation: Regularisation

    @classmethod
    def of(cls, data: TrainingSet, trends: RecentTrends, modes: tuple[str, ...]) -> Self:
        budget = min(_LANDMARKS, _MOST_FEATURE_CELLS // max(trends.size, 1))
        landmarks = choose_landmarks(data, budget, _LANDMARKS_PER_RUN)
        counts = {marks.number: marks.counts for marks in landmarks}
        features = [
            trends.along(run, np.append(counts.get(number, []), len(run)).astype(int))
            for number, run in enumerate(data.runs)
        ]
        ends, failed, entries = data.lives
        unit = each_row(landmarks, [marks.number for marks in landmarks]).astype(int)
        ages = np.concatenate([[], *(marks.ages for marks in landmarks)])
        weights = np.concatenate([[], *(marks.weights for marks in landmarks)])
        return cls(
            unit=unit,
            ages=ages,
            weights=weights,
            features=np.vstack([rows[:-1] for rows in features], dtype=np.float32),
            ends=ends,
            failed=failed,
            entries=entries,
            modes=np.array([modes.index(r.mode) if r.mode in modes else -1 for r in data.runs]),
            codes=np.array([run.attributes for run in data.runs]),
            last_ages=np.array([run.times[-1] for run in data.runs]),
            last_features=np.array([rows[-1] for rows in features]),
            attributes=data.attributes,
            regularisation=FLEXIBLE if data.mostly_failed and data.sensors else CAUTIOUS,
            copies=len(data.failures) / len({run.unit for run in data.failures}),
            starts=_starts(ends[unit] - ages, weights, usual_step(run.times for run in data.runs)),
        )

    @property
    def watched(self) -> Array:
        """For how long after each landmark its unit was watched."""
        return np.asarray(self.ends[self.unit] - self.ages)

    @property
    def failures(self) -> float:
        return float(self.failed.sum() / self.copies)

    def among(self, units: Mask) -> Self:
        rows = units[self.unit]
        by_unit = ("ends", "failed", "entries", "modes", "codes", "last_ages", "last_features")
        return replace(
            self,
            unit=(np.cumsum(units) - 1)[self.unit[rows]],
            ages=self.ages[rows],
            weights=self.weights[rows],
            features=self.features[rows],
            **{name: getattr(self, name)[units] for name in by_unit},
        )

    def index_slopes(self) -> Array:
        """Ridge regressions (features, indices) of closeness to failure on the features."""
        count = self.features.shape[1]
        if not (count and len(self.ages)):
            return np.zeros((count, 0))
        closeness = np.exp(-self.watched[:, None] / (_INDEX_REACHES * self.starts[-1]))
        penalty = min(self.regularisation.index_ridge * count / max(self.failures, 1.0), 1.0)
        return ridge(self.features, closeness * self.failed[self.unit, None], penalty, self.weights)


def _starts(watched: Array, weights: Array, step: float) -> Array:
    level = np.array(1 - _WATCHED_SHARE)
    reach = max(float(weighted_quantile(watched, weights, level)) if len(watched) else 0.0, step)
    ends = np.geomspace(max(step, _SHORTEST_STRETCH * reach), reach, _STRETCHES - 1)
    return np.append(0.0, np.unique(np.rint(ends / step)) * step * _ON_TIME)
