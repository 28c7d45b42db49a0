"""How many of a fleet's units fail in a given time: a sum of independent Bernoulli trials."""

import numpy as np
from scipy.special import expit, gammaln, logit, ndtri, xlogy

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.outputs import ModeForecast

# With 40 knots a curve is read back without bias, and within a few percent of its value at worst.
_KNOTS = 40
_STEPS, _GRID = np.linspace(0, 1, _KNOTS - 2), np.linspace(0, 1, 2 * _KNOTS)
# Anything from 0.25 to 1 does about as well on Weibull, lognormal and bathtub curves.
_WEIGHT_OF_LENGTH = 0.5
# Below this, a curve is a straight line from zero: at most one failure in a million units.
_LEAST_RISE = 1e-6
_LEAST_SURVIVAL = 1e-4
# Closer to 1 than this, a probability stored in 32 bits has no digits left.
_CERTAIN = 1 - 1e-6
_MOST_UNITS_COUNTED_EXACTLY = 500
# From this variance on, three moments give a count's quantiles to within 1.
_VARIANCE_FOR_MOMENTS = 10.0
# Events rarer than this are Poisson. Under the variance above, about 500 others are left at most.
_RARE = 0.02
_MOST_RARE_EVENTS = 50


def failure_curve(rul: RulDistribution, modes: tuple[ModeForecast, ...]) -> Array:
    """(1 + modes, knots): rising times, then the probability of failing in each mode by then.

    The modes share out the overall CDF, so that they add up to it.
    """
    at_once = rul.probabilities[0]
    start = 0.0 if at_once else rul.times[np.searchsorted(rul.probabilities, 0.0, "right") - 1]
    top = min(rul.probabilities[-1], 1 - _LEAST_SURVIVAL)
    first, last = rul.quantile([at_once + _LEAST_RISE, top])
    inner = _where_it_bends(rul, first, last) if last > first else np.full(_KNOTS - 2, first)
    times = np.concatenate([[start], inner.clip(start, rul.horizon), [rul.horizon]])
    parts = np.array([mode.probability * mode.rul.cdf(times) for mode in modes]) + 1e-12
    return np.vstack([times, parts / parts.sum(axis=0) * rul.cdf(times)])


def _where_it_bends(rul: RulDistribution, first: float, last: float) -> Array:
    """Knots with density √|y″|, for y the log odds against log time, which evens out the error.

    Some are spread by length instead, so that a long straight part is pinned at both ends.
    """
    own = rul.times[(rul.times > first) & (rul.times < last)]
    x = np.unique(np.log(np.concatenate([first * (last / first) ** _GRID, own])))
    if len(x) < 3:
        return np.full(_KNOTS - 2, last)
    y = logit(rul.cdf(np.exp(x)).clip(_LEAST_RISE, _CERTAIN))
    widths, rises = np.diff(x), np.diff(y)
    turns = np.abs(np.diff(rises / widths))
    bends = np.sqrt(turns * np.minimum(widths[1:], widths[:-1]))
    weights = _WEIGHT_OF_LENGTH * (widths + rises)
    weights[1:] += bends
    weights[:-1] += bends
    distance = np.concatenate([[0.0], weights.cumsum()])
    return np.asarray(np.exp(np.interp(distance[-1] * _STEPS, distance, x)))


def probabilities_by(knots: Array, cdfs: Array, times: Array) -> Array:
    """(units, times): each unit's curve through its (units, knots) points, at its own `times`.

    Between knots the log odds are linear in log time, as they are in the lower tail of a Weibull
    distribution. A straight line would overstate every small probability.
    """
    count = knots.shape[1]
    passed = (knots[:, None, :] <= times.astype(knots.dtype)[:, :, None]).sum(axis=2)
    left, right = np.maximum(passed - 1, 0), np.minimum(passed, count - 1)
    start, end, low, high = (
        np.take_along_axis(values, side, axis=1).astype(float)
        for values in (knots, cdfs)
        for side in (left, right)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        straight = low + (times - start) / np.where(end > start, end - start, np.inf) * (high - low)
        share = np.log(times / start) / np.log(end / start)
        curved = expit((1 - share) * logit(low) + share * logit(high))
    bends = (passed > 1) & (passed < count - 1) & np.isfinite(curved)
    return np.asarray(np.where(bends, curved, straight).clip(0.0, 1.0) * (passed > 0))


def risk_from_now(unaged: Array, by_now: Array, by_end: Array, silent: Mask) -> Array:
    """The probability of failure in a period that starts some time after the last reading.

    The first three are the CDF at the period's length, at its start and at its end. A unit that
    reports as usual, with no failure recorded, has lasted until now, so its risk is conditional
    on that. A silent one may have failed already, and that is included. The result is never
    below `unaged`: past the horizon the CDF is level because it is unknown, not because the unit
    is safe.
    """
    conditional = np.where(
        by_now < _CERTAIN, (by_end - by_now) / (1 - np.minimum(by_now, _CERTAIN)), 1.0
    )
    return np.asarray(np.where(silent, by_end, np.maximum(conditional, unaged)).clip(0.0, 1.0))


def count_interval(probabilities: Array, level: float) -> tuple[Indices, Indices]:
    """For each column of (units, columns), counts between which `level` of the probability lies.

    The Poisson binomial distribution is exact for a small fleet. For a large one its quantiles
    come from the first three moments or, if few outcomes are in doubt, from Poisson counts.
    """
    tails = np.array([(1 - level) / 2, (1 + level) / 2])
    if len(probabilities) <= _MOST_UNITS_COUNTED_EXACTLY:
        counts = (_exact_mass(probabilities).cumsum(axis=0) < tails[:, None, None]).sum(axis=1)
    else:
        counts = np.transpose(
            [_quantiles(column.astype(float), tails) for column in probabilities.T]
        )
    lower, upper = np.clip(counts, 0, len(probabilities)).astype(int)
    return lower, upper


def _exact_mass(probabilities: Array) -> Array:
    """The probability of each count, along the first axis."""
    mass = np.zeros((len(probabilities) + 1, *probabilities.shape[1:]))
    mass[0] = 1.0
    for chance in probabilities:
        mass[1:] = mass[1:] * (1 - chance) + mass[:-1] * chance
        mass[0] *= 1 - chance
    return mass


def _quantiles(chances: Array, levels: Array) -> Array:
    spreads = chances * (1 - chances)
    if (variance := spreads.sum()) >= _VARIANCE_FOR_MOMENTS:  # The Cornish-Fisher expansion.
        z = ndtri(levels)
        skew = (spreads * (1 - 2 * chances)).sum() / variance * (z**2 - 1) / 6
        return np.asarray(np.ceil(chances.sum() + z * np.sqrt(variance) + skew - 0.5))
    rare, sure = chances < _RARE, chances > 1 - _RARE
    failing, spared = _poisson_mass(chances[rare].sum()), _poisson_mass((1 - chances[sure]).sum())
    mass = np.convolve(np.convolve(_exact_mass(chances[~rare & ~sure]), failing), spared[::-1])
    return np.asarray(np.searchsorted(mass.cumsum(), levels) + sure.sum() - _MOST_RARE_EVENTS)


def _poisson_mass(mean: float) -> Array:
    counts = np.arange(_MOST_RARE_EVENTS + 1)
    return np.asarray(np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1)))
