"""Fits the exposure index to failed and censored units (Wang et al., 4 to 8).

The loss depends on the coefficients only through each unit's final index and final rate. A
Gauss-Newton model of it is therefore cheap, and damped steps on that model converge in tens of
iterations. The group penalty enters each step as a ridge, which is iteratively reweighted.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize_scalar
from scipy.special import expit

from fleetrul.arrays import Array, Mask
from fleetrul.errors import TrainingError
from fleetrul.prognostics.exposure.index import EffectBasis, ExposureModel, softplus
from fleetrul.prognostics.signals import Run

LEAST_SCALE = 0.01  # σ_l, the paper's lower bound on σ.
_GREATEST_SCALE = 5.0  # Only an end for the search: thresholds would then vary a hundredfold.
_TARGET_PENALTY = 5.0  # η of (8), the paper's weight on the squared distance of u from α.
_RIDGE = 1e-3  # Each sensor's splines can add up to a constant, so without it β is not unique.
_MOST_READINGS = 60_000  # Bounds the time and memory of a step.
_MOST_STEPS = 400  # About ten times what a fit usually takes.
_TOLERANCE = 1e-4  # Of the loss per unit.
_SMALL_STEPS = 3  # In a row, to stop: one step may be small only because it was damped.
_DAMPING_RISE, _DAMPING_FALL = 6, 3  # Levenberg-Marquardt factors, after a bad step and a good one.
_LEAST_CURVATURE = 0.5  # Of a failure's loss in log(u) / σ, which is almost straight above α.
_REWEIGHTINGS = 6  # Need not converge within a step, since the next step continues them.
_REENTRY_NORM = 0.1  # The ‖β_j‖ at which the ridge of a dropped sensor is computed if it returns.
_NEGLIGIBLE = 1e-3  # A sensor whose ‖β_j‖ is less changes the rate by under a thousandth.


@dataclass(frozen=True, eq=False)
class ExposureData:
    """All readings of some units: the basis at each, and the time that each stands for.

    `durations` (units, readings) are divided by the `target` α. `final` holds the design rows of
    the last readings of the units that `failed`.
    """

    basis: EffectBasis
    target: float
    design: sparse.csr_array
    durations: sparse.csr_array
    final: Array
    failed: Mask

    @classmethod
    def of(cls, runs: Sequence[Run], basis: EffectBasis, target: float) -> "ExposureData":
        """Long histories are thinned evenly, so that a fit's cost has a bound."""
        stride = 1 + sum(map(len, runs)) // _MOST_READINGS
        kept = [run.rows(slice((len(run) - 1) % stride, None, stride)) for run in runs]
        spans = [
            np.diff(np.append(part.times[:-1], max(run.end, 1e-9)), prepend=0.0)
            for part, run in zip(kept, runs, strict=True)
        ]
        edges = np.cumsum([0, *map(len, kept)])
        splines = basis.design(np.vstack([part.values for part in kept]))
        design = sparse.hstack([np.ones((edges[-1], 1)), splines], format="csr")
        durations = sparse.csr_array((np.concatenate(spans) / target, np.arange(edges[-1]), edges))
        failed = np.array([run.failed for run in runs])
        final = design[edges[1:][failed] - 1].toarray()
        return cls(basis, target, design, durations, final, failed)

    def age_only(self) -> ExposureModel:
        """The model whose index is the unit's age, from which fits start."""
        intercept = float(np.log(np.expm1(self.target * np.log(2))))
        coefficients = np.zeros((len(self.basis.low), self.basis.size))
        return ExposureModel(self.basis, intercept, coefficients, self.target, 1.0)


def negative_log_likelihood(log_index: Array, failed: Mask, spread: float) -> float:
    """−l of (4) without its log u′ term, given log u at each unit's end."""
    standard = log_index / spread
    tail = np.exp(np.clip(-standard, -300.0, 300.0))
    density = np.log(spread) + log_index + standard + tail
    return float(np.where(failed, density, -np.log(-np.expm1(-tail))).sum())


def fit_exposure(
    data: ExposureData, start: ExposureModel, penalties: Array, ridge: float = 0.0
) -> ExposureModel:
    """Minimise (8) plus `ridge` · ‖β‖² / 2, from `start`.

    `penalties` are the λ·ω_j; an infinite one leaves its sensor out.
    """
    ridges = _RIDGE + np.append(0.0, np.full(start.coefficients.size, ridge))
    problem = Objective(data, penalties, ridges)
    coefficients = np.where(np.isfinite(penalties)[:, None], start.coefficients, 0.0)
    point = problem.at(np.append(start.intercept, coefficients))
    damping, small_steps = 1.0, 0
    for _ in range(_MOST_STEPS):
        gradient, curvature = problem.local_model(point)
        while damping < 1e12:
            trial = problem.at(problem.step(point.parameters, gradient, curvature, damping))
            if trial.loss <= point.loss:
                break
            damping *= _DAMPING_RISE
        else:
            return problem.model_at(point)
        small_steps = (
            small_steps + 1 if point.loss - trial.loss < _TOLERANCE * len(data.failed) else 0
        )
        point, damping = trial, max(damping / _DAMPING_FALL, 1e-6)
        if small_steps == _SMALL_STEPS:
            return problem.model_at(point)
    raise TrainingError(
        f"The exposure index did not converge in {_MOST_STEPS} steps. Set a larger penalty, or "
        "fewer splines."
    )


