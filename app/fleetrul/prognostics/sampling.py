"""Stand-ins for random draws that need no seed."""

import numpy as np

from fleetrul.arrays import Array

_GOLDEN_RATIO_CONJUGATE = (np.sqrt(5) - 1) / 2


def low_discrepancy(count: int) -> Array:
    """The first `count` points of the golden-ratio sequence, which fills (0, 1) evenly."""
    return np.asarray(np.arange(1, count + 1) * _GOLDEN_RATIO_CONJUGATE % 1)
