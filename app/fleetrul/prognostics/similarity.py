"""Finds the training units that looked most like a running one at the same ages."""

from functools import cached_property
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.prognostics.outputs import SimilarUnit
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.records import record

_SEGMENTS = 12
_SHOWN = 5
_OUTLIVED_PENALTY = 4.0  # Outliving a unit by a quarter of a life counts as one standard deviation.


@record("unit_library")
class UnitLibrary:
    """Each training unit's standardised sensors, averaged over twelve stretches of its life.

    `ages` is (units, 12) and `profiles` is (units, 12, sensors).
    """

    units: tuple[str, ...]
    modes: tuple[str | None, ...]
    ends: Array
    failed: Mask
    scale: Array
    ages: Array
    profiles: Array
    entries: Array | None = None

    @classmethod
    def fit(cls, data: TrainingSet) -> Self:
        spread = np.vstack([run.values for run in data.runs]).std(axis=0)
        scale = np.where(spread > 0, spread, 1.0)
        summaries = [_segment_means(run) for run in data.runs]
        return cls(
            units=tuple(run.unit for run in data.runs),
            modes=tuple(run.mode for run in data.runs),
            ends=np.array([run.end for run in data.runs]),
            failed=np.array([run.failed for run in data.runs]),
            scale=scale,
            entries=data.lives[2],
            ages=np.array([ages for ages, _ in summaries]),
            profiles=np.array([values / scale for _, values in summaries]),
        )

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(self.units)

    def most_like(self, signals: Signals) -> tuple[SimilarUnit, ...]:
        """The nearest units, favouring recent readings and units that lived at least as long."""
        if not signals.values.size:
            return ()
        ages, values = _segment_means(signals)
        nearest = np.abs(self.ages[:, :, None] - ages).argmin(axis=1)
        theirs = np.take_along_axis(self.profiles, nearest[:, :, None], axis=1)
        recency = np.arange(1, _SEGMENTS + 1) / np.arange(1, _SEGMENTS + 1).sum()
        distance = ((theirs - values / self.scale) ** 2).mean(axis=2) @ recency
        distance += (np.maximum(signals.times[-1] - self.ends, 0.0) * _OUTLIVED_PENALTY) ** 2
        chosen = np.argsort(distance, kind="stable")[:_SHOWN]
        closeness = 1 / (distance[chosen] + 1e-9)
        return tuple(
            SimilarUnit(
                self.units[i], float(w), float(self.ends[i]), bool(self.failed[i]), self.modes[i]
            )
            for i, w in zip(chosen, closeness / closeness.sum(), strict=True)
        )


def _segment_means(signals: Signals) -> tuple[Array, Array]:
    starts = np.arange(_SEGMENTS) * len(signals) // _SEGMENTS
    counts = np.maximum(np.diff(starts, append=len(signals)), 1)
    sums = np.add.reduceat(np.column_stack([signals.times, signals.values]), starts)
    return sums[:, 0] / counts, sums[:, 1:] / counts[:, None]
