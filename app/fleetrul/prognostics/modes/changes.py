"""How far, and which way, each sensor of a failed unit moved between new and failed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.signals import Run

_WEAR_POWER = 3  # Most wear speeds up toward failure. Only the direction of the fit is used.
_NEW_SHARE = 0.1  # The earliest tenth of all readings, which show almost no wear, stand for new.
_NOISE_WEIGHT = 4.0  # A sensor counts in full once it moves well over this many standard errors.
_LEAST_ERROR = 0.01  # Of the usual change, so that a noiseless sensor does not outweigh the rest.


@dataclass(frozen=True, eq=False)
class SensorChanges:
    """`changes` (units, sensors) in the sensors' own units, and each sensor's standard error."""

    changes: Array
    errors: Array

    @classmethod
    def of(cls, runs: Sequence[Run]) -> Self:
        """Regress each run on (age / life)³, a generic wear curve from 0 to 1.

        The fleet's level when new joins each run as one more reading, so that a run of one
        reading, or one first seen late in life, still has a change.
        """
        wear = [
            (run.times / run.end) ** _WEAR_POWER if run.end > 0 else np.ones(len(run))
            for run in runs
        ]
        pooled = np.concatenate(wear)
        early = pooled <= np.quantile(pooled, _NEW_SHARE)
        new = np.vstack([run.values for run in runs])[early].mean(axis=0)
        changes, variances = [], []
        for run, worn in zip(runs, wear, strict=True):
            x = np.append(worn, 0.0)
            y = np.vstack([run.values, new])
            x, y = x - x.mean(), y - y.mean(axis=0)
            sum_of_squares = max(float(x @ x), 1e-3)
            changes.append(x @ y / sum_of_squares)
            residuals = y - np.outer(x, changes[-1])
            variances.append((residuals**2).sum(axis=0) / max(len(x) - 2, 1) / sum_of_squares)
        return cls(np.array(changes), np.sqrt(np.median(variances, axis=0)))

    @property
    def in_errors(self) -> Array:
        """Changes in standard errors."""
        errors = np.maximum(self.errors, _LEAST_ERROR * np.abs(self.changes).mean(axis=0))
        return np.asarray(self.changes / np.where(errors > 0, errors, 1.0))

    @property
    def standard(self) -> Array:
        """Changes on a common scale: about 1 for a sensor that wears, and less for mere noise."""
        scale = np.sqrt((self.changes**2).mean(axis=0) + (_NOISE_WEIGHT * self.errors) ** 2)
        return np.asarray(self.changes / np.where(scale > 0, scale, 1.0))

    @property
    def directions(self) -> Array:
        """Each unit's standard changes over √(their squared length + the fleet's mean of that).

        Dividing by the length alone would turn the small changes of a noisy sensor into two
        distinct groups, +1 and −1.
        """
        standard = self.standard
        squares = (standard**2).sum(axis=1, keepdims=True)
        return np.asarray(standard / np.sqrt(squares + squares.mean() + 1e-300))
