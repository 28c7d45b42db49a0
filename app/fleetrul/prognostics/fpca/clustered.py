"""Features of each sensor's early life, by FPCA within clusters (Peters et al., 4.1)."""

from collections.abc import Sequence

import numpy as np

from fleetrul.arrays import Array
from fleetrul.errors import TrainingError
from fleetrul.prognostics.fpca.pace import FunctionalComponents
from fleetrul.prognostics.modes.clustering import groups_of_count
from fleetrul.prognostics.signals import Run

_FEWEST_IN_CLUSTER = 3  # Two units would give one component, and scores of ±1.
_MOST_SCORES = 5  # For each sensor. In early life, further components are mostly noise.


def clustered_scores(runs: Sequence[Run], clusters: int) -> list[Array]:
    """For each sensor, the standardised covariate-adjusted scores x_p (runs, q_p)."""
    times, sensors = _early_life(runs)
    return [_sensor_scores(times, values, clusters) for values in sensors]


def plain_scores(runs: Sequence[Run]) -> Array:
    """(runs, components): the ordinary FPC scores of all the sensors, each standardised first."""
    times, sensors = _early_life(runs)
    return np.hstack(
        [
            _plain_fpca(times, values)[1] / (np.concatenate(values).std() or 1.0)
            for values in sensors
        ]
    )


def _early_life(runs: Sequence[Run]) -> tuple[list[Array], list[list[Array]]]:
    """Each run's times, and for each sensor each run's values.

    Signals are cut at the shortest life, but at no less than half the median, so that one early
    failure does not leave too little history.
    """
    lives = [run.end for run in runs]
    until = max(min(lives), float(np.median(lives)) / 2) if lives else 0.0
    early = [run.rows(run.times <= max(until, run.times[0])) for run in runs]
    times = [signals.times for signals in early]
    if len(runs) < 2 or max(map(len, times)) < 2:
        raise TrainingError(
            "The method mixture needs two or more failed units, with several readings before "
            "the first of them failed. Add histories, or choose another method."
        )
    sensors = range(runs[0].values.shape[1])
    return times, [[signals.values[:, sensor] for signals in early] for sensor in sensors]


def _plain_fpca(times: list[Array], values: list[Array]) -> tuple[FunctionalComponents, Array]:
    fitted = FunctionalComponents.fit(times, values)
    return fitted, np.array([fitted.scores(t, v) for t, v in zip(times, values, strict=True)])


def _sensor_scores(times: list[Array], values: list[Array], clusters: int) -> Array:
    """Plain FPCA, k-means on its scores, and FPCA again within each cluster (2)."""
    whole, plain = _plain_fpca(times, values)
    groups = groups_of_count(plain, clusters, _FEWEST_IN_CLUSTER)
    scores = np.zeros((len(times), _MOST_SCORES))
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        own_times, own_values = [times[i] for i in members], [values[i] for i in members]
        own = whole
        if _FEWEST_IN_CLUSTER <= len(members) < len(times) and max(map(len, own_times)) > 1:
            own = FunctionalComponents.fit(own_times, own_values, bandwidths=whole.bandwidths)
        found = np.array([own.scores(t, v) for t, v in zip(own_times, own_values, strict=True)])
        found = found[:, :_MOST_SCORES]
        scores[members, : found.shape[1]] = found - found.mean(axis=0)
    sd = scores.std(axis=0)
    count = max(int(np.count_nonzero(sd)), 1)
    return np.asarray((scores / np.where(sd > 0, sd, 1.0))[:, :count])
