"""Statistics that a few wild values cannot move."""

import numpy as np

from fleetrul.arrays import Array

# Widths for `fenced`. The near fence suits estimates that a few lost values cannot harm. The far
# one drops only what wear could never reach.
NEAR_FENCE = 3.0
FAR_FENCE = 10.0
_BULK = [0.02, 0.98]


def column_quantiles(values: Array, levels: list[float]) -> Array:
    """Quantiles (levels, columns) of the finite values; 0 for a column that has none."""
    result = np.zeros((len(levels), values.shape[1]))
    for index, column in enumerate(values.T):
        finite = column[np.isfinite(column)]
        if len(finite):
            result[:, index] = np.quantile(finite, levels)
    return result


def fenced(values: Array, widths: float) -> Array:
    """`values` with NaN wherever one lies over `widths` times its column's bulk from that bulk."""
    low, high = column_quantiles(values, _BULK)
    margin = np.where(high > low, widths * (high - low), np.inf)
    return np.where((values >= low - margin) & (values <= high + margin), values, np.nan)


def weighted_moments(values: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """Each column's mean and standard deviation over its finite values; 0 where it has none."""
    present = np.isfinite(values)
    shares = present * (1.0 if weights is None else weights[:, None])
    shares = shares / np.maximum(shares.sum(axis=0), 1e-300)
    mean = (shares * np.where(present, values, 0.0)).sum(axis=0)
    variance = (shares * np.where(present, values - mean, 0.0) ** 2).sum(axis=0)
    return mean, np.sqrt(variance)


def weighted_quantile(values: Array, weights: Array, levels: Array) -> Array:
    order = np.argsort(values, kind="stable")
    ordered = weights[order]
    positions = (np.cumsum(ordered) - ordered / 2) / ordered.sum()
    return np.asarray(np.interp(levels, positions, values[order]))
