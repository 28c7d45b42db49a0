"""Local linear smoothers of binned data, for curves and surfaces, with a Gaussian kernel.

Data come as `counts` and `sums` at the points of a grid, so the cost does not depend on the
number of readings. Leading axes are independent problems.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse

from fleetrul.arrays import Array

Smoother: TypeAlias = Callable[[Array, Array, Array, float], Array]

_BANDWIDTHS = np.geomspace(0.012, 0.4, 10)  # Of the span: from under one bin to nearly a line.
_SLOPE_RIDGE = 1e-6  # Where the data determine no slope, the fit is a local mean.
_KERNEL_FLOOR = 1e-12  # Far from all data, the fit is the global line.


def binning(times: Array, grid: Array) -> sparse.csr_array:
    """The matrix (times, grid) that shares each time between the two points around it."""
    position = np.interp(times, grid, np.arange(len(grid)))
    left = np.minimum(position.astype(int), len(grid) - 2)
    share = position - left
    return sparse.csr_array(
        (
            np.column_stack([1 - share, share]).ravel(),
            np.column_stack([left, left + 1]).ravel(),
            np.arange(0, 2 * len(times) + 1, 2),
        ),
        shape=(len(times), len(grid)),
    )


def smooth_curve(grid: Array, counts: Array, sums: Array, bandwidth: float) -> Array:
    """At each grid point, the intercept α₀ of a kernel-weighted line (Zhang 2020, 14)."""
    kernels = _moment_kernels(grid, bandwidth)
    weight, first, second = (counts @ kernel.T for kernel in kernels)
    weight = np.maximum(weight, 1e-300)
    level, cross_moment = (sums @ kernel.T / weight for kernel in kernels[:2])
    centre = first / weight
    slope = (cross_moment - centre * level) / (np.abs(second / weight - centre**2) + _SLOPE_RIDGE)
    return np.asarray(level - slope * centre)


def smooth_surface(grid: Array, counts: Array, sums: Array, bandwidth: float) -> Array:
    """At each pair of grid points, the intercept β₀ of a kernel-weighted plane (16).

    `counts` and `sums` are symmetric. The kernel is a product, so each moment is K_p · N · K_qᵀ.
    """
    zeroth, first, second = _moment_kernels(grid, bandwidth)
    across, across_first, summed = counts @ zeroth.T, counts @ first.T, sums @ zeroth.T
    weight = np.maximum(zeroth @ across, 1e-300)
    level, centre = zeroth @ summed / weight, first @ across / weight
    variance = np.abs(second @ across / weight - centre**2) + _SLOPE_RIDGE
    cross_moment = first @ summed / weight - centre * level
    cross = first @ across_first / weight - centre * centre.mT
    determinant = np.maximum(variance * variance.mT - cross**2, _SLOPE_RIDGE**2)
    shift = centre * (cross_moment * variance.mT - cross * cross_moment.mT) / determinant
    return np.asarray(level - shift - shift.mT)


def cross_validated_bandwidth(smooth: Smoother, grid: Array, counts: Array, sums: Array) -> float:
    """The bandwidth with the least squared error on each fold, smoothed from the others.

    The first axis of `counts` and `sums` is the fold.
    """
    candidates = _BANDWIDTHS * (grid[-1] - grid[0])
    other_counts, other_sums = counts.sum(axis=0) - counts, sums.sum(axis=0) - sums

    def loss(bandwidth: float) -> float:
        fitted = smooth(grid, other_counts, other_sums, bandwidth)
        return float((fitted * (counts * fitted - 2 * sums)).sum())

    return float(min(candidates, key=loss))


def _moment_kernels(grid: Array, bandwidth: float) -> tuple[Array, Array, Array]:
    """κ(u), κ(u)·u and κ(u)·u², with a row for each target and u in bandwidths from it."""
    offsets = (grid - grid[:, None]) / bandwidth
    kernel = np.exp(-(offsets**2) / 2) + _KERNEL_FLOOR
    return kernel, kernel * offsets, kernel * offsets**2
