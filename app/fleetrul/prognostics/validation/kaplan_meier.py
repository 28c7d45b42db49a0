"""The Kaplan-Meier estimate, as weights that make censored samples stand for whole ones."""

import numpy as np

from fleetrul.arrays import Array, Mask


def redistributed(values: Array, weights: Array, observed: Mask) -> Array:
    """The weights once each censored row has shared its own among the rows above it.

    Where a row is not `observed`, its value is a lower bound. The result is the Kaplan-Meier mass
    of each row, and equals weighting by the inverse probability of censoring. The highest row
    keeps whatever reaches it.
    """
    order = np.lexsort((~observed, values))
    result = np.empty(len(values))
    result[order] = _masses(weights[order], observed[order])
    return result


def censored_quantiles(values: Array, weights: Array, observed: Mask, levels: Array) -> Array:
    """The Kaplan-Meier quantiles (weightings, levels), under each row of `weights`."""
    order = np.lexsort((~observed, values))
    quantiles = []
    for own in weights:
        masses = _masses(own[order], observed[order])
        held, masses = values[order][masses > 0], masses[masses > 0]
        quantiles.append(np.interp(levels, (np.cumsum(masses) - masses / 2) / masses.sum(), held))
    return np.array(quantiles)


def _masses(weights: Array, observed: Mask) -> Array:
    """Of rows in rising order."""
    known = np.append(observed[:-1], True)
    above = np.append(np.cumsum(weights[:0:-1])[::-1], 1.0)
    return np.asarray(weights * known * np.cumprod(np.where(known, 1.0, 1 + weights / above)))
