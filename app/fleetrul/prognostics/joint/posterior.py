"""The posterior over a unit's rate and failure time, with start and travel integrated out.

The curve is that of `wear_curve`. Readings enter only through weighted sums, held for each rate
k of a fixed grid, so a unit's state has the same size at any age.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.joint.wear_curve import STEEPEST, growth
from fleetrul.prognostics.state import State
from fleetrul.records import record

_COARSE_EDGES = np.concatenate([[0.0], np.geomspace(1e-3, 1.0, 28)])
_FINE_EDGES = np.linspace(0.0, 1.0, 41)
_NEGLIGIBLE = 10.0  # Log-probability below the peak at which the fine grid stops.
# Coefficients are averaged over this many grid points at most, down to this share of the peak.
_MOST_POINTS = 400
_LEAST_SHARE_OF_PEAK = 1e-4


def empty_sums(rates: int, directions: int) -> State:
    """Σw, Σw·y; and for each rate Σw·g, Σw·g² and Σw·g·y."""
    return {"plain": np.zeros(1 + directions), "curved": np.zeros((2 + directions, rates))}


def add_readings(sums: State, rates: Array, clock: Array, levels: Array, weights: Array) -> State:
    curves = growth(rates, clock[:, None])
    weighted = np.concatenate([weights[None], weights * levels.T])
    first = weighted @ curves
    return {
        "plain": sums["plain"] + weighted.sum(axis=1),
        "curved": sums["curved"] + np.concatenate([first[:1], [weights @ curves**2], first[1:]]),
    }


class _Conditional(NamedTuple):
    """The prior of β = (start, travel) given θ = (log T, shape): N(`mean` @ (1, δ), Λ⁻¹).

    δ is θ standardised by `whitening`. The last five fields are in the axes `rotation`, in
    which the block of Λ for start is the diagonal `start_precision`.
    """

    whitening: Array
    mean: Array
    precision: Array
    log_normaliser: float
    quadratic: Array
    rotation: Array
    start_precision: Array
    cross_precision: Array
    travel_precision: Array
    information: Array


@record("wear_prior")
class WearPrior:
    """One failure mode: a Student t over (start, travel, log T, shape), and its share of units."""

    share: float
    mean: Array
    covariance: Array
    freedom: float

    @cached_property
    def conditional(self) -> _Conditional:
        size = (len(self.mean) - 2) // 2
        whitening = np.linalg.inv(np.linalg.cholesky(self.covariance[-2:, -2:]))
        slopes = self.covariance[:-2, -2:] @ whitening.T
        mean = np.column_stack([self.mean[:-2], slopes])
        precision = np.linalg.inv(self.covariance[:-2, :-2] - slopes @ slopes.T)
        diagonal, rotation = np.linalg.eigh(precision[:size, :size])
        both = np.kron(np.eye(2), rotation)
        rotated = both.T @ precision @ both
        return _Conditional(
            whitening=whitening,
            mean=mean,
            precision=precision,
            log_normaliser=np.log(self.share) - np.linalg.slogdet(self.covariance)[1] / 2,
            quadratic=mean.T @ precision @ mean,
            rotation=rotation,
            start_precision=diagonal,
            cross_precision=rotated[:size, size:],
            travel_precision=rotated[size:, size:],
            information=both.T @ precision @ mean,
        )

    def position(self, lives: Array, curvatures: Array) -> Array:
        """(1, δ) as columns, for `curvatures` (rates, lives)."""
        terms = np.ones((3, *curvatures.shape))
        terms[1], terms[2] = np.log(lives) - self.mean[-2], np.arcsinh(curvatures) - self.mean[-1]
        terms = terms.reshape(3, -1)
        terms[1:] = self.conditional.whitening @ terms[1:]
        return terms

    def log_density(self, sums: State, rates: Array, power: float, lives: Array) -> Array:
        """log p(mode, k, T, readings) on the grid (rates, lives), up to a constant of the unit."""
        prior = self.conditional
        size, (count, *_), curved = len(prior.rotation), sums["plain"], sums["curved"]
        clock = lives**power
        curvatures = rates[:, None] * clock
        terms = self.position(lives, curvatures)
        inverse = 1 / growth(rates[:, None], clock)
        first = (curved[0, :, None] * inverse).ravel()  # Σφ
        second = (curved[1, :, None] * inverse**2).ravel()  # Σφ²
        products = ((prior.rotation.T @ curved[2:])[:, :, None] * inverse).reshape(size, -1)

        # Start is eliminated first: its block of the posterior precision is diagonal.
        shrink = 1 / (prior.start_precision + count)
        information = prior.information @ terms
        for_start = information[:size] + (sums["plain"][1:] @ prior.rotation)[:, None]
        start = shrink[:, None] * for_start
        for_travel = information[size:] + products - prior.cross_precision.T @ start - first * start
        coupling = shrink[:, None] * prior.cross_precision
        blocks = np.array(
            [
                prior.travel_precision - prior.cross_precision.T @ coupling,
                -coupling - coupling.T,
                -np.diag(shrink),
                np.eye(size),
            ]
        )
        schur = blocks.reshape(4, -1).T @ np.array([terms[0], first, first**2, second])
        explained, determinant = _eliminate(schur.reshape(size, size, -1), for_travel)
        explained += (start * for_start).sum(axis=0)

        # What least squares explains and this prior does not is the unit's distance from it.
        unconstrained = _least_squares_fit(sums)[:, None]
        distance = ((prior.quadratic @ terms) * terms).sum(axis=0) - explained
        distance = np.maximum(distance.reshape(curvatures.shape) + unconstrained, 0.0)
        distance += (terms[1] ** 2 + terms[2] ** 2).reshape(curvatures.shape)
        jacobian = clock / lives / np.sqrt(1 + curvatures**2)
        density = (
            unconstrained / 2
            - (self.freedom + len(self.mean)) / 2 * np.log1p(distance / self.freedom)
            + np.log(jacobian / np.sqrt(determinant).reshape(curvatures.shape))
            + (prior.log_normaliser + np.log(shrink).sum() / 2)
        )
        return np.asarray(density - np.maximum(curvatures - STEEPEST, 0.0))

    def coefficients(self, sums: State, grid: "GridPosterior", power: float) -> "Coefficients":
        """The Gaussian posterior of (start, travel) at the likeliest points of `grid`."""
        prior, size = self.conditional, len(self.conditional.rotation)
        mass = grid.mass.ravel()
        chosen = np.argsort(-mass, kind="stable")[:_MOST_POINTS]
        chosen = chosen[mass[chosen] > _LEAST_SHARE_OF_PEAK * mass[chosen[0]]]
        row, column = np.unravel_index(chosen, grid.mass.shape)
        rates, lives = grid.rates[row], grid.lives[column]
        curved, scale = sums["curved"][:, grid.rows][:, row], growth(rates, lives**power)
        first, count = curved[0] / scale, np.full(len(row), sums["plain"][0])
        gram = np.array([[count, first], [first, curved[1] / scale**2]]).transpose(2, 0, 1)
        covariances = np.linalg.inv(prior.precision + np.kron(gram, np.eye(size)))
        curvatures = rates * lives**power
        information = prior.precision @ prior.mean @ self.position(lives, curvatures[None])
        information[:size] += sums["plain"][1:, None]
        information[size:] += curved[2:] / scale
        means = np.einsum("nij,jn->ni", covariances, information)
        weights = mass[chosen] / mass[chosen].sum()
        return Coefficients(weights, rates, lives, np.arcsinh(curvatures), means, covariances)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A weighted Gaussian over (start, travel) at each of some points (rate, life)."""

    weights: Array
    rates: Array
    lives: Array
    shapes: Array
    means: Array
    covariances: Array


