"""Learns the `joint` method's prior for each failure mode, from failed and censored units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri, softmax

from fleetrul.arrays import Array
from fleetrul.prognostics.joint.posterior import Coefficients, RateGrid, WearPrior
from fleetrul.prognostics.state import State

_RATES = 81
# The imagined unit's standard deviations: of start and end, a share of travel plus a little
# noise; and of log life and shape.
_ORDINARY_TRAVEL_SHARE = 0.05
_ORDINARY_NOISE = 0.1
_ORDINARY_LIFE_AND_SHAPE = [0.3, 0.3]
# The grid of rates covers the priors with their tails stretched by this factor, within the shapes
# and log lives that can be evaluated. Its spacing follows their mass in part, and is else even.
_TAIL_STRETCH = 1.9
_SHAPE_LIMITS = (-3.5, 3.8)
_LOG_LIFE_LIMITS = (-4.0, 4.0)
_SPACING_BY_MASS = 0.7


def estimate_prior(
    means: Array, spread: Array, weights: Array, fleet: float, freedom: float
) -> WearPrior:
    """A mode's prior from each unit's (start, travel, log T, shape) and their summed covariance.

    Correlations are shrunk where units are few for the number of parameters. That is done on
    (start, end), not (start, travel), so that a tight failure threshold stays tight.
    """
    count, size = weights.sum(), means.shape[1]
    mean = weights @ means / count
    scatter = ((means - mean).T * weights) @ (means - mean) + spread
    directions = (size - 2) // 2
    to_end = np.eye(size) + np.diag(np.arange(size - directions) < directions, -directions)
    scatter = to_end @ scatter @ to_end.T
    # One imagined unit, of ordinary variability, keeps a handful of like units from seeming sure.
    travel = np.abs(mean[directions:-2])
    level = _ORDINARY_TRAVEL_SHARE * travel + _ORDINARY_NOISE
    ordinary = np.concatenate([level, level, _ORDINARY_LIFE_AND_SHAPE]) ** 2
    covariance = (scatter + np.diag(ordinary) / np.sqrt(count)) / max(count - 1, 1.0)
    shrinkage = min(1.0, (size / count) ** 2 / 2)
    covariance += shrinkage * (np.diag(np.diag(covariance)) - covariance)
    back = np.linalg.inv(to_end)
    inflation = 1 + size / count
    return WearPrior(float(count / fleet), mean, inflation * back @ covariance @ back.T, freedom)


def with_lives(
    priors: tuple[WearPrior, ...], log_life: tuple[float, float] | None
) -> tuple[WearPrior, ...]:
    """The priors with the fleet's log life at this mean and standard deviation, if given.

    What each mode says of the other parameters, given life, stays as it is.
    """
    if log_life is None:
        return priors
    shares = np.array([prior.share for prior in priors])
    shares /= shares.sum()
    means, variances = np.array([(p.mean[-2], p.covariance[-2, -2]) for p in priors]).T
    centre = shares @ means
    stretch = log_life[1] / np.sqrt(shares @ (variances + (means - centre) ** 2))
    moved = []
    for prior, mean, variance in zip(priors, means, variances, strict=True):
        slopes = prior.covariance[-2] / variance
        shift = log_life[0] + stretch * (mean - centre) - mean
        covariance = prior.covariance + (stretch**2 - 1) * variance * np.outer(slopes, slopes)
        moved.append(replace(prior, mean=prior.mean + shift * slopes, covariance=covariance))
    return tuple(moved)


def rate_grid(priors: Sequence[WearPrior], power: float) -> RateGrid:
    """Rates spread like the priors' own, with the tails stretched."""
    axis = ndtri((np.arange(41) + 0.5) / 41) * _TAIL_STRETCH
    standard = np.stack(np.meshgrid(axis, axis)).reshape(2, -1)
    samples = []
    for prior in priors:
        log_life, shape = (
            prior.mean[-2:, None] + np.linalg.cholesky(prior.covariance[-2:, -2:]) @ standard
        )
        samples.append(
            np.sinh(np.clip(shape, *_SHAPE_LIMITS))
            / np.exp(power * np.clip(log_life, *_LOG_LIFE_LIMITS))
        )
    bent = np.arcsinh(np.concatenate(samples))
    by_mass = np.quantile(bent, np.linspace(0.002, 0.998, _RATES + 1))
    even = np.linspace(by_mass[0], by_mass[-1] + 1e-3, _RATES + 1)
    edges = np.sinh(even + _SPACING_BY_MASS * (by_mass - even))
    rates = (edges[1:] + edges[:-1]) / 2
    return RateGrid(np.where(np.abs(rates) < 1e-9, 1e-9, rates), np.diff(edges), power)


def improve_priors(
    priors: Sequence[WearPrior],
    grid: RateGrid,
    units: Sequence[tuple[State, float, int | None]],
    reach: float,
) -> tuple[WearPrior, ...]:
    """One EM step over (sums, age at the end, mode); a censored unit's mode is None.

    It takes the noise of the units' own fits out of the prior, and lets a censored unit count
    towards each mode by its posterior probability.
    """
    size = len(priors[0].mean)
    means = np.zeros((len(priors), len(units), size))
    weights, spreads = np.zeros(means.shape[:2]), np.zeros((len(priors), size, size))
    for number, (sums, end, mode) in enumerate(units):
        if mode is None:
            posteriors = {m: grid.survivor(p, sums, end, reach) for m, p in enumerate(priors)}
        else:
            posteriors = {mode: grid.failure(priors[mode], sums, end)}
        shares = softmax([posterior.log_evidence for posterior in posteriors.values()])
        for (m, posterior), share in zip(posteriors.items(), shares, strict=True):
            means[m, number], spread = _moments(priors[m].coefficients(sums, posterior, grid.power))
            weights[m, number] = share
            spreads[m] += share * spread
    return tuple(
        estimate_prior(means[m], spreads[m], weights[m], len(units), prior.freedom)
        for m, prior in enumerate(priors)
    )


def _moments(points: Coefficients) -> tuple[Array, Array]:
    values = np.column_stack([points.means, np.log(points.lives), points.shapes])
    mean = points.weights @ values
    covariance = ((values - mean).T * points.weights) @ (values - mean)
    covariance[:-2, :-2] += np.tensordot(points.weights, points.covariances, 1)
    return mean, covariance
