"""The health index that is 1 on healthy readings and 0 on failed ones (Zhang 2020, 12)."""

import numpy as np

from fleetrul.arrays import Mask
from fleetrul.errors import TrainingError
from fleetrul.prognostics.fusion.indices import LinearIndex, standardisation
from fleetrul.prognostics.signals import TrainingSet

_HEALTHY_READINGS = 5  # As in the paper.
_HEALTHY_SHARE = 0.2  # Of a short history at most, whose fifth reading may already be worn.


def regression_index(data: TrainingSet, sensors: Mask | None = None) -> LinearIndex:
    """The least-squares weights T on the chosen `sensors`, or on all, with an intercept.

    Healthy readings (Q₁) are the first five of each run, or its first fifth if that is less.
    Failed readings (Q₀) are the last of each run that failed. A ridge worth one reading keeps
    the weights stable when there are few units for the sensors.
    """
    healthy = [
        run.values[: np.clip(int(_HEALTHY_SHARE * len(run)), 1, _HEALTHY_READINGS)]
        for run in data.runs
        if len(run) > 1 or not run.failed
    ]
    failed = [run.values[-1:] for run in data.failures]
    if not healthy or not failed:
        raise TrainingError(
            "The healthy-or-failed index needs readings of both kinds: a unit that failed, and "
            "a reading from before failure. With no failures, use the method sparse."
        )
    centre, spread = standardisation(data)
    readings = (np.vstack(failed + healthy) - centre) / spread
    if sensors is not None:
        readings *= sensors
    target = (np.arange(len(readings)) >= len(failed)).astype(float)
    middle = readings.mean(axis=0)
    centred = readings - middle
    weights = np.linalg.solve(centred.T @ centred + np.eye(len(middle)), centred.T @ target)
    return LinearIndex.fused(data, weights, float(target.mean() - middle @ weights))