@dataclass(frozen=True, eq=False)
class GridPosterior:
    """One mode's posterior `mass` (rates, lives), summing to 1, and the mode's log evidence.

    `rates` are `rows` of the full grid. `edges` bound each life's cell, in remaining life.
    """

    rows: slice
    rates: Array
    lives: Array
    edges: Array
    mass: Array
    log_evidence: float

    @property
    def rul(self) -> RulDistribution:
        cdf = np.concatenate([[0.0], np.cumsum(self.mass.sum(axis=0))])
        return RulDistribution.from_cdf(self.edges, cdf)


@record("rate_grid")
class RateGrid:
    """The rates k at which sums are kept, the width of each one's cell, and the power p."""

    rates: Array
    widths: Array
    power: float

    def survivor(self, prior: WearPrior, sums: State, age: float, reach: float) -> GridPosterior:
        """For a unit alive at `age`: a coarse pass up to `age + reach`, then a fine one."""
        coarse = self._over(prior, sums, slice(0, None, 2), age, reach * _COARSE_EDGES)
        matters = coarse.mass > np.exp(-_NEGLIGIBLE) * coarse.mass.max()
        rows, columns = np.flatnonzero(matters.any(axis=1)), np.flatnonzero(matters.any(axis=0))
        low = coarse.edges[max(columns[0] - 1, 0)]
        high = coarse.edges[min(columns[-1] + 2, len(coarse.edges) - 1)]
        # Cells widen away from now, as the uncertainty does.
        edges = (np.sqrt(low) + (np.sqrt(high) - np.sqrt(low)) * _FINE_EDGES) ** 2
        return self._over(prior, sums, slice(max(2 * rows[0] - 2, 0), 2 * rows[-1] + 3), age, edges)

    def failure(self, prior: WearPrior, sums: State, life: float) -> GridPosterior:
        """For a unit known to have failed at `life`."""
        return self._over(prior, sums, slice(None), life, np.array([0.0, 1e-9]))

    def _over(
        self, prior: WearPrior, sums: State, rows: slice, age: float, edges: Array
    ) -> GridPosterior:
        lives, rates = age + (edges[1:] + edges[:-1]) / 2, self.rates[rows]
        part = {"plain": sums["plain"], "curved": sums["curved"][:, rows]}
        density = prior.log_density(part, rates, self.power, lives)
        peak = density.max()
        mass = np.exp(density - peak) * self.widths[rows, None] * (edges[1:] - edges[:-1])
        total = mass.sum()
        return GridPosterior(rows, rates, lives, edges, mass / total, float(peak + np.log(total)))


def _least_squares_fit(sums: State) -> Array:
    """The sum of squares that a free start and travel explain, for each rate."""
    count, totals, curved = sums["plain"][0] + 1e-300, sums["plain"][1:], sums["curved"]
    spread = np.maximum(curved[1] - curved[0] ** 2 / count, 0.0) + 1e-9 * curved[1] + 1e-300
    centred = curved[2:] - totals[:, None] / count * curved[0]
    return np.asarray(totals @ totals / count + (centred**2).sum(axis=0) / spread)


def _eliminate(matrices: Array, vectors: Array) -> tuple[Array, Array]:
    """vᵀM⁻¹v and det M for many small systems at once, which lie along the last axis.

    For matrices this small, elimination across the batch is many times faster than LAPACK.
    """
    quadratic, determinant = np.zeros(vectors.shape[1]), np.ones(vectors.shape[1])
    while len(vectors):
        pivot = np.maximum(matrices[0, 0], 1e-12)
        ratios = matrices[0, 1:] / pivot
        quadratic += vectors[0] ** 2 / pivot
        determinant *= pivot
        vectors = vectors[1:] - ratios * vectors[0]
        matrices = matrices[1:, 1:] - ratios[:, None] * matrices[0, 1:]
    return quadratic, determinant
