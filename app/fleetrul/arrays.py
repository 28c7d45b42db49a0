"""Names for the array types used throughout."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.integer[Any]]


def totals_by(groups: Indices, values: Array | Mask, count: int) -> Array:
    """The sum of `values` in each of `count` numbered groups."""
    return np.bincount(groups, values, count).astype(float)
