"""A unit's path as a blend of past units' curves (thesis 6.3, structural degradation modelling).

    s(t) = Σ w_i η(θ_i, t) + b,    w ≥ 0,    Σ w = 1

The weights minimise the squared error at the unit's readings plus (λ / n) wᵀD*w, which favours
the past units, or recommenders, that are precise and like one another.
"""

from collections.abc import Collection, Sequence
from dataclasses import KW_ONLY, fields
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from fleetrul.arrays import Array, Mask
from fleetrul.errors import TrainingError
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.paths.bases import Polynomial, Scale
from fleetrul.prognostics.paths.posterior import Path, PathPrior
from fleetrul.prognostics.paths.quadratic import minimise_quadratic
from fleetrul.prognostics.state import State
from fleetrul.records import record

MOST_RECOMMENDERS = 150
"""Every prediction solves a dense programme in this many weights, at a cubic cost."""


@record("recommenders")
class Recommenders:
    """Past units' monotone polynomials: `curves` (units, order + 1) are the θ_i.

    `variances` are the σ_i² of their fits. `ends` and `failed` say how each unit ended.
    """

    units: tuple[str, ...]
    ends: Array
    failed: Mask
    curves: Array
    variances: Array

    @classmethod
    def fit(cls, traces: Sequence[Trace], order: int, scale: Scale, rising: bool) -> Self:
        """From the traces with more readings than coefficients.

        Of a large fleet, 150 are preselected evenly by length of life, to keep the QP small.
        """
        usable = sorted((t for t in traces if len(t.times) > order + 1), key=lambda t: t.end)
        if len(usable) < 2:
            raise TrainingError(
                f"Curves of order {order} need two or more units with {order + 2} or more "
                f"readings each, and there are {len(usable)}."
            )
        picks = np.linspace(0, len(usable) - 1, min(len(usable), MOST_RECOMMENDERS))
        chosen = [usable[round(pick)] for pick in picks]
        fits = [monotone_curve(t.times, scale.forward(t.values), order, rising) for t in chosen]
        return cls(
            units=tuple(trace.unit for trace in chosen),
            ends=np.array([trace.end for trace in chosen]),
            failed=np.array([trace.failed for trace in chosen]),
            curves=np.array([curve for curve, _ in fits]),
            variances=np.array([variance for _, variance in fits]),
        )

    @cached_property
    def dissimilarities(self) -> Array:
        """d_ik: squared Mahalanobis distances between the θ, and 0 on the diagonal."""
        sd = self.curves.std(axis=0)
        standard = (self.curves - self.curves.mean(axis=0)) / np.where(sd > 0, sd, 1.0)
        directions, singular_values, _ = np.linalg.svd(standard, full_matrices=False)
        whitened = directions[:, singular_values > 1e-8] * np.sqrt(len(standard) - 1)
        return np.asarray(cdist(whitened, whitened, "sqeuclidean"))


@record("recommended_prior")
class RecommendedPrior(PathPrior):
    """A mixed-effects prior whose posterior is centred on the recommenders' blend instead.

    The thesis gives a curve and no variance. The variance here is the blend's mean squared error
    under the mixed-effects posterior: that posterior's variance, plus the squared gap between
    the two curves. `penalty` is λ, with squared errors counted in noise variances.
    """

    _: KW_ONLY
    recommenders: Recommenders
    penalty: float

    @classmethod
    def of(
        cls,
        traces: Sequence[Trace],
        order: int,
        scale: Scale,
        rising: bool,
        named: Collection[str] | None = None,
    ) -> Self:
        """With λ = 1. Only the `named` units, if given, recommend; all inform the prior."""
        chosen = [trace for trace in traces if named is None or trace.unit in named]
        recommenders = Recommenders.fit(chosen, order, scale, rising)
        prior = PathPrior.fit(traces, Polynomial(order), scale).tempered(traces)
        shared = {field.name: getattr(prior, field.name) for field in fields(prior)}
        return cls(**shared, recommenders=recommenders, penalty=1.0)

    def weights(self, state: State, excluding: str | None = None) -> Array | None:
        """The solution w of (6.3), or None if the solver did not converge.

        The bias b is free, so it is eliminated first. `excluding` names a unit to leave out.
        """
        recommenders, count = self.recommenders, max(float(state["count"]), 1.0)
        used = np.array([unit != excluding for unit in recommenders.units])
        gram, moment = state["gram"], state["moment"]
        centred_gram = gram[1:, 1:] - np.outer(gram[0, 1:], gram[0, 1:]) / count
        centred_moment = moment[1:] - gram[0, 1:] * moment[0] / count
        shapes = (recommenders.curves - self.mean)[used, 1:]

        distances = recommenders.dissimilarities[np.ix_(used, used)]
        diagonal = distances.sum(axis=1) + recommenders.variances[used] / self.noise_variance + 1e-9
        hessian = shapes @ centred_gram @ shapes.T / self.noise_variance
        hessian += self.penalty / count * (distances + np.diag(diagonal))
        linear = -shapes @ centred_moment / self.noise_variance
        size = max(float(np.median(np.diag(hessian))), float(np.abs(linear).mean()), 1e-300)
        simplex = (np.ones((1, len(diagonal))), np.ones(1), np.zeros(len(diagonal)))
        solution = minimise_quadratic(hessian / size, linear / size, *simplex)
        if solution is None:
            return None
        weights = np.zeros(len(used))
        weights[used] = solution / solution.sum()
        return weights

    def blended(self, state: State, weights: Array | None) -> Path:
        """The path with these weights and the best bias; with None, the mixed-effects path."""
        path = super().posterior(state)
        if weights is None:
            return path
        curve = weights @ self.recommenders.curves
        if count := float(state["count"]):
            curve[0] += (state["moment"][0] - state["gram"][0] @ (curve - self.mean)) / count
        return Path(path.basis, curve, np.column_stack([path.root, curve - path.coefficients]))

    def posterior(self, state: State) -> Path:
        return self.blended(state, self.weights(state))


def monotone_curve(times: Array, values: Array, order: int, rising: bool) -> tuple[Array, float]:
    """θ and σ² of the least-squares polynomial whose terms in t all move one way."""
    sign = 1.0 if rising else -1.0
    powers = Polynomial(order).design(times)[:, 1:]
    centred = powers - powers.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0) + 1e-300
    slopes, residual_norm = nnls(
        centred / norms, sign * (values - values.mean()), maxiter=100 * order
    )
    slopes *= sign / norms
    curve = np.append(values.mean() - powers.mean(axis=0) @ slopes, slopes)
    return curve, float(residual_norm**2 / max(len(times) - order - 1, 1))
