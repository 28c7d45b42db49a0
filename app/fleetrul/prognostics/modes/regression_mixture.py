"""A mixture of Gaussian regressions with a sparse group penalty (Peters et al., 4.2).

In mode k, ρ_k y = ψ_0k + x ψ_k + N(0, 1). EM lowers the objective

    −ℓ / N + λ Σ_k π_k Σ_p √q_p [(1 − α) ‖ψ_pk‖₂ + α ‖ψ_pk‖₁]

where ℓ is the log-likelihood (4) and sensor p has q_p features. Many (λ, α) are fitted at once:
the first axis of every estimate runs over them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Self

import numpy as np
from scipy.special import logsumexp, softmax

from fleetrul.arrays import Array, Indices
from fleetrul.errors import TrainingError
from fleetrul.progress import track

_PRECISIONS = (0.01, 100.0)  # Unbounded, ρ diverges in a mode that fits a few units exactly.
_PROXIMAL_STEPS = 20  # In each M-step, which need only lower the objective, not minimise it.
_MOST_ITERATIONS, _TOLERANCE = 5000, 1e-7  # EM converges slowly where modes overlap.
# Tuning fits a hundred penalties on every fold, and needs only their order. These bound its time.
_TUNING_FOLDS, _TUNING_UNITS, _TUNING_ITERATIONS = 5, 400, 30


@dataclass(frozen=True, eq=False)
class Sample:
    """Standardised log lives y and features x, whose columns come `sizes` (q_p) to a sensor.

    `evidence` (units, modes) is the log-likelihood of whatever else is known of each unit's
    mode: 0 throughout in the paper, and −∞ for a mode that a label rules out. `start` holds the
    responsibilities that EM starts from.
    """

    features: Array
    sizes: Indices
    log_lives: Array
    evidence: Array
    start: Array

    def rows(self, which: Indices) -> Self:
        arrays = (self.log_lives[which], self.evidence[which], self.start[which])
        return type(self)(self.features[which], self.sizes, *arrays)

    def by_sensor(self, values: Array) -> Array:
        """Sums over each sensor's features, along the last axis."""
        return np.asarray(np.add.reduceat(values, np.cumsum(self.sizes) - self.sizes, axis=-1))

    @cached_property
    def design(self) -> Array:
        """[y, −x], so that `weights @ design.T` is ρ y − x ψ."""
        return np.column_stack([self.log_lives, -self.features])


@dataclass(frozen=True, eq=False)
class RegressionMixture:
    """For each row (λ, α) of `penalties` and each mode: π, ψ₀, and `weights` = [ρ, ψ]."""

    penalties: Array
    shares: Array
    intercepts: Array
    weights: Array

    def responsibilities(self, sample: Sample) -> Array:
        """γ of (7), as (penalties, modes, units)."""
        return np.asarray(softmax(self._log_joint(sample), axis=1))

    def objective(self, sample: Sample) -> Array:
        penalty = (self.shares * _penalty(self.weights, self.penalties, sample)).sum(axis=1)
        return np.asarray(penalty - logsumexp(self._log_joint(sample), axis=1).mean(axis=1))

    def sensor_norms(self, sample: Sample) -> Array:
        """‖ψ_pk‖₂, as (penalties, modes, sensors)."""
        return np.sqrt(sample.by_sensor(self.weights[..., 1:] ** 2))

    def expected_log_lives(self, sample: Sample) -> Array:
        """E[y | x] for each penalty and unit, without using y."""
        fitted = self.intercepts[..., None] + self.weights[..., 1:] @ sample.features.T
        probabilities = softmax(np.log(self.shares)[..., None] + sample.evidence.T, axis=1)
        return np.asarray((probabilities * fitted / self.weights[..., :1]).sum(axis=1))

    def _log_joint(self, sample: Sample) -> Array:
        residuals = self.weights @ sample.design.T - self.intercepts[..., None]
        log_constants = np.log(self.shares * self.weights[..., 0] / np.sqrt(2 * np.pi))
        return np.asarray(log_constants[..., None] - residuals**2 / 2 + sample.evidence.T)


def em_iterations(sample: Sample, penalties: Array) -> Iterator[RegressionMixture]:
    """The estimates after each round of EM, without end. No round raises the objective."""
    shares = np.tile(np.maximum(sample.start.mean(axis=0), 1e-9), (len(penalties), 1))
    weights = np.zeros((*shares.shape, sample.design.shape[1]))
    weights[..., 0] = 1.0
    mixture = RegressionMixture(penalties, shares, np.zeros_like(shares), weights)
    responsibilities = np.tile(sample.start.T, (len(penalties), 1, 1))
    curvature = np.linalg.norm(sample.design, 2) ** 2 / len(sample.design)
    while True:
        mixture = _improve_shares(mixture, responsibilities, sample)
        mixture = _improve_regressions(mixture, responsibilities, sample, max(curvature, 1.0))
        yield mixture
        responsibilities = mixture.responsibilities(sample)


