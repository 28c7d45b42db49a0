"""The few combinations of sensors that vary by much more than their noise."""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.signals import Run, Signals
from fleetrul.records import record

# The variance that a direction needs above what noise alone could show, in units of the noise's.
# Weaker directions add more parameters than information.
_LEAST_SIGNAL = 0.15
_SECOND_DIFFERENCE_VARIANCE = 6  # Of independent noise of variance 1: 1² + 2² + 1².
_ASSUMED_NOISE = 0.1  # Share of the variance, where no unit has the three readings to measure it.
_LEAST_SHRINKAGE = 0.01  # Limits the gain from cancelling correlated noise to about a hundredfold.


@record("health_directions")
class HealthDirections:
    """`(values − centre) @ loadings` has unit noise in each direction, strongest first."""

    centre: Array
    scale: Array
    loadings: Array

    @classmethod
    def fit(cls, runs: Sequence[Run], most: int) -> Self:
        """Whiten by the noise, which is seen in second differences, then take principal axes."""
        pooled = np.vstack([run.values for run in runs])
        centre, scale = pooled.mean(axis=0), pooled.std(axis=0)
        scale = np.where(scale > 0, scale, 1.0)
        total = np.atleast_2d(np.cov(((pooled - centre) / scale).T, bias=True))
        differences = np.vstack([np.diff(run.values / scale, n=2, axis=0) for run in runs])
        noise = _ASSUMED_NOISE * total
        if len(differences):
            noise = differences.T @ differences / (_SECOND_DIFFERENCE_VARIANCE * len(differences))
        # Shrinkage keeps sensors that are copies or sums of others from looking noiseless.
        shrinkage = _LEAST_SHRINKAGE + len(scale) / (len(differences) + len(scale))
        noise += shrinkage * np.diag(np.diag(noise)) + 1e-6 * np.eye(len(scale))
        whitening = np.linalg.inv(np.linalg.cholesky(noise)).T
        variances, axes = np.linalg.eigh(whitening.T @ total @ whitening)
        # The largest eigenvalue that pure noise gives, by the Marchenko-Pastur law.
        noise_limit = (1 + np.sqrt(len(scale) / len(pooled))) ** 2
        count = int(np.clip(np.sum(variances > noise_limit + _LEAST_SIGNAL), 1, most))
        loadings = whitening @ axes[:, ::-1][:, :count] / scale[:, None]
        change = np.sum([run.values[-1] - run.values[0] for run in runs], axis=0) @ loadings
        return cls(centre, scale, loadings * np.where(change < 0, -1.0, 1.0))

    def project(self, values: Array) -> Array:
        return np.asarray((values - self.centre) @ self.loadings)

    def measured_share(self, signals: Signals) -> Array:
        """How much of each reading's information about the directions was really measured."""
        return np.asarray(signals.measured @ self._importance)

    @cached_property
    def _importance(self) -> Array:
        squares = ((self.loadings * self.scale[:, None]) ** 2).sum(axis=1)
        return np.asarray(squares / squares.sum())