@dataclass(frozen=True, eq=False)
class _Point:
    """Parameters (b, β), the σ that maximises their likelihood, and what follows from both."""

    parameters: Array
    linear_predictor: Array
    index: Array
    spread: float
    loss: float


@dataclass(frozen=True, eq=False)
class Objective:
    """(8), with the λ·ω_j in `penalties`, plus a ridge on each parameter."""

    data: ExposureData
    penalties: Array
    ridges: Array

    def at(self, parameters: Array) -> _Point:
        data = self.data
        linear_predictor = data.design @ parameters
        index = np.maximum(data.durations @ softplus(linear_predictor), 1e-100)
        log_index = np.log(index)
        best = minimize_scalar(
            lambda log_scale: negative_log_likelihood(log_index, data.failed, np.exp(log_scale)),
            bounds=(np.log(LEAST_SCALE), np.log(_GREATEST_SCALE)),
            options={"xatol": 1e-4},
        )
        norms = self._norms(parameters)
        loss = (
            best.fun
            - np.log(softplus(np.maximum(data.final @ parameters, -300.0))).sum()
            + _TARGET_PENALTY * (self._excess(index) ** 2).sum()
            + self.ridges @ parameters**2 / 2
            + self.penalties[norms > 0] @ norms[norms > 0]
        )
        return _Point(parameters, linear_predictor, index, float(np.exp(best.x)), float(loss))

    def local_model(self, point: _Point) -> tuple[Array, Array]:
        """The gradient of the loss less its group penalty, and its Gauss-Newton curvature."""
        data, index, spread = self.data, point.index, point.spread
        slopes = data.durations * (expit(point.linear_predictor) / np.log(2))
        jacobian = (slopes.tocsr() @ data.design).toarray() / index[:, None]  # Of log u.
        tail = np.exp(np.clip(-np.log(index) / spread, -300.0, 6.0))
        hazard = tail / np.expm1(tail)
        excess = self._excess(index)
        first = np.where(data.failed, spread + 1 - tail, hazard) / spread
        second = np.where(
            data.failed, np.maximum(tail, _LEAST_CURVATURE), hazard * (hazard + tail - 1)
        )
        first += 2 * _TARGET_PENALTY * excess * index
        second = second / spread**2 + 2 * _TARGET_PENALTY * (excess != 0) * index**2

        final = np.maximum(data.final @ point.parameters, -300.0)
        # The first derivative of log u′ in the linear predictor, and minus the second.
        rate_slope = expit(final) / np.logaddexp(0.0, final)
        rate_curvature = np.maximum(rate_slope * (rate_slope - expit(-final)), 0.0)
        gradient = jacobian.T @ first - data.final.T @ rate_slope + self.ridges * point.parameters
        curvature = (jacobian.T * second) @ jacobian + (data.final.T * rate_curvature) @ data.final
        return gradient, curvature + np.diag(self.ridges)

    def step(self, parameters: Array, gradient: Array, curvature: Array, damping: float) -> Array:
        """The minimum of the damped local model plus the group penalty."""
        curvature = curvature + damping * np.eye(len(gradient))
        target = curvature @ parameters - gradient
        size = self.data.basis.size
        norms = self._norms(parameters)
        # A sensor at zero comes back only if its gradient outweighs its penalty.
        norms = np.where(
            (norms == 0) & (self._norms(gradient) > self.penalties), _REENTRY_NORM, norms
        )
        for _ in range(_REWEIGHTINGS if self.penalties.any() else 1):
            active = norms > 0
            free = np.append(True, np.repeat(active, size))
            ridge = np.append(0.0, np.repeat(self.penalties[active] / norms[active], size))
            system = cho_factor(curvature[np.ix_(free, free)] + np.diag(ridge), check_finite=False)
            parameters = np.zeros(len(gradient))
            parameters[free] = cho_solve(system, target[free], check_finite=False)
            norms = self._norms(parameters)
        parameters[1:] *= np.repeat((norms > _NEGLIGIBLE) | (self.penalties == 0), size)
        return parameters

    def model_at(self, point: _Point) -> ExposureModel:
        return replace(
            self.data.age_only(),
            intercept=float(point.parameters[0]),
            coefficients=point.parameters[1:].reshape(-1, self.data.basis.size),
            spread=point.spread,
        )

    def _norms(self, parameters: Array) -> Array:
        return np.asarray(np.linalg.norm(parameters[1:].reshape(-1, self.data.basis.size), axis=1))

    def _excess(self, index: Array) -> Array:
        """u − α for a failed unit, and its positive part for a censored one."""
        return np.where(self.data.failed, index - 1, np.maximum(index - 1, 0.0))
