"""Six scores of how well a sensor shows wear, and selection by them (Zhang 2020, 3.1).

Each score lies between 0 and 1, and more is better.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.errors import TrainingError
from fleetrul.prognostics.signals import Run

KEEP = 0.8
"""The share of the best score that a sensor needs. It keeps the nine that the paper selects."""

_HALF_WINDOW = 2  # A moving average of five readings, which reproduces the paper's table 2.
_FEWEST_READINGS = 3  # Trendability needs a second difference.


@dataclass(frozen=True, eq=False)
class SensorScores:
    """Arrays over the sensors. The first three scores (10) are means over units, with their sd.

    - `monotonicity`: the surplus of the trend's steps in one direction, as a share of all steps.
    - `correlation`: of the trend with time, without its sign.
    - `robustness`: the mean of exp(−|residual / trend|). It depends on the sensor's zero.
    - `predictability` (11): exp(−sd of the failure values / |mean change from start to failure|).
    - `prognosability`: the same with the mean of |change|, so units may move either way.
    - `trendability`: 1 − the sd over units of the shares of rising plus of convex steps.
    """

    monotonicity: Array
    monotonicity_sd: Array
    correlation: Array
    correlation_sd: Array
    robustness: Array
    robustness_sd: Array
    predictability: Array
    prognosability: Array
    trendability: Array

    @classmethod
    def of(cls, runs: Sequence[Run]) -> Self:
        """Scores over `scored_runs(runs)`."""
        usable = scored_runs(runs)
        by_unit = np.array([_unit_scores(run.times, run.values) for run in usable])
        means, sds = by_unit.mean(axis=0), by_unit.std(axis=0, ddof=1)
        last = np.array([run.values[-1] for run in usable])
        change = last - np.array([run.values[0] for run in usable])
        scatter = last.std(axis=0, ddof=1)
        return cls(
            monotonicity=means[0],
            monotonicity_sd=sds[0],
            correlation=means[1],
            correlation_sd=sds[1],
            robustness=means[2],
            robustness_sd=sds[2],
            predictability=_exp_ratio(scatter, change.mean(axis=0)),
            prognosability=_exp_ratio(scatter, np.abs(change).mean(axis=0)),
            trendability=np.maximum(1 - sds[3], 0.0),
        )

    def by_sensor(self) -> list[dict[str, float]]:
        """Each sensor's scores by name."""
        names, table = list(vars(self)), np.column_stack(list(vars(self).values()))
        return [dict(zip(names, row, strict=True)) for row in table.tolist()]

    def informative(self, share: float = KEEP) -> Mask:
        """The sensors left when those under `share` of the best drop out, a measure at a time.

        The measures are predictability, correlation less its sd, and the steadiness of
        monotonicity over units. At least one sensor is left.
        """
        kept = np.ones(len(self.predictability), dtype=bool)
        for measure in (
            self.predictability,
            np.maximum(self.correlation - self.correlation_sd, 0.0),
            1 - self.monotonicity_sd,
        ):
            kept &= measure >= share * measure[kept].max()
        return kept


def scored_runs(runs: Sequence[Run]) -> list[Run]:
    """The runs long enough to have a trend: those that failed, or all if fewer than two did."""
    usable = [run for run in runs if len(run) >= _FEWEST_READINGS]
    if len(usable) < 2:
        raise TrainingError(
            f"Scoring sensors needs two or more units with {_FEWEST_READINGS} or more "
            f"readings each, and there are {len(usable)}."
        )
    failures = [run for run in usable if run.failed]
    return failures if len(failures) >= 2 else usable


def _unit_scores(times: Array, values: Array) -> Array:
    """Monotonicity, correlation, robustness and the trendability sum: (4, sensors)."""
    moved = _moving_average(values - values[0])
    trend = values[0] + moved
    # Steps that are zero but for rounding count as neither up nor down.
    tie = 1e-9 * np.ptp(values, axis=0)
    steps, second_differences = np.diff(moved, axis=0), np.diff(moved, 2, axis=0)
    rising = (steps > tie).mean(axis=0)
    centred, elapsed = moved - moved.mean(axis=0), times - times.mean()
    norms = np.linalg.norm(centred, axis=0) * np.linalg.norm(elapsed)
    return np.array(
        [
            np.abs(rising - (steps < -tie).mean(axis=0)),
            np.minimum(np.abs(elapsed @ centred) / np.where(norms > 0, norms, 1.0), 1.0),
            _exp_ratio(values - trend, trend).mean(axis=0),
            rising + (second_differences > tie).mean(axis=0),
        ]
    )


def _moving_average(values: Array) -> Array:
    """A centred mean whose window narrows toward the ends, so that it never lags."""
    row = np.arange(len(values))
    half = np.minimum(np.minimum(row, row[::-1]), _HALF_WINDOW)
    totals = np.cumsum(np.vstack([np.zeros_like(values[0]), values]), axis=0)
    return np.asarray((totals[row + half + 1] - totals[row - half]) / (2 * half + 1)[:, None])


def _exp_ratio(error: Array, size: Array) -> Array:
    """exp(−|error / size|), and 0 where the size is."""
    ratio = np.divide(error, size, out=np.full_like(error, np.inf), where=size != 0)
    return np.asarray(np.exp(-np.abs(ratio)))
