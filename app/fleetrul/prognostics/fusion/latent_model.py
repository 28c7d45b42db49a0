"""Fusion weights from the latent linear model of Kim, Song and Liu (2019).

Each sensor is fitted by a polynomial and read off at the unit's failure. The weights w are those
that bring every failed unit's fitted index to the same threshold, l = 1:

    aᵢᵀw + εᵢ = bᵢ                                                               (15, 16)
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import null_space

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.errors import TrainingError
from fleetrul.prognostics.paths.bases import Polynomial
from fleetrul.prognostics.paths.quadratic import minimise_quadratic
from fleetrul.prognostics.signals import Run

EXPONENTS = (0.5, 1.0, 2.0)  # The values of γ that the paper tries.
_PENALTY_SHARES = np.geomspace(1e-1, 1e-7, 13)  # Of the least λ that drops every sensor.
_FOLDS = 5  # As in the paper.
_NEGLIGIBLE = 1e-5  # A sensor with a smaller share of the index at failure is solver rounding.
_UNITS_PER_SENSOR = 2  # With fewer, least squares has more parameters than residual freedom.
_LEAST_CHANGE = 0.01  # Of the threshold, over a life. It catches a flat index that has no noise.
_RESAMPLES = 200  # They give a bootstrap standard deviation to within about 5%.


class Lasso(NamedTuple):
    """λ and γ of (17)."""

    penalty: float
    exponent: float


@dataclass(frozen=True, eq=False)
class LatentModel:
    """`covariates` (units, sensors) are the aᵢ and `targets` the bᵢ.

    `noise` is the covariance of the sensors about their fitted paths, and `change` their mean
    fitted change over a life. Each weight keeps to its entry of `signs` unless that is 0, and w
    is orthogonal to each row of `excluded`.
    """

    covariates: Array
    targets: Array
    noise: Array
    change: Array
    signs: Array
    excluded: Array

    @classmethod
    def of(cls, failures: Sequence[Run], order: int, signs: Array | None = None) -> Self:
        """From the runs that have enough readings to fit a polynomial of this order."""
        fits = [_fit_sensors(run, order) for run in failures if len(run) > order]
        if not fits:
            raise TrainingError(
                f"The latent index needs a failed unit with at least {order + 1} readings. Add "
                "histories that end in failure, or use the method custom with a single sensor."
            )
        at_failure, precision, change, scatter, freedom = map(np.array, zip(*fits, strict=True))
        count = at_failure.shape[1]
        return cls(
            covariates=at_failure * precision[:, None],
            targets=precision,
            noise=scatter.sum(axis=0) / max(freedom.sum(), 1),
            change=change.mean(axis=0),
            signs=np.zeros(count) if signs is None else signs,
            excluded=np.zeros((0, count)),
        )

    def least_squares(self) -> Array:
        """The closed form (15), or its minimum under the constraints."""
        gram, moment = self._normal_equations()
        if not self.signs.any():
            free = null_space(self.excluded) if len(self.excluded) else np.eye(len(gram))
            return np.asarray(free @ np.linalg.lstsq(free.T @ gram @ free, free.T @ moment)[0])
        parts = np.diag(np.where(self.signs == 0, 1.0, self.signs))
        return self._solve(parts, 0.0, np.where(self.signs == 0, -np.inf, 0.0))

    def adaptive_lasso(self, lasso: Lasso, pilot: Array) -> Array:
        """(17), with δⱼ = |`pilot`ⱼ|^−γ. It is solved for δⱼwⱼ, in positive and negative parts."""
        scaling = np.diag(np.abs(pilot) ** lasso.exponent)
        used = pilot != 0
        if not used.any():
            return pilot
        parts = np.hstack(
            [scaling[:, used & (self.signs >= 0)], -scaling[:, used & (self.signs <= 0)]]
        )
        return self._solve(parts, lasso.penalty, np.zeros(parts.shape[1]))

    def cross_validated_lasso(self, exponents: Sequence[float] = EXPONENTS) -> Lasso | None:
        """The λ and γ with the least held-out error, or None if there are too few units."""
        count = len(self.targets)
        if count < _FOLDS:
            return None
        gradient_at_zero = 2 * np.abs(self._normal_equations()[1])
        pilot = np.abs(self.least_squares())
        candidates = [
            Lasso(float(share * np.max(gradient_at_zero * pilot**exponent)), exponent)
            for share in _PENALTY_SHARES
            for exponent in exponents
        ]
        errors = np.zeros(len(candidates))
        for fold in range(_FOLDS):
            held = np.arange(count) % _FOLDS == fold
            training = self._units(~held)
            pilot = training.least_squares()
            weights = np.array([training.adaptive_lasso(lasso, pilot) for lasso in candidates])
            errors += ((weights @ self.covariates[held].T - self.targets[held]) ** 2).sum(axis=1)
        return candidates[int(errors.argmin())]

    def bootstrap_sds(self) -> Array | None:
        """The standard deviations of (15) over resampled units, or None if there are too few.

        Signs are not constrained, so this is how far the data alone determines each weight.
        """
        count, free = len(self.targets), replace(self, signs=np.zeros_like(self.signs))
        if count < _FOLDS:
            return None
        resamples = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
        return np.asarray(np.std([free._units(r).least_squares() for r in resamples], axis=0))

    def failure_level(self, weights: Array) -> float:
        """The weighted mean of the fitted index at failure: 1, but for shrinkage."""
        return float(self.targets @ self.covariates @ weights / (self.targets @ self.targets))

    def is_flat(self, weights: Array) -> bool:
        """Whether the index moves less over a whole life than its noise, or than 1% of l."""
        noise = np.sqrt(max(float(weights @ self.noise @ weights), 0.0))
        return bool(abs(self.change @ weights) <= max(noise, _LEAST_CHANGE))

    def orthogonal_to(self, weights: Array) -> Self:
        """The third remedy for a flat index (III-D): search only at right angles to it."""
        return replace(self, excluded=np.vstack([self.excluded, weights / np.linalg.norm(weights)]))

    def _units(self, which: Mask | Indices) -> Self:
        return replace(self, covariates=self.covariates[which], targets=self.targets[which])

    def _normal_equations(self) -> tuple[Array, Array]:
        """Σ aᵢaᵢᵀ and Σ aᵢbᵢ.

        With few units for the sensors, least squares overfits. Each unit short of two a sensor
        then adds a unit's expected squared error, wᵀ `noise` w, which acts as a ridge.
        """
        units, sensors = self.covariates.shape
        lacking = max(_UNITS_PER_SENSOR * sensors - units, 0)
        gram = self.covariates.T @ self.covariates + lacking * self.noise
        return gram, self.covariates.T @ self.targets

    def _solve(self, parts: Array, penalty: float, lower: Array) -> Array:
        """Minimise over w = `parts` x, with x ≥ `lower`, the squared error plus λ Σ x."""
        gram, moment = self._normal_equations()
        size = self.targets @ self.targets
        units = 1 / np.sqrt(np.maximum(np.diag(parts.T @ gram @ parts) / size, 1e-16))
        parts = parts * units
        # The error's slope is at most 2 on this scale, so any larger cost drops a sensor alike.
        costs = np.minimum(penalty * units / size, 100.0)
        solution = minimise_quadratic(
            2 * parts.T @ gram @ parts / size,
            costs - 2 * moment @ parts / size,
            self.excluded @ parts,
            np.zeros(len(self.excluded)),
            lower,
        )
        if solution is None:
            raise TrainingError(
                "The solver for the latent weights did not converge. Try it in closed form, with "
                "--set lasso=false --set sign_constraints=false, or use the method snr."
            )
        return parts @ np.where(np.abs(solution) > _NEGLIGIBLE, solution, 0.0)


def _fit_sensors(run: Run, order: int) -> tuple[Array, float, Array, Array, int]:
    """The fitted sensors at failure, bᵢ, their change, their scatter and its degrees of freedom."""
    basis, span = Polynomial(order), run.end - run.times[0] or 1.0
    # With time measured from the failure, the value at failure is the constant term.
    design = basis.design((run.times - run.end) / span)
    inverse = np.linalg.pinv(design)
    coefficients = inverse @ run.values
    fitted = design @ coefficients
    residuals = run.values - fitted
    precision = float(1 / np.linalg.norm(inverse[0]))
    change = coefficients[0] - fitted[0]
    return coefficients[0], precision, change, residuals.T @ residuals, len(run) - order - 1
