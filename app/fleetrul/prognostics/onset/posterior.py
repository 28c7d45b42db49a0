"""The posterior on whether and when wear began, and on how long it takes from then to failure.

With onset at age τ and failure a delay D later, the index is

    y(t) = the unit's own level + L · ((t − τ)₊ / D)^p + drift + noise

The level, the rise L at failure, the drift and the scale of the noise are integrated out in
closed form, on a grid over τ and D. Readings are kept as at most `_BINS` averages.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp, ndtr, stdtrit

from fleetrul.arrays import Array
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.state import State
from fleetrul.records import record

_BINS = 96
_DRIFT_TIME = 0.15  # In typical lives: how long the index of a sound unit remembers a drift.
_NOISE_FREEDOM = 4.0  # Units differ in their noise, by a factor of two or so.
_EARLIER_ONSETS = 8  # Grid points between new and the first reading
_DELAY_LEVELS = ndtr(np.linspace(-3.2, 3.2, 65))
_FUTURE_LEVELS = (np.arange(96) + 0.5) / 96
_NEGLIGIBLE = 1e-7


def empty_bins() -> State:
    """Each row of `bins` holds the count, Σt and Σy of `size` readings; the last may hold fewer."""
    return {"bins": np.zeros((0, 3)), "size": np.array(1.0)}


def add_to_bins(state: State, times: Array, index: Array) -> State:
    """Bins are merged in pairs whenever they are too many, so batching changes nothing."""
    old, size = state["bins"], int(state["size"])
    seen, merged = int(old[:, 0].sum()), size
    while seen + len(times) > merged * _BINS:
        merged *= 2
    firsts = np.concatenate([size * np.arange(len(old)), seen + np.arange(len(times))])
    rows = np.vstack([old, np.column_stack([np.ones(len(times)), times, index])])
    bins = np.add.reduceat(rows, np.flatnonzero(firsts % merged == 0))
    return {"bins": bins, "size": np.array(float(merged))}


@dataclass(frozen=True, eq=False)
class OnsetPosterior:
    """`mass` (onsets, delays) is that of wear having begun; the rest is that it has not.

    `remaining` (onsets, delays + 1) bounds each cell in remaining life.
    """

    onsets: Array
    remaining: Array
    mass: Array

    @property
    def begun(self) -> float:
        return float(min(self.mass.sum(), 1.0))

    @property
    def median_onset(self) -> float:
        """Given that wear has begun."""
        shares = np.cumsum(self.mass.sum(axis=1))
        return float(self.onsets[shares.searchsorted(shares[-1] / 2)])

    def rul_once_begun(self) -> RulDistribution:
        """Each cell's mass is spread evenly over its span."""
        kept = self.mass >= _NEGLIGIBLE * self.mass.max()
        lower, upper, mass = (
            self.remaining[:, :-1][kept],
            self.remaining[:, 1:][kept],
            self.mass[kept],
        )
        upper = np.maximum(upper, lower + 1e-6)
        times, slopes = np.concatenate([lower, upper]), mass / (upper - lower)
        order = np.argsort(times, kind="stable")
        density = np.cumsum(np.concatenate([slopes, -slopes])[order])[:-1]
        cdf = np.append(0.0, np.cumsum(density * np.diff(times[order])))
        return RulDistribution.from_cdf(times[order], cdf / cdf[-1])


@record("onset_prior")
class OnsetPrior:
    """log D is a Student t with this location, scale and freedom. L is Gaussian about 1."""

    onsets: LifeDistribution
    log_delay: float
    log_delay_scale: float
    freedom: float
    power: float
    rise_variance: float
    level_variance: float
    drift_variance: float
    noise_variance: float

    @cached_property
    def delay_edges(self) -> Array:
        standard = stdtrit(self.freedom, _DELAY_LEVELS).clip(-8, 8)
        return np.asarray(np.exp(self.log_delay + self.log_delay_scale * standard))

    def posterior(self, state: State, age: float) -> OnsetPosterior:
        """For a unit that is running at `age`."""
        counts, sums = state["bins"][:, 0], state["bins"][:, 1:]
        times, index = (sums / counts[:, None]).T
        first = times[0] if len(times) else age
        edges = np.unique([*np.linspace(0.0, first, _EARLIER_ONSETS + 1), *times, age, 1e-9])
        onsets, log_sound = (edges[1:] + edges[:-1]) / 2, self.onsets.log_survival(edges)
        log_prior = log_sound[:-1] + np.log(-np.expm1(np.diff(log_sound)) + 1e-300)

        # Only the part of each delay's cell that the unit has not yet outlived is possible.
        remaining = np.maximum(onsets[:, None] + self.delay_edges - age, 0.0)
        alive = np.diff(remaining) / (np.diff(self.delay_edges) + 1e-300) * np.diff(_DELAY_LEVELS)
        delays = age - onsets[:, None] + (remaining[:, 1:] + remaining[:, :-1]) / 2
        worn, sound = self._log_likelihoods(times, index, counts, onsets, delays)
        logs = log_prior[:, None] + np.log(alive + 1e-300) + worn
        mass = np.exp(logs - np.logaddexp(logsumexp(logs), log_sound[-1] + sound))
        return OnsetPosterior(onsets, remaining, mass)

    def rul_before_onset(self, age: float) -> RulDistribution:
        """The wait for onset, and then a delay."""
        waits = self.onsets.remaining_quantiles(np.array(age), _FUTURE_LEVELS)
        mass = np.outer(np.full(len(waits), 1 / len(waits)), np.diff(_DELAY_LEVELS[::4]))
        return OnsetPosterior(waits, waits[:, None] + self.delay_edges[::4], mass).rul_once_begun()

    def _log_likelihoods(
        self, times: Array, index: Array, counts: Array, onsets: Array, delays: Array
    ) -> tuple[Array, float]:
        """Of the readings, at each (onset, delay) and with no onset, up to one constant."""
        if not len(times):
            return np.zeros(delays.shape), 0.0
        drift = self.drift_variance * np.exp(-np.abs(times[:, None] - times) / _DRIFT_TIME)
        factor = np.linalg.cholesky(
            self.level_variance + drift + np.diag(self.noise_variance / counts)
        )
        shapes = np.maximum(times[:, None] - onsets, 0.0) ** self.power
        white = solve_triangular(factor, np.column_stack([index, shapes]), lower=True)
        total, scale = white[:, 0] @ white[:, 0], delays**-self.power
        # With φ the whitened path and r = y − φ: φᵀφ, φᵀr, and r's distance once L may vary.
        size = (white[:, 1:] ** 2).sum(axis=0)[:, None] * scale**2
        along = (white[:, 0] @ white[:, 1:])[:, None] * scale - size
        widening = 1 + self.rise_variance * size
        distance = total - 2 * along - size - self.rise_variance * along**2 / widening
        exponent = (_NOISE_FREEDOM + len(times)) / 2
        worn = (
            -exponent * np.log1p(np.maximum(distance, 0.0) / _NOISE_FREEDOM) - np.log(widening) / 2
        )
        return worn, float(-exponent * np.log1p(total / _NOISE_FREEDOM))
