"""What the `trees` method knows about a unit: numbers read from its running trends."""

from dataclasses import replace
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.prognostics.trees.running import (
    AGE_OFFSET,
    FIRST,
    LAST,
    LONG,
    MEDIUM,
    SHORT,
    WHOLE,
    Trends,
)
from fleetrul.records import record

_MOST_SENSORS = 24
_MOST_ROUGH = 6
_SPENT = np.linspace(0.0, 1.0, 33)
_RATIO_OFFSET = 0.1  # Remaining lives under a tenth of the age count by their absolute error.
_INDEX_RIDGE = 0.03  # Light: it only has to steady sensors that copy each other.
# The mean step of n readings of steady white noise has a variance of about 0.8 / n. Roughness is
# used where n times its variance is well over that.
_ROUGH_BEYOND_CHANCE = 3.0
_FEW_READINGS = 8.0  # Past this, the count of readings says nothing more of their noise.
# Small terms that keep logarithms and ratios finite at the very start of life: for roughness, for
# an age over the share spent, and for a pace.
_LEAST_ROUGHNESS = 0.01
_LEAST_SPENT = 0.01
_LEAST_GAIN = 0.003
_LONGEST_IMPLIED = 5.0  # In typical lives


def log_ratio(remaining: Array, age: Array) -> Array:
    """Remaining life against age, on a log scale that stays finite at either end of life."""
    return np.asarray(np.log(remaining / (age + AGE_OFFSET) + _RATIO_OFFSET))


def remaining_from(ratio: Array, age: Array) -> Array:
    return np.asarray((np.exp(ratio) - _RATIO_OFFSET) * (age + AGE_OFFSET))


@record("trend_features")
class TrendFeatures:
    """Trends of a few indices in detail, of single sensors in brief, and the lives they imply.

    `indices` (sensors, indices) combines standardised sensors. The first index is a regression
    on closeness to failure: a typical unit is at `wear_levels` when `wear_spent` of its life is
    gone. `rough` picks the roughness columns that differ by more than chance between units or
    over life. The columns are those of `TrendInputs`.
    """

    indices: Array
    singles: Indices
    rough: Indices
    wear_levels: Array
    wear_spent: Array

    @classmethod
    def fit(cls, trends: Trends, seen: Array, ends: Array, directions: Array) -> Self:
        """From training rows, the ages at which their lives ended, and health `directions`."""
        sensors, spent = len(directions), seen[:, 1] / ends
        level = trends.levels[:, MEDIUM, :sensors]
        change = level - trends.means[:, FIRST, :sensors]
        indices = ridge(level, spent**3, _INDEX_RIDGE)[:, None]
        if sensors > 1:
            indices = np.column_stack([indices, ridge(change, spent**2, _INDEX_RIDGE)])
        if sensors > directions.shape[1]:
            indices = np.column_stack([indices, directions])
        movement = np.abs(change).T @ spent
        singles = np.argsort(-movement, kind="stable")[: _MOST_SENSORS * (sensors > 1)]
        levels = np.quantile(trends.means[:, SHORT, :sensors] @ indices[:, 0], _SPENT)
        roughness = trends.means[:, WHOLE, -sensors:]
        excess = seen[:, 2] @ (roughness - 1) ** 2 / len(seen)
        roughest = np.argsort(-excess, kind="stable")[:_MOST_ROUGH]
        rough = roughest[excess[roughest] > _ROUGH_BEYOND_CHANCE] - sensors
        return cls(indices, singles, rough, levels + 1e-9 * _SPENT, np.quantile(spent, _SPENT))

    def of(self, trends: Trends, seen: Array) -> Array:
        """The features (rows, features), given each row's first time, last time and count."""
        sensors, age = len(self.indices), seen[:, 1:2] + AGE_OFFSET
        stacked = np.array([trends.means, trends.levels, trends.slopes])
        means, levels, slopes = stacked[..., :sensors] @ self.indices
        own_means, own_levels, own_slopes = stacked[..., self.singles]
        rise = levels[:, MEDIUM] - means[:, FIRST]
        groups = [
            np.log(age),
            seen[:, :1] / age,
            np.minimum(seen[:, 2:], _FEW_READINGS),
            trends.means[:, WHOLE, sensors:-sensors],
            np.log(trends.means[:, :SHORT, self.rough] + _LEAST_ROUGHNESS),
            means[:, [FIRST, WHOLE, SHORT, LAST]],
            levels[:, LONG:SHORT],
            slopes[:, WHOLE:LAST],
            slopes[:, LONG:SHORT] * age[:, None],
            slopes[:, LONG] - slopes[:, WHOLE],
            means[:, SHORT] - means[:, FIRST],
            rise,
            rise / age,
            own_means[:, FIRST],
            own_levels[:, MEDIUM],
            own_levels[:, MEDIUM] - own_means[:, FIRST],
            own_slopes[:, [WHOLE, MEDIUM]],
            *self._implied_lives(replace(trends, means=means[..., 0]), seen[:, 1:2]),
        ]
        return np.concatenate([group.reshape(len(seen), -1) for group in groups], axis=1)

    def _implied_lives(self, wear: Trends, age: Array) -> list[Array]:
        """Lives if the unit keeps its pace along the typical wear curve, over each span."""
        spent = np.interp(wear.means, self.wear_levels, self.wear_spent)
        whole_life = (age - wear.lags + _LEAST_SPENT) / (spent + _LEAST_SPENT)
        gained = np.maximum(spent[:, LAST:] - spent[:, WHOLE:LAST], 0.0)
        elapsed = np.abs(wear.lags[:, WHOLE:LAST] - wear.lags[:, LAST:])
        pace = (elapsed + _LEAST_GAIN) / (gained + _LEAST_GAIN)
        remaining = np.concatenate(
            [(1 - spent[:, SHORT:]) * whole_life[:, SHORT:], (1 - spent[:, LAST:]) * pace], axis=1
        )
        return [
            log_ratio(np.minimum(remaining, _LONGEST_IMPLIED), age),
            np.log(whole_life[:, LONG:]),
            np.log(pace),
        ]


def ridge(inputs: Array, target: Array, penalty: float, weights: Array | None = None) -> Array:
    """Slopes of a ridge regression with an intercept, penalised on standardised inputs.

    `target` may have several columns.
    """
    shares = np.full(len(inputs), 1 / len(inputs)) if weights is None else weights / weights.sum()
    centred = inputs - shares @ inputs
    weighted = centred.T * shares
    covariance = weighted @ centred
    ridged = covariance + penalty * np.diag(np.maximum(np.diag(covariance), 1e-12))
    return np.asarray(np.linalg.solve(ridged, weighted @ target))
