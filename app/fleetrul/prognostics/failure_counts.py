"""How many of a fleet's units fail in a given time: a sum of independent Bernoulli trials."""

import numpy as np
from scipy.special import expit, gammaln, logit, ndtri, xlogy

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.prognostics.compiled import Vector, compiled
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
    own, cdf = rul.times, rul.probabilities
    start = 0.0 if cdf[0] else own[cdf.searchsorted(0.0, "right") - 1]
    first, last = rul.quantile([cdf[0] + _LEAST_RISE, min(cdf[-1], 1 - _LEAST_SURVIVAL)]).tolist()
    curve = np.empty((1 + len(modes), _KNOTS))
    times = curve[0]
    times[0], times[1:-1], times[-1] = start, first, own[-1]
    if last > first:
        inside = own[own.searchsorted(first, "right") : own.searchsorted(last)]
        points = np.concatenate([first * (last / first) ** _GRID, inside])
        points.sort()
        risks = np.minimum(np.maximum(rul.cdf(points), _LEAST_RISE), _CERTAIN)
        knots = np.exp(_where_it_bends(np.log(points), np.log(risks / (1 - risks))))
        times[1:-1] = np.minimum(np.maximum(knots, start), own[-1])
    curve[1:] = rul.cdf(times)
    if len(modes) > 1:
        parts = np.array([mode.probability * mode.rul.cdf(times) for mode in modes]) + 1e-12
        curve[1:] *= parts / parts.sum(axis=0)
    return curve


@compiled
def _where_it_bends(x: Vector, y: Vector) -> Array:
    """Knots with density √|y″|, for y the log odds against log time x, which evens out the error.

    Some are spread by length instead, so that a long straight part is pinned at both ends.
    """
    distance, width, slope = np.zeros(len(x)), 0.0, 0.0
    for n in range(1, len(x)):
        step, rise = x[n] - x[n - 1], y[n] - y[n - 1]
        distance[n] = distance[n - 1] + _WEIGHT_OF_LENGTH * (step + rise)
        if step > 0:  # A bend counts for the step before it and for the step after.
            bend = np.sqrt(abs(rise / step - slope) * min(step, width))
            distance[n - 1] += bend
            distance[n] += 2 * bend
            width, slope = step, rise / step
    knots, n = np.empty(len(_STEPS)), 1
    for knot, share in enumerate(_STEPS):
        while n < len(x) - 1 and distance[n] < share * distance[-1]:
            n += 1
        short = (distance[n] - share * distance[-1]) / (distance[n] - distance[n - 1] + 1e-300)
        knots[knot] = x[n] - short * (x[n] - x[n - 1])
    return knots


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
