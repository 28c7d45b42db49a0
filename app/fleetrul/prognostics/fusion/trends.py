"""The trend screen: which sensors move the same way in every unit (thesis 3.4.1)."""

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.signals import TrainingSet

_AGREEMENT = 0.99  # Every unit of 100 or fewer; in a larger fleet noise alone makes exceptions.
_NEARLY_BEST = 0.9  # Where no sensor passes, those with this share of the best agreement do.
_SIGNIFICANT = 3.0  # Standard errors. Independent noise passes about 3 times in 1,000.


def trend_directions(data: TrainingSet) -> Array:
    """For each sensor, 1 if it rises with wear, −1 if it falls, and 0 if it does neither reliably.

    A sensor passes if its last reading is on the same side of its first in all failed units, or
    in all units if none failed. Few units can agree by chance, so its correlation with age must
    also be significant. If no sensor passes, those that come nearest do.
    """
    runs = [run for run in data.failures or data.runs if len(run) > 1]
    if not runs:
        return np.zeros(len(data.sensors))
    changes = np.sign([run.values[-1] - run.values[0] for run in runs])
    strength = _trend_strength(data)
    directions = np.where(changes.sum(axis=0) == 0, np.sign(strength), np.sign(changes.sum(axis=0)))
    agreement = (changes == directions).mean(axis=0)
    clear = np.abs(strength) >= min(_SIGNIFICANT, np.abs(strength).max())
    best = agreement[clear].max()
    needed = _AGREEMENT if best > _AGREEMENT else _NEARLY_BEST * best
    return np.where(clear & (agreement > needed), directions, 0.0)


def screened_sensors(directions: Array, screen: bool = True) -> list[int]:
    """The columns that have a direction; all of them if none has, or if `screen` is off."""
    passed = [j for j, direction in enumerate(directions) if direction]
    return passed if passed and screen else list(range(len(directions)))


def _trend_strength(data: TrainingSet) -> Array:
    """Each sensor's correlation with age within units, in standard errors."""
    ages = np.concatenate([run.times - run.times.mean() for run in data.runs])
    values = np.vstack([run.values - run.values.mean(axis=0) for run in data.runs])
    lengths = np.linalg.norm(ages) * np.linalg.norm(values, axis=0)
    return np.asarray(ages @ values / np.maximum(lengths, 1e-300) * np.sqrt(len(ages)))
