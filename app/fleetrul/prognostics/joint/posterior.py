"""The posterior over a unit's rate and failure time, with start and travel integrated out.

The curve is that of `wear_curve`. Readings enter only through weighted sums, held for each rate
k of a fixed grid, so a unit's state has the same size at any age.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.compiled import Matrix, compiled
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.joint.elimination import least_squares_fit, without_start, without_travel
from fleetrul.prognostics.joint.wear_curve import STEEPEST, growth
from fleetrul.prognostics.state import State
from fleetrul.records import record

_COARSE_EDGES = np.concatenate([[0.0], np.geomspace(1e-3, 1.0, 28)])
_FINE_EDGES = np.linspace(0.0, 1.0, 41)
_NEGLIGIBLE = 10.0  # Log-probability below the peak at which the fine grid stops.
# Coefficients are averaged over this many grid points at most, down to this share of the peak.
_MOST_POINTS = 400
_LEAST_SHARE_OF_PEAK = 1e-4

LogDensity: TypeAlias = Callable[[slice, Array], Array]
"""Takes some rows of the rates, and lives, and gives a table (rates, lives)."""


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

    δ is θ standardised by `whitening`. The last two fields are in the axes `rotation`, in which
    the block of Λ for start is diagonal.
    """

    whitening: Array
    mean: Array
    precision: Array
    log_normaliser: float
    quadratic: Array
    rotation: Array
    rotated_precision: Array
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
        rotation = np.linalg.eigh(precision[:size, :size])[1]
        both = np.kron(np.eye(2), rotation)
        return _Conditional(
            whitening=whitening,
            mean=mean,
            precision=precision,
            log_normaliser=np.log(self.share) - np.linalg.slogdet(self.covariance)[1] / 2,
            quadratic=mean.T @ precision @ mean,
            rotation=rotation,
            rotated_precision=both.T @ precision @ both,
            information=both.T @ precision @ mean,
        )

    def position(self, lives: Array, curvatures: Array) -> tuple[Array, Array]:
        """δ. The whitening is triangular, so its first part depends on the life alone."""
        whitening, log_life = self.conditional.whitening, np.log(lives) - self.mean[-2]
        offset = whitening[1, 0] * log_life - whitening[1, 1] * self.mean[-1]
        return whitening[0, 0] * log_life, whitening[1, 1] * np.arcsinh(curvatures) + offset

    def log_density(self, sums: State, rates: Array, power: float) -> LogDensity:
        """log p(mode, k, T, readings), up to a constant of the unit."""
        prior, plain, curved = self.conditional, sums["plain"].copy(), sums["curved"].copy()
        plain[1:], curved[2:] = plain[1:] @ prior.rotation, prior.rotation.T @ curved[2:]
        fit = least_squares_fit(plain, curved)
        linear, blocks, quadratic, log_shrink = without_start(
            prior.rotated_precision, prior.information, prior.quadratic, plain
        )
        by_rate = (fit + log_shrink)[:, None] / 2 + prior.log_normaliser

        def on_grid(rows: slice, lives: Array) -> Array:
            clock = lives**power
            curvatures = rates[rows, None] * clock
            evaluated = np.minimum(curvatures, STEEPEST)
            inverse = rates[rows, None] / np.expm1(evaluated)
            distance, determinant = without_travel(
                linear,
                blocks,
                quadratic,
                curved[:, rows],
                fit[rows],
                inverse,
                *self.position(lives, curvatures),
            )
            # The Jacobian of (log T, shape) is clock / T / √(1 + c²).
            density = np.log(determinant * (1 + curvatures**2) * (lives / clock) ** 2) / -2
            density -= (self.freedom + len(self.mean)) / 2 * np.log1p(distance / self.freedom)
            return np.asarray(density + by_rate[rows] + (evaluated - curvatures))

        return on_grid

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
        position = self.position(lives, curvatures)
        information = prior.precision @ prior.mean @ np.array([np.ones(len(row)), *position])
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
        density = prior.log_density(sums, self.rates, self.power)
        coarse = self._over(density, slice(0, None, 2), age, reach * _COARSE_EDGES)
        first_row, last_row, first, last = _bounding_box(coarse.mass, np.exp(-_NEGLIGIBLE))
        low = math.sqrt(coarse.edges[max(first - 1, 0)])
        high = math.sqrt(coarse.edges[min(last + 2, len(coarse.edges) - 1)])
        # Cells widen away from now, as the uncertainty does.
        edges = (low + (high - low) * _FINE_EDGES) ** 2
        return self._over(density, slice(max(2 * first_row - 2, 0), 2 * last_row + 3), age, edges)

    def failure(self, prior: WearPrior, sums: State, life: float) -> GridPosterior:
        """For a unit known to have failed at `life`."""
        density = prior.log_density(sums, self.rates, self.power)
        return self._over(density, slice(None), life, np.array([0.0, 1e-9]))

    def _over(
        self, log_density: LogDensity, rows: slice, age: float, edges: Array
    ) -> GridPosterior:
        lives = age + (edges[1:] + edges[:-1]) / 2
        density = log_density(rows, lives)
        peak = density.max()
        mass = np.exp(density - peak) * self.widths[rows, None] * (edges[1:] - edges[:-1])
        total = mass.sum()
        evidence = float(peak + np.log(total))
        return GridPosterior(rows, self.rates[rows], lives, edges, mass / total, evidence)


@compiled
def _bounding_box(mass: Matrix, share: float) -> tuple[int, int, int, int]:
    """The first and last row, then column, that has more than `share` of the peak."""
    least, top, bottom, left, right = share * mass.max(), len(mass), -1, mass.shape[1], -1
    for row in range(len(mass)):
        for column in range(mass.shape[1]):
            if mass[row, column] > least:
                top, bottom = min(top, row), row
                left, right = min(left, column), max(right, column)
    if bottom < 0:
        raise ValueError("the posterior is not a number")
    return top, bottom, left, right
