"""Robust loess on evenly spaced curves, many at a time: local quadratics that ignore outliers."""

from functools import lru_cache

import numpy as np

from fleetrul.arrays import Array

_SPANS = (0.15, 0.25, 0.35, 0.5, 0.75)  # From light smoothing to loess's customary default.
_FEWEST_POINTS = 7  # A quadratic through fewer tricube-weighted points barely smooths.
_ROBUST_ROUNDS = 2  # Cleveland's recommendation.
_OUTLIER_RESIDUALS = 6  # Cleveland's too: a point this many median residuals off has no weight.
_LEAST_WEIGHT = 1e-3  # Keeps each local fit determined, whatever has been rejected.


def robust_loess(curves: Array, span: float) -> Array:
    """`curves` (..., points), each point refitted from the share `span` of points nearest to it.

    Later rounds weigh points by the bisquare of their residual over six median residuals.
    """
    points = curves.shape[-1]
    if points < _FEWEST_POINTS:
        return curves
    kernels, rows = _kernels(points, span), curves.reshape(-1, points)
    fitted = rows @ _hat(points, span)
    for _ in range(_ROBUST_ROUNDS):
        residuals = np.abs(rows - fitted)
        typical = np.median(residuals, axis=1, keepdims=True)
        ratios = residuals / np.maximum(_OUTLIER_RESIDUALS * typical, residuals + 1e-9)
        weights = np.maximum((1 - ratios**2) ** 2, _LEAST_WEIGHT)
        first, second, third = (weights * rows) @ kernels[:3]
        a, b, c = _intercept_row(weights @ kernels)
        fitted = a * first + b * second + c * third
    return fitted.reshape(curves.shape)


def choose_span(curves: Array) -> float:
    """The span whose plain loess best predicts each point when that point is left out."""
    points = curves.shape[-1]

    def error(span: float) -> float:
        hat = _hat(points, span)
        return float(np.mean(((curves - curves @ hat) / (1 - np.diag(hat))) ** 2))

    return min(_SPANS, key=error) if points >= _FEWEST_POINTS else _SPANS[-1]


@lru_cache(maxsize=128)
def _kernels(points: int, span: float) -> Array:
    """Tricube weights times distance to the powers 0 to 4, as (power, from point, to point)."""
    neighbours = min(max(round(span * points), _FEWEST_POINTS), points)
    offsets = np.subtract.outer(np.arange(points), np.arange(points))
    scaled = offsets / (np.sort(np.abs(offsets), axis=0)[neighbours - 1] + 0.5)
    tricube = np.maximum(1 - np.abs(scaled) ** 3, 0.0) ** 3
    return np.array([tricube * scaled**power for power in range(5)])


def _hat(points: int, span: float) -> Array:
    """The matrix that plain loess multiplies a row of points by."""
    kernels = _kernels(points, span)
    a, b, c = _intercept_row(kernels.sum(axis=1))
    return np.asarray(a * kernels[0] + b * kernels[1] + c * kernels[2])


def _intercept_row(moments: Array) -> tuple[Array, Array, Array]:
    """The first row of the inverse of a local quadratic's normal matrix, by cofactors."""
    s0, s1, s2, s3, s4 = moments
    a, b, c = s2 * s4 - s3 * s3, s2 * s3 - s1 * s4, s1 * s3 - s2 * s2
    determinant = s0 * a + s1 * b + s2 * c
    return a / determinant, b / determinant, c / determinant
