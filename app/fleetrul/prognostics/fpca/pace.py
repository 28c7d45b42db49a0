"""Functional principal components by conditional expectation (PACE; Zhang 2020, 13 to 19).

Readings of all units are pooled, so histories may be of unequal length, uneven and sparse.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from fleetrul.arrays import Array
from fleetrul.errors import TrainingError
from fleetrul.prognostics.fpca.local_linear import (
    binning,
    cross_validated_bandwidth,
    smooth_curve,
    smooth_surface,
)
from fleetrul.records import record

_GRID_POINTS = 51  # Bins 2% of the ages apart. The covariance has the square of this many.
_FOLDS = 5  # Of whole units. Leaving out one at a time would cost a smoothing for each unit.
_MOST_COMPONENTS = 15  # A unit's state grows with the square of this.
_LEAST_NOISE = 1e-4  # Share of the residual variance, as the estimate (17) can be negative.
_END_POINTS = 6  # The last tenth of the grid gives the slope at which curves are continued.


@record("functional_components")
class FunctionalComponents:
    """The model y(t) = μ(t) + Σ ε_k φ_k(t) + e, with ε_k ~ N(0, λ_k) and e ~ N(0, σ²).

    `mean` is μ on `grid`, `components` (grid, K) are the orthonormal φ_k, and `eigenvalues` are
    the λ_k, largest first. `bandwidths` are h_μ and h_G. Between grid points curves are cubic
    splines. Outside the grid they go on in straight lines, so a unit can outlive the basis.
    """

    grid: Array
    mean: Array
    components: Array
    eigenvalues: Array
    noise_variance: float
    explained: float
    bandwidths: tuple[float, float]

    @classmethod
    def fit(
        cls,
        times: Sequence[Array],
        values: Sequence[Array],
        explained: float = 0.95,
        bandwidths: tuple[float, float] | None = None,
    ) -> Self:
        """From each unit's readings, keeping the components that hold `explained` of the variance.

        Bandwidths that are not given are cross-validated, with each unit whole in one fold.
        """
        if len(times) < 2 or max(map(len, times)) < 2:
            raise TrainingError(
                "Functional components need two or more units, and one with several readings."
            )
        ages, pooled = np.concatenate(times), np.concatenate(values)
        grid = np.linspace(ages.min(), ages.max(), _GRID_POINTS)
        bins = _Bins(binning(ages, grid), [len(t) for t in times])
        ones, centre = np.ones(len(ages)), pooled.mean()

        counts, sums = bins.totals(ones), bins.totals(pooled - centre)
        mean_bandwidth = (
            bandwidths[0]
            if bandwidths
            else cross_validated_bandwidth(smooth_curve, grid, counts, sums)
        )
        mean = centre + smooth_curve(grid, counts.sum(axis=0), sums.sum(axis=0), mean_bandwidth)

        residuals = pooled - bins.matrix @ mean
        pairs, products = bins.pair_totals(ones), bins.pair_totals(residuals)
        bandwidth = (
            bandwidths[1]
            if bandwidths
            else cross_validated_bandwidth(smooth_surface, grid, pairs, products)
        )
        covariance = smooth_surface(grid, pairs.sum(axis=0), products.sum(axis=0), bandwidth)

        squares = bins.totals(residuals**2).sum(axis=0)
        variance = smooth_curve(grid, counts.sum(axis=0), squares, bandwidth)
        floor = _LEAST_NOISE * np.mean(residuals**2) + 1e-12 * pooled.var() + 1e-100
        eigenvalues, components, share = _leading_components(grid, covariance, explained, floor)
        # (17), over the middle half of the ages. The floor keeps the posterior proper.
        excess = (variance - np.diag(covariance))[_GRID_POINTS // 4 : -(_GRID_POINTS // 4)]
        noise = float(max(excess.mean(), floor))
        return cls(grid, mean, components, eigenvalues, noise, share, (mean_bandwidth, bandwidth))

    def curves_at(self, times: Array) -> tuple[Array, Array]:
        """μ (times,) and Φ (times, K) at any times; a unit's curve (19) is μ + Φε."""
        inside = np.clip(times, self.grid[0], self.grid[-1])
        beyond = (times - inside)[:, None]
        first, last = self._end_slopes
        curves = self._splines(inside) + beyond * np.where(beyond < 0, first, last)
        return curves[:, 0], curves[:, 1:]

    def scores(self, times: Array, values: Array) -> Array:
        """A unit's expected scores ε given its readings: (18), in the cheaper form of (23)."""
        mean, design = self.curves_at(times)
        precision = design.T @ design + np.diag(self.noise_variance / self.eigenvalues)
        return np.linalg.solve(precision, design.T @ (values - mean))

    @cached_property
    def _splines(self) -> CubicSpline:
        return CubicSpline(self.grid, np.column_stack([self.mean, self.components]))

    @cached_property
    def _end_slopes(self) -> Array:
        curves = np.column_stack([self.mean, self.components])
        rises = curves[[_END_POINTS - 1, -1]] - curves[[0, -_END_POINTS]]
        return np.asarray(rises / (self.grid[_END_POINTS - 1] - self.grid[0]))


class _Bins:
    """Totals of a quantity over the readings of each fold of units, at the grid points."""

    def __init__(self, matrix: sparse.csr_array, lengths: list[int]) -> None:
        self.matrix = matrix
        self._unit = np.repeat(np.arange(len(lengths)), lengths)
        self._folds = range(min(_FOLDS, len(lengths)))

    def totals(self, quantity: Array) -> Array:
        """(folds, grid)."""
        by_unit = self._by_unit(quantity)
        return np.array([by_unit[fold::_FOLDS].sum(axis=0) for fold in self._folds])

    def pair_totals(self, quantity: Array) -> Array:
        """(folds, grid, grid): products over pairs of different readings of the same unit.

        A reading's product with itself holds the noise variance, and is left out (15).
        """
        by_unit = self._by_unit(quantity)
        totals = []
        for fold in self._folds:
            rows = np.flatnonzero(self._unit % _FOLDS == fold)
            weighted = self.matrix[rows] * quantity[rows, None]
            units = by_unit[fold::_FOLDS]
            totals.append(units.T @ units - (weighted.T @ weighted).toarray())
        return np.array(totals)

    def _by_unit(self, quantity: Array) -> Array:
        membership = sparse.csr_array((quantity, (self._unit, np.arange(len(quantity)))))
        return np.asarray((membership @ self.matrix).toarray())


def _leading_components(
    grid: Array, covariance: Array, explained: float, floor: float
) -> tuple[Array, Array, float]:
    """Eigenvalues and eigenfunctions (2) by the trapezoid rule, cut as in (7), and their share."""
    weights = np.full(len(grid), grid[1] - grid[0])
    weights[[0, -1]] /= 2
    root = np.sqrt(weights)
    eigenvalues, vectors = np.linalg.eigh(root[:, None] * covariance * root)
    eigenvalues, functions = np.maximum(eigenvalues[::-1], 0.0), vectors[:, ::-1] / root[:, None]
    eigenvalues[0] = max(eigenvalues[0], floor * weights.sum())
    shares = np.cumsum(eigenvalues) / eigenvalues.sum()
    count = min(int(np.searchsorted(shares, explained - 1e-12)) + 1, _MOST_COMPONENTS)
    signs = np.where(weights @ functions[:, :count] < 0, -1.0, 1.0)
    return eigenvalues[:count], functions[:, :count] * signs, float(shares[count - 1])
