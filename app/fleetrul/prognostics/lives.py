"""The distribution of a fleet's lives, from ages at entry, at failure and at censoring."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, logsumexp

from fleetrul.arrays import Array, Mask, totals_by
from fleetrul.prognostics.distribution import LEVELS, RulDistribution
from fleetrul.records import record

_LOG_AGES = np.concatenate(
    [np.linspace(-12, -2, 40, endpoint=False), np.linspace(-2, 2, 600), np.linspace(2.1, 15, 80)]
)
_STEEPEST_TAIL = 40.0  # Greatest d(−log S)/d(log age) past the data: 2.5% of age is one e-fold.
_FURTHEST = 30.0  # The greatest log cumulative hazard that is evaluated.
_YOUNGEST = 1e-6  # Keeps the logarithm of an age finite.
_LOG_AGE_STEP = 2e-3  # Ages this close are counted together, so a large fleet costs no more.

# The weak prior. In scaled time the log of life is near 0, give or take 1. Its spread is near
# 0.3, as for wear-out, within a factor of two; a constant hazard, at 1, is still plausible.
PRIOR_SPREAD = 0.3
PRIOR_LOG_SPREAD_SD = 0.7
_BOUNDS = ((-5.0, 8.0), (-5.0, 2.0))  # Of the location and the log spread
_NODES = np.linspace(-6, 6, 25)  # In posterior standard deviations


@record("life_distribution")
class LifeDistribution:
    """The posterior predictive of life in scaled time, as a cumulative hazard over log age.

    Weibull and log-normal lives are averaged by their evidence, each integrated over its
    location and spread under a weak prior. Few failures therefore give wide tails.
    """

    log_ages: Array
    cumulative_hazard: Array

    @classmethod
    def fit(cls, ends: Array, failed: Mask, entries: Array | None = None) -> Self:
        """`entries` are the ages from which the units were watched; by default, from new."""
        sample = _Sample.of(ends, failed, entries)
        log_weights, log_survivals = [], []
        for weibull in (True, False):
            nodes, log_weight = sample.posterior_grid(weibull)
            standard = (_LOG_AGES - nodes[:, :1]) / np.exp(nodes[:, 1:])
            log_weights.append(log_weight)
            log_survivals.append(_log_survival(standard, weibull))
        weights = np.concatenate(log_weights)
        joint = (weights - logsumexp(weights))[:, None] + np.vstack(log_survivals)
        steps = np.maximum(np.diff(-logsumexp(joint, axis=0), prepend=0.0), 1e-14)
        beyond = _LOG_AGES[1:] > np.log(max(ends.max(), _YOUNGEST))
        steps[1:][beyond] = np.minimum(steps[1:], _STEEPEST_TAIL * np.diff(_LOG_AGES))[beyond]
        return cls(_LOG_AGES, np.cumsum(steps))

    def log_survival(self, ages: Array) -> Array:
        log_ages = np.log(np.maximum(ages, 1e-300))
        return np.asarray(-np.interp(log_ages, self.log_ages, self.cumulative_hazard))

    def remaining(self, age: float) -> RulDistribution:
        """The remaining life of a unit that has survived to `age`."""
        return RulDistribution.from_quantiles(self.remaining_quantiles(np.array(age), LEVELS))

    def remaining_quantiles(self, ages: Array, levels: Array) -> Array:
        """Quantiles of remaining life, broadcast over `ages` and `levels`."""
        hazards = -self.log_survival(ages) - np.log1p(-levels)
        lives = np.exp(np.interp(hazards, self.cumulative_hazard, self.log_ages))
        return np.asarray(np.maximum(lives - ages, 0.0))


def log_normal_lives(ends: Array, failed: Mask, entries: Array) -> tuple[float, float]:
    """The mean and standard deviation of log life, were lives log-normal."""
    location, log_spread = _Sample.of(ends, failed, entries).mode(weibull=False)
    return float(location), float(np.exp(log_spread))


@dataclass(frozen=True, eq=False)
class _Sample:
    """At each log age, the number of failures, and of censored units less those that entered.

    A unit that entered at age a is known to have survived to a, so its likelihood is divided by
    S(a): an entry is a censoring with the opposite sign.
    """

    log_ages: Array
    failures: Array
    survivors: Array

    @classmethod
    def of(cls, ends: Array, failed: Mask, entries: Array | None) -> Self:
        entries = np.zeros(len(ends)) if entries is None else entries
        # A unit that was first seen at its end was never at risk, and says nothing.
        at_risk = (entries < ends) | (entries == 0)
        ends, failed, entries = ends[at_risk], failed[at_risk], entries[at_risk & (entries > 0)]
        logs = np.log(np.maximum(np.concatenate([ends, entries]), _YOUNGEST))
        steps, place = np.unique(np.rint(logs / _LOG_AGE_STEP), return_inverse=True)
        return cls(
            np.bincount(place, logs) / np.bincount(place),
            totals_by(place[: len(ends)], failed, len(steps)),
            totals_by(place, np.concatenate([~failed, -np.ones(len(entries))]), len(steps)),
        )

    def log_posterior(self, nodes: Array, weibull: bool) -> Array:
        """At each (location, log spread) of `nodes`, up to a constant that both families share."""
        location, log_spread = nodes[:, :1], nodes[:, 1:]
        standard = (self.log_ages - location) / np.exp(log_spread)
        survival = _log_survival(standard, weibull)
        density = standard + survival if weibull else -(standard**2 + np.log(2 * np.pi)) / 2
        prior = location**2 + ((log_spread - np.log(PRIOR_SPREAD)) / PRIOR_LOG_SPREAD_SD) ** 2
        likelihood = (density - log_spread) @ self.failures + survival @ self.survivors
        # Far out, the capped survivals of an entry and of its end cancel, and would seem likely.
        absurd = (survival < -np.exp(_FURTHEST - 1)).any(axis=1)
        return np.asarray(likelihood - prior[:, 0] / 2 - absurd * np.exp(_FURTHEST))

    def mode(self, weibull: bool) -> Array:
        found = minimize(
            lambda node: -self.log_posterior(node[None], weibull)[0],
            np.zeros(2),
            method="Nelder-Mead",
            bounds=_BOUNDS,
            options={"initial_simplex": [[0.0, 0.0], [0.5, 0.0], [0.0, -0.5]]},
        )
        return np.asarray(found.x)

    def posterior_grid(self, weibull: bool) -> tuple[Array, Array]:
        """Quadrature nodes around the posterior mode, and their log weights.

        The grid follows the curvature at the mode: under heavy censoring, location and spread
        are strongly correlated.
        """
        mode = self.mode(weibull)
        steps = 1e-2 * np.array([np.exp(mode[1]), 1.0])
        near = self.log_posterior(mode + _square(np.arange(-1.0, 2.0)) * steps, weibull)
        at = near.reshape(3, 3)
        mixed = (at[2, 2] + at[0, 0] - at[0, 2] - at[2, 0]) / 4
        curvature = [[np.diff(at[:, 1], 2)[0], mixed], [mixed, np.diff(at[1], 2)[0]]]
        precisions, axes = np.linalg.eigh(-np.array(curvature) / np.outer(steps, steps))
        widths = np.maximum(precisions, 1.0) ** -0.5  # Never wider than the prior.
        nodes = mode + (_square(_NODES) * widths) @ axes.T
        return nodes, self.log_posterior(nodes, weibull) + np.log(widths).sum()


def _log_survival(standard: Array, weibull: bool) -> Array:
    return np.asarray(-np.exp(np.minimum(standard, _FURTHEST)) if weibull else log_ndtr(-standard))


def _square(axis: Array) -> Array:
    return np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
