"""The one distribution of remaining useful life that every method returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from fleetrul.arrays import Array
from fleetrul.prognostics.compiled import Vector, compiled

LEVELS: Array = ndtr(np.linspace(-3.6, 3.6, 73))
"""Probabilities at which quantiles describe a distribution well, tails included."""

MEDIAN = len(LEVELS) // 2
"""The position of one half in `LEVELS`."""

_LEVELS_FROM_NOW = np.array([0.0, *LEVELS[:-1], 1.0])


@dataclass(frozen=True, eq=False)
class RulDistribution:
    """A piecewise-linear CDF through (`times`, `probabilities`).

    `times` start at 0 and rise strictly; `probabilities` never fall, and start above 0 if the unit
    may be failing already. The last time is the horizon. Whatever probability is left there is
    `mass_beyond_horizon`: the unit may last longer, and the model does not say how much. Quantiles
    and means count that mass at the horizon, so they are finite, and are lower bounds when it
    matters.
    """

    times: Array
    probabilities: Array

    @classmethod
    def from_cdf(cls, times: Array, cdf: Array) -> Self:
        """From CDF values at rising, non-negative times. A CDF that dips is held level."""
        return cls(*_strictly_rising(times, cdf))

    @classmethod
    def from_quantiles(cls, quantiles: Array, levels: Array = LEVELS) -> Self:
        """From quantiles at rising levels. The outermost two take in the tails beyond them."""
        cdf = levels.copy()
        cdf[0], cdf[-1] = 0.0, 1.0
        return cls.from_cdf(quantiles, cdf)

    @classmethod
    def from_now(cls, quantiles: Array) -> Self:
        """From quantiles at `LEVELS`, with some risk from the start: healthy units rank by it."""
        times = np.concatenate([[0.0], quantiles])
        rising = (times[1:] > times[:-1]).all() and times[-1] < np.inf
        return cls(times, _LEVELS_FROM_NOW) if rising else cls.from_cdf(times, _LEVELS_FROM_NOW)

    @classmethod
    def mixture(cls, parts: Sequence[Self], weights: ArrayLike) -> Self:
        """The distribution of drawing one of `parts` with probability proportional to `weights`."""
        if len(parts) == 1:
            return parts[0]
        shares = np.asarray(weights, dtype=float)
        times = np.unique(np.concatenate([part.times for part in parts]))
        cdf = (shares / shares.sum()) @ np.array([part.cdf(times) for part in parts])
        return cls(times, np.minimum(np.maximum.accumulate(cdf), 1.0))

    @property
    def horizon(self) -> float:
        return float(self.times[-1])

    @property
    def mass_beyond_horizon(self) -> float:
        return 1.0 - float(self.probabilities[-1])

    @property
    def median(self) -> float:
        return float(self.quantile(0.5))

    @property
    def mean(self) -> float:
        return self.capped_mean(self.horizon)

    def cdf(self, times: ArrayLike) -> Array:
        """The probability of failure within each of `times`."""
        return np.asarray(np.interp(np.asarray(times, float), self.times, self.probabilities, 0.0))

    def density(self, times: ArrayLike) -> Array:
        slopes = np.diff(self.probabilities) / np.diff(self.times)
        segment = np.searchsorted(self.times, np.asarray(times, float), side="right")
        return np.asarray(np.concatenate([[0.0], slopes, [0.0]])[segment])

    def quantile(self, levels: ArrayLike) -> Array:
        """The time by which failure has each probability, and at most the horizon."""
        return np.asarray(np.interp(np.asarray(levels, float), self.probabilities, self.times))

    def interval(self, level: float) -> tuple[float, float]:
        """The central interval that holds `level` of the probability."""
        lower, upper = self.quantile([(1 - level) / 2, (1 + level) / 2])
        return float(lower), float(upper)

    def capped_mean(self, cap: float) -> float:
        """The mean of min(RUL, cap): the area under the survival function up to `cap`."""
        return _area_above(self.times, self.probabilities, cap)

    def scaled(self, factor: float) -> Self:
        """The same distribution in another measure of time."""
        return type(self)(self.times * factor, self.probabilities)


def quantiles_of(ruls: Sequence[RulDistribution]) -> Array:
    """A table (ruls, LEVELS)."""
    return np.array([rul.quantile(LEVELS) for rul in ruls]).reshape(-1, len(LEVELS))


@compiled
def _strictly_rising(times: Vector, cdf: Vector) -> tuple[Array, Array]:
    """The points of a CDF from time 0. It starts with the last of the points at or before 0."""
    ordered, rising, now = np.zeros(len(times) + 1), np.zeros(len(times) + 1), 0
    for n in range(len(times)):
        if not (np.isfinite(times[n]) and np.isfinite(cdf[n])):
            raise ValueError("a RUL distribution needs finite times and probabilities")
        ordered[n + 1], rising[n + 1] = max(ordered[n], times[n]), min(max(rising[n], cdf[n]), 1.0)
        if ordered[n] == 0:
            now = n
    rising[now] = rising[now + (ordered[-1] == 0)]
    # Probability at one later instant is spread over a sliver, to keep the CDF a function.
    sliver = 1e-9 * (ordered[-1] or 1.0) / len(times)
    for n in range(now, len(ordered)):
        ordered[n] += sliver * (n - now)
    return ordered[now:], rising[now:]


@compiled
def _area_above(times: Vector, cdf: Vector, cap: float) -> float:
    area = 0.0
    for n in range(1, len(times)):
        width = min(times[n], cap) - times[n - 1]
        if width > 0:
            rise = (cdf[n] - cdf[n - 1]) * width / (times[n] - times[n - 1])
            area += width * (1 - cdf[n - 1] - rise / 2)
    return area
