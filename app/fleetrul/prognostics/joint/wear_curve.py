"""The wear curve of the `joint` method, and its least-squares fit to whole lives.

A unit follows `start + travel · φ(t)`, where φ(t) = g(t) / g(T) runs from 0 when new to 1 at the
failure time T, and g(t) = expm1(k·tᵖ) / k. The curvature c = k·Tᵖ is positive for convex wear,
0 for a plain power of time, and negative for concave wear.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from fleetrul.arrays import Array

STEEPEST = 40.0
"""The greatest |k·tᵖ| that is evaluated."""

_BINS = 40
_SHAPES = np.linspace(-2.6, 3.2, 59)  # asinh of the curvature
_STRAIGHTNESS = 0.1  # A faint penalty on shape², which settles units whose readings cannot tell.
_POWERS = (0.4, 3.0)  # From about a square root of time to its cube
_LAG_SHARE = 1 / 8  # Of a life: residuals further apart are taken to be independent.
# Fitting three parameters removes about this many lags' worth of the slow variation.
_LAGS_LOST = 2.5


def growth(rates: Array, clock: Array) -> Array:
    """g at `clock` = tᵖ. No rate may be exactly 0."""
    return np.asarray(np.expm1(np.minimum(rates * clock, STEEPEST)) / rates)


@dataclass(frozen=True, eq=False)
class BinnedLives:
    """Lives averaged into bins, so that all can be fitted at once. Empty bins have no weight.

    `fractions` of life and `counts` are (units, bins); `levels` is (units, bins, directions).
    """

    fractions: Array
    counts: Array
    levels: Array


@dataclass(frozen=True, eq=False)
class LifeFits:
    """Each unit's `start` and `travel` (units, directions), `shape` = asinh(c), and residuals."""

    start: Array
    travel: Array
    shape: Array
    residuals: Array


def bin_lives(fractions: Sequence[Array], levels: Sequence[Array]) -> BinnedLives:
    sums = np.zeros((len(levels), _BINS, 2 + levels[0].shape[1]))
    for unit, (fraction, level) in enumerate(zip(fractions, levels, strict=True)):
        bins = np.arange(len(fraction)) * _BINS // len(fraction)
        np.add.at(sums[unit], bins, np.column_stack([np.ones(len(bins)), fraction, level]))
    means = sums / np.maximum(sums[..., :1], 1.0)
    return BinnedLives(means[..., 1], sums[..., 0], means[..., 2:])


def fit_lives(lives: BinnedLives, power: float) -> LifeFits:
    """The best curve for each unit: a search over shape, with start and travel in closed form."""
    clock = lives.fractions**power
    explained = _regress(lives, _progress(_SHAPES[None, :, None], clock[:, None]))[2]
    score = explained - _STRAIGHTNESS * _SHAPES**2
    best = np.clip(score.argmax(axis=1), 1, len(_SHAPES) - 2)
    left, middle, right = (score[np.arange(len(best)), best + step] for step in (-1, 0, 1))
    vertex = (right - left) / np.maximum(2 * (2 * middle - left - right), 1e-12)
    shape = _SHAPES[best] + np.clip(vertex, -1, 1) * (_SHAPES[1] - _SHAPES[0])
    return _fit_shapes(lives, shape, power)


def fit_power(lives: BinnedLives) -> float:
    """The power p that the fleet shares."""

    def misfit(log_power: float) -> float:
        residuals = fit_lives(lives, float(np.exp(log_power))).residuals
        squares = (lives.counts[..., None] * residuals**2).sum(axis=(1, 2))
        return float(np.log(squares + 1e-9).sum() + log_power**2)

    bounds = np.log(_POWERS)
    return float(np.exp(minimize_scalar(misfit, bounds=bounds, options={"xatol": 0.02}).x))


def clearest_axes(lives: BinnedLives, shape: Array, power: float) -> Array:
    """Combinations of the directions, ordered by travel against the noise that a mean feels.

    Residuals that are correlated in time average out slowly, so n readings are worth fewer
    independent ones. Each axis is scaled to unit long-run variance, which is a Bartlett sum of
    the autocovariances of binned residuals, and never below that of the white noise.
    """
    fits = _fit_shapes(lives, shape, power)
    sums = lives.counts[..., None] * fits.residuals
    lags = int(_BINS * _LAG_SHARE)
    total = np.zeros((sums.shape[2],) * 2)
    for lag in range(lags):
        product = np.tensordot(sums[:, lag:], sums[:, : _BINS - lag], ([0, 1], [0, 1]))
        total += (1 - lag / lags) * (product + product.T) / (1 if lag else 2)
    variances, axes = np.linalg.eigh(total / lives.counts.sum() / (1 - _LAGS_LOST * lags / _BINS))
    whitening = axes / np.sqrt(np.maximum(variances, 1.0))
    travel = fits.travel @ whitening
    axes = whitening @ np.linalg.eigh(travel.T @ travel)[1][:, ::-1]
    return np.asarray(axes * np.where(fits.travel.sum(axis=0) @ axes < 0, -1.0, 1.0))


def _fit_shapes(lives: BinnedLives, shape: Array, power: float) -> LifeFits:
    progress = _progress(shape[:, None, None], lives.fractions[:, None] ** power)
    start, travel, _ = _regress(lives, progress)
    residuals = lives.levels - start - travel * progress[:, 0, :, None]
    return LifeFits(start[:, 0], travel[:, 0], shape, residuals)


def _progress(shape: Array, clock: Array) -> Array:
    curvature = np.sinh(shape) + 1e-9
    return np.asarray(np.expm1(curvature * clock) / np.expm1(curvature))


def _regress(lives: BinnedLives, progress: Array) -> tuple[Array, Array, Array]:
    """Start, travel and explained sum of squares for `progress` (units, curves, bins)."""
    counts = lives.counts[:, None]
    total = counts.sum(axis=2, keepdims=True)
    mean = (counts * progress).sum(axis=2, keepdims=True) / total
    weighted = counts * (progress - mean)
    spread = (weighted * progress).sum(axis=2, keepdims=True) + 1e-9
    travel = weighted @ lives.levels / spread
    start = counts @ lives.levels / total - travel * mean
    return start, travel, (travel**2 * spread).sum(axis=2)
