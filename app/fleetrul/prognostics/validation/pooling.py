"""Pools distributions by averaging their quantiles, with weights that shift over a unit's life.

Members are judged by the absolute error of the pooled median, as a share of the predicted life.
Their spreads are left to the calibration that follows, so that a member is not chosen merely for
being wide. Running units count through Kaplan-Meier weights on the errors.
"""

from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.prognostics.distribution import MEDIAN
from fleetrul.prognostics.interpolation import interpolator
from fleetrul.prognostics.validation.held_out import HeldOut
from fleetrul.prognostics.validation.kaplan_meier import redistributed
from fleetrul.records import record

_STAGES = np.array([0.15, 0.55, 0.95])
_MOST_MEMBERS = 3
_NEAR = 1.25  # A member errs at most this many times as much as the best.
_STEPS = 80
_PULL = 5.0  # In failures. The error is flat near its least, so estimated weights are mostly noise.


@record("pool_weights")
class PoolWeights:
    """`weights` (stages, members) sum to 1 at each share of life spent in `stages`."""

    stages: Array
    weights: Array

    @classmethod
    def equal(cls, members: int) -> Self:
        return cls.steady(np.full(members, 1 / members))

    @classmethod
    def steady(cls, shares: Array) -> Self:
        return cls(_STAGES, np.tile(shares, (len(_STAGES), 1)))

    @classmethod
    def fit(cls, medians: Array, ages: Array, errors: Array, failures: int) -> Self:
        """By exponentiated gradient from equal weights. `medians` and their weighted `errors` are
        (members, rows).

        Penalties on the distance from equal weights, and between stages, keep a small fleet from
        choosing by luck. They fade as failures accumulate.
        """
        pool = cls.equal(len(medians))
        blend, weights = pool._blend(medians, ages), pool.weights
        errors = errors.T / (np.abs(errors.mean(axis=0)).sum() + 1e-300)
        # Each step changes a log weight by at most 1/2 at first, and by less as steps go on.
        for step in range(_STEPS):
            pooled = ((blend @ weights) * errors).sum(axis=1, keepdims=True)
            gradient = blend.T @ (np.sign(pooled) * (errors - pooled))
            gradient += (2 * weights - 1 / len(medians) - weights.mean(axis=0)) * _PULL / failures
            gradient /= np.abs(gradient).max(axis=1, keepdims=True) + 1e-3
            weights = weights * np.exp(-gradient / (2 + step / 2))
            weights /= weights.sum(axis=1, keepdims=True)
        return cls(_STAGES, weights)

    def shares(self, medians: Array, ages: Array) -> Array:
        """Each member's weight (members, rows)."""
        return np.asarray(self._blend(medians, ages) @ self.weights).T

    def pool(self, quantiles: Array, ages: Array) -> Array:
        """The pooled quantiles (rows, LEVELS) of the members' (members, rows, LEVELS)."""
        shares = self.shares(quantiles[:, :, MEDIAN], ages)
        return np.asarray((shares[:, :, None] * quantiles).sum(axis=0))

    def _blend(self, medians: Array, ages: Array) -> Array:
        return interpolator(ages / (ages + medians.mean(axis=0) + 1e-9), self.stages)


def median_errors(quantiles: Array, rows: HeldOut) -> Array:
    """The weighted errors (candidates, rows) of `quantiles` (candidates, rows, LEVELS)."""
    medians = quantiles[:, :, MEDIAN]
    life = rows.age + np.median(medians, axis=0) + 1e-9
    weight = redistributed((rows.age + rows.truth) / life, rows.weight / life, rows.failed)
    return np.asarray((medians - rows.truth) * weight / life)


def choose_pool(quantiles: Array, rows: HeldOut) -> tuple[Indices, PoolWeights]:
    """The best few of the candidates' `quantiles` (candidates, rows, LEVELS), and their weights.

    Searching among subsets would fit the luck of the folds, and does worse on new units.
    """
    medians, errors = quantiles[:, :, MEDIAN], median_errors(quantiles, rows)
    losses = np.abs(errors).sum(axis=1)
    best = np.argsort(losses, kind="stable")[:_MOST_MEMBERS]
    members = best[losses[best] <= _NEAR * losses.min()]
    return members, PoolWeights.fit(medians[members], rows.age, errors[members], rows.failures)
