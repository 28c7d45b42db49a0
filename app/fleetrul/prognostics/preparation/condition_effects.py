"""Regresses operating conditions out of the sensors.

The effect is estimated from changes between consecutive readings, or from new units for a
condition that is fixed for life, so that wear is not mistaken for it. Rows are the readings of
all units, end to end: `unit` numbers each one's unit, and `stage` is its share of life spent.
"""

from typing import Self

import numpy as np
from scipy.special import fdtri

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.prognostics.robust import NEAR_FENCE, column_quantiles, fenced, weighted_moments
from fleetrul.records import record

_SIGNIFICANCE = 1e-4  # Strict, as every sensor is tested and a false effect adds noise.
_DIFFERENCING_INFLATION = 1.5  # Differenced noise is correlated, which inflates F by half.
_LEAST_EXPLAINED = 0.005  # With many readings, a trifling effect is significant too.
_RANGE_MARGIN = 0.25  # A quadratic is trusted this share of the range beyond it.


@record("condition_effects")
class ConditionEffects:
    """Sensor offsets that are linear and quadratic in the standardised conditions.

    `slopes` is (2 × conditions, sensors). `low` and `high` bound the conditions seen. `needed`
    marks those whose absence matters: they shift a sensor, or tell one unit's duty from another's.
    """

    centre: Array
    scale: Array
    low: Array
    high: Array
    slopes: Array
    needed: Mask

    @classmethod
    def fit(cls, values: Array, conditions: Array, unit: Indices, stage: Array) -> Self:
        clean = fenced(conditions, NEAR_FENCE)
        centre, scale = weighted_moments(clean)
        scale = np.where(scale > 0, scale, 1.0)
        low, high = column_quantiles(clean, [0.0, 1.0])
        standard = np.nan_to_num((clean - centre) / scale)
        terms = np.hstack([standard, standard**2])
        values = fenced(values, NEAR_FENCE)

        consecutive = (unit[1:] == unit[:-1]) & np.isfinite(clean[1:] + clean[:-1]).all(axis=1)
        steps = np.diff(terms, axis=0)[consecutive]
        varies = (np.abs(steps) > 1e-9).any(axis=0)
        slopes = np.zeros((terms.shape[1], values.shape[1]))
        slopes[varies] = significant_slopes(steps[:, varies], np.diff(values, axis=0)[consecutive])

        fixed = ~varies & (np.arange(terms.shape[1]) < len(centre))
        if fixed.any():
            means = when_new(np.hstack([terms[:, fixed], values - terms @ slopes]), unit, stage)
            slopes[fixed] = significant_slopes(means[:, : fixed.sum()], means[:, fixed.sum() :])
        shifts = slopes.reshape(2, len(centre), -1).any(axis=(0, 2))
        return cls(centre, scale, low, high, slopes, shifts | fixed[: len(centre)] & (high > low))

    def bounded(self, conditions: Array) -> tuple[Array, Mask]:
        """Finite conditions near the range seen, and the readings that lay well outside it."""
        margin = _RANGE_MARGIN * (self.high - self.low)
        held = np.clip(conditions, self.low - margin, self.high + margin)
        outside = np.asarray((np.abs(held - conditions) > 0).any(axis=1))
        return np.where(np.isnan(held), self.centre, held), outside

    def remove(self, values: Array, conditions: Array, lost: Mask) -> Array:
        """The values at central conditions; NaN where they depend on a condition that is `lost`."""
        if not self.slopes.any():
            return values
        standard = (conditions - self.centre) / self.scale
        corrected = values - np.hstack([standard, standard**2]) @ self.slopes
        return np.where(np.tile(lost, 2) @ (self.slopes != 0), np.nan, corrected)


def when_new(values: Array, unit: Indices, stage: Array) -> Array:
    """Each unit's means over the first tenth of its life."""
    lives = np.split(np.arange(len(unit)), np.flatnonzero(np.diff(unit)) + 1)
    new = [values[rows[stage[rows] <= stage[rows[0]] + 0.1]] for rows in lives]
    return np.array(
        [np.where(np.isfinite(v).any(axis=0), weighted_moments(v)[0], np.nan) for v in new]
    )


def significant_slopes(terms: Array, responses: Array) -> Array:
    """Least-squares slopes (terms, responses); zero for a response that fails the F test."""
    slopes = np.zeros((terms.shape[1], responses.shape[1]))
    for index, response in enumerate(responses.T):
        rows = np.isfinite(response) & np.isfinite(terms).all(axis=1)
        if not terms.shape[1] or rows.sum() < terms.shape[1] + 3:
            continue
        design, target = terms[rows] - terms[rows].mean(0), response[rows] - response[rows].mean()
        solution, _, rank, _ = np.linalg.lstsq(design, target, rcond=1e-6)
        total, left = target @ target, np.sum((target - design @ solution) ** 2)
        freedom = rows.sum() - rank - 1
        critical = _DIFFERENCING_INFLATION * fdtri(max(rank, 1), freedom, 1 - _SIGNIFICANCE)
        if rank and total - left > max(critical * rank * left / freedom, _LEAST_EXPLAINED * total):
            slopes[:, index] = solution
    return slopes