def fit_mixture(sample: Sample, strength: float, lasso_share: float) -> RegressionMixture:
    """EM to convergence for one λ and α."""
    previous = np.inf
    iterations = em_iterations(sample, np.array([[strength, lasso_share]]))
    for mixture in islice(iterations, _MOST_ITERATIONS):
        objective = float(mixture.objective(sample)[0])
        if previous - objective < _TOLERANCE:
            return mixture
        previous = objective
    raise TrainingError(
        'The mixture of regressions did not converge. Try a larger setting "penalty".'
    )


def choose_penalty(sample: Sample, penalties: Array) -> tuple[float, float]:
    """The row (λ, α) with the least cross-validated squared error in log life."""
    units = np.random.default_rng(0).permutation(len(sample.log_lives))[:_TUNING_UNITS]
    folds = np.array_split(units, min(_TUNING_FOLDS, len(units)))
    errors = np.zeros(len(penalties))
    if len(penalties) > 1 and len(folds) > 1:
        for held in track(folds, "Tuning the mixture of regressions", len(folds)):
            iterations = em_iterations(sample.rows(np.setdiff1d(units, held)), penalties)
            mixture = next(islice(iterations, _TUNING_ITERATIONS, None))
            residuals = mixture.expected_log_lives(sample.rows(held)) - sample.log_lives[held]
            errors += (residuals**2).sum(axis=1)
    strength, lasso_share = penalties[np.round(errors, 8).argmin()]
    return float(strength), float(lasso_share)


def _penalty(weights: Array, penalties: Array, sample: Sample) -> Array:
    """Each mode's penalty before it is weighted by π."""
    strength, lasso_share = penalties.T[:, :, None, None]
    slopes = weights[..., 1:]
    groups, singles = np.sqrt(sample.by_sensor(slopes**2)), sample.by_sensor(np.abs(slopes))
    blend = strength * ((1 - lasso_share) * groups + lasso_share * singles)
    return np.asarray(blend @ np.sqrt(sample.sizes))


def _improve_shares(
    mixture: RegressionMixture, responsibilities: Array, sample: Sample
) -> RegressionMixture:
    """(9): the longest of the steps 1, 0.1, 0.01... toward the mean γ that does not raise (8)."""
    target = responsibilities.mean(axis=2)
    steps = np.append(0.1 ** np.arange(5), 0.0)[:, None, None]
    shares = np.maximum(mixture.shares + steps * (target - mixture.shares), 1e-300)
    penalty = _penalty(mixture.weights, mixture.penalties, sample)
    costs = (shares * penalty - target * np.log(shares)).sum(axis=2)
    longest = (costs <= costs[-1]).argmax(axis=0)
    return replace(mixture, shares=shares[longest, np.arange(len(target))])


def _improve_regressions(
    mixture: RegressionMixture, responsibilities: Array, sample: Sample, curvature: float
) -> RegressionMixture:
    """(8) in ρ and ψ: accelerated proximal gradient steps, kept only where they help.

    The best ψ₀ is the weighted mean residual, so it is solved for rather than stepped.
    """
    design = sample.design
    mass = responsibilities / len(design)
    total = mass.sum(axis=2)
    centre = mass @ design / np.maximum(total, 1e-300)[..., None]

    def residuals(weights: Array) -> Array:
        return np.asarray(
            _stacked_product(weights, design.T) - (weights * centre).sum(axis=2)[..., None]
        )

    def cost(weights: Array) -> Array:
        misfit = (mass * residuals(weights) ** 2).sum(axis=2) / 2 - total * np.log(weights[..., 0])
        return np.asarray(misfit + mixture.shares * _penalty(weights, mixture.penalties, sample))

    weights = ahead = mixture.weights
    for step in range(_PROXIMAL_STEPS):
        moved = ahead - _stacked_product(mass * residuals(ahead), design) / curvature
        precision = (moved[..., 0] + np.sqrt(moved[..., 0] ** 2 + 4 * total / curvature)) / 2
        moved[..., 0] = np.clip(precision, *_PRECISIONS)
        moved[..., 1:] = _shrink(moved[..., 1:], mixture, sample, 1 / curvature)
        # Nesterov's momentum.
        weights, ahead = moved, moved + step / (step + 3) * (moved - weights)
    weights = np.where(
        (cost(weights) <= cost(mixture.weights))[..., None], weights, mixture.weights
    )
    return replace(mixture, weights=weights, intercepts=(weights * centre).sum(axis=2))


def _shrink(slopes: Array, mixture: RegressionMixture, sample: Sample, step: float) -> Array:
    """The penalty's proximal map: shrink each coefficient, then each sensor's group."""
    strength, lasso_share = mixture.penalties.T[:, :, None, None]
    threshold = step * strength * mixture.shares[..., None] * np.sqrt(sample.sizes)
    single = np.repeat(lasso_share * threshold, sample.sizes, axis=2)
    slopes = slopes - np.clip(slopes, -single, single)
    norms = np.maximum(np.sqrt(sample.by_sensor(slopes**2)), 1e-100)
    kept = np.maximum(1 - (1 - lasso_share) * threshold / norms, 0.0)
    return np.asarray(slopes * np.repeat(kept, sample.sizes, axis=2))


def _stacked_product(stack: Array, matrix: Array) -> Array:
    """`stack @ matrix` as one large product, which is several times faster than many small."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:-1], -1)
