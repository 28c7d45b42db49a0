"""One index that stays flat while a unit is sound, and has risen by about 1 when it fails."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.prognostics.signals import Run
from fleetrul.records import record

FINAL_READINGS = 3
"""Those whose median is a unit's level at failure."""

_LOG_ABOVE = 2.0  # A positive sensor that grows this many times over by failure is logged.
_SOUND_SHARE = 0.7  # The part of each life, from its start, that shows what is not wear.
_SHRINKAGE = 0.2  # Of correlations toward 0, as a few lives must fix many weights.


@record("onset_index")
class OnsetIndex:
    """A sensor with a `floor` above 0 is taken as its logarithm, and as no less than the floor."""

    floor: Array
    weights: Array
    centre: Array

    @classmethod
    def fit(cls, failures: Sequence[Run], usable: Mask) -> Self:
        """Fisher's discriminant of failed against sound, within units.

        Drift while a unit is sound, such as running in, counts as noise, as does the way in which
        units' rises differ.
        """
        usual = np.array([np.median(run.values, axis=0) for run in failures])
        final = np.array([np.median(run.values[-FINAL_READINGS:], axis=0) for run in failures])
        least = np.min([run.values.min(axis=0) for run in failures], axis=0)
        logged = (least > 0) & (np.median(final - _LOG_ABOVE * usual, axis=0) > 0)
        draft = cls(np.where(logged, least / 2, 0.0), np.zeros(len(least)), np.zeros(len(least)))
        rises = draft.scaled(final) - draft.scaled(usual)
        sound = [draft.scaled(run.values[: int(_SOUND_SHARE * len(run)) + 1]) for run in failures]
        noise = np.mean([np.atleast_2d(np.cov(part.T, bias=True)) for part in sound], axis=0)
        noise += np.atleast_2d(np.cov(rises.T, bias=True)) / len(failures)
        noise += np.diag(_SHRINKAGE * np.diag(noise) + 1e-12 * (1 + rises.mean(axis=0) ** 2))
        weights = np.zeros(len(least))
        weights[usable] = np.linalg.solve(noise[np.ix_(usable, usable)], rises.mean(axis=0)[usable])
        weights /= weights @ rises.mean(axis=0) + 1e-300
        return cls(draft.floor, weights, np.median(draft.scaled(usual), axis=0))

    def scaled(self, values: Array) -> Array:
        logged = self.floor > 0
        return np.where(logged, np.log(np.maximum(values, np.where(logged, self.floor, 1))), values)

    def of(self, values: Array) -> Array:
        return np.asarray((self.scaled(values) - self.centre) @ self.weights)
