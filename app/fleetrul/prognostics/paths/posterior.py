"""A unit's path: a basis times its own coefficients, which have a Gaussian prior from the fleet.

    h(t) = ψ(t) Γ + ε,    Γ ~ N(μ₀, Σ₀),    ε ~ N(0, σ²)

The posterior of Γ (Kim, Song and Liu 2019, 18; thesis 3.6) needs only ΨᵀΨ and Ψᵀh. Those are
running sums, so a reading costs the same at any age.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.errors import TrainingError
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.paths.bases import Basis, PlainScale, Polynomial, Scale
from fleetrul.prognostics.state import State
from fleetrul.records import record

HIGHEST_ORDER = 4
"""Polynomials of higher order swing too widely beyond the readings to extrapolate."""

_EM_STEPS = 40  # A fixed number, so that the fit does not depend on where a tolerance is met.
_FIRST_NOISE = 0.01  # EM starts with σ² at this share of the index's variance: mostly signal.
_LEAST_NOISE = 1e-8  # The same share at least, so that noiseless data gives a proper posterior.
# One unit shows no variation between units. This share of the index's variance is therefore
# added to the prior, divided by the square of the number of units so that it soon vanishes.
_ONE_UNIT_VARIANCE = 0.05


@dataclass(frozen=True, eq=False)
class Path:
    """A Gaussian over one unit's coefficients, with covariance `root @ root.T`."""

    basis: Basis
    coefficients: Array
    root: Array

    def at(self, times: Array) -> tuple[Array, Array]:
        """The mean and the variance of the path, without noise."""
        design = self.basis.design(times)
        factors = design @ self.root
        mean = self.basis.trend(times) + design @ self.coefficients
        return mean, np.einsum("ij,ij->i", factors, factors)

    def sampled(self, draws: Array, times: Array) -> Array:
        """(draws, times): one path for each row of standard normal `draws`."""
        coefficients = self.coefficients + draws @ self.root.T
        return np.asarray(self.basis.trend(times) + coefficients @ self.basis.design(times).T)


@record("path_prior")
class PathPrior:
    """μ₀, Σ₀ and σ², for the index after `scale` is applied.

    `redundancy` multiplies σ² in the posterior: it is the number of correlated readings that
    carry the information of one independent reading. The papers have it at 1.
    """

    basis: Basis
    mean: Array
    covariance: Array
    noise_variance: float
    scale: Scale
    redundancy: float = 1.0

    @classmethod
    def fit(cls, traces: Sequence[Trace], basis: Basis, scale: Scale | None = None) -> Self:
        """By EM for the mixed-effects model, so that short and censored traces count too.

        With long traces this is the papers' mean and covariance of per-unit fits, less the
        part that is noise. The covariance is widened where there are few units.
        """
        scale = scale or PlainScale()
        if not traces:
            raise TrainingError("No unit has a reading of the health index.")
        level = _level(traces, basis, scale)
        grams, moments, squares, counts = _sums(traces, basis, scale, level)
        units, readings = len(traces), counts.sum()
        variance = float(squares.sum() / readings) or 1.0
        gram = grams.sum(axis=0) / readings
        diffuse = variance * np.linalg.inv(gram + 1e-9 * np.trace(gram) * np.eye(len(gram)))

        mean, covariance, noise = np.zeros(len(gram)), diffuse, _FIRST_NOISE * variance
        for _ in range(_EM_STEPS):
            means, roots = _posteriors(mean, _root(covariance), grams / noise, moments / noise)
            covariances = roots @ roots.mT
            residual = squares.sum() - 2 * np.sum(means * moments)
            residual += np.einsum("ui,uij,uj->", means, grams, means) + np.sum(grams * covariances)
            noise = max(float(residual / readings), _LEAST_NOISE * variance)
            mean = means.mean(axis=0)
            covariance = (means - mean).T @ (means - mean) / units + covariances.mean(axis=0)
        covariance = (
            covariance * (units + 1) / max(units - 1, 1) + _ONE_UNIT_VARIANCE * diffuse / units**2
        )
        return cls(basis, mean + level, covariance, noise, scale)

    def tempered(self, traces: Sequence[Trace]) -> Self:
        """With the redundancy (1 + ρ) / (1 − ρ) of residuals whose lag-one correlation is ρ.

        That is the variance inflation of a mean under AR(1) errors. Real residuals about a
        smooth path are correlated, and taken as independent would give too narrow a posterior.
        """
        lagged, squared = 0.0, 1e-300
        for trace in traces:
            fitted = self.given(trace.times, trace.values).at(trace.times)[0]
            residuals = self.scale.forward(trace.values) - fitted
            lagged += float(residuals[1:] @ residuals[:-1])
            squared += float(residuals @ residuals)
        correlation = max(lagged / squared, 0.0)
        return replace(self, redundancy=(1 + correlation) / (1 - correlation))

    def start(self) -> State:
        size = len(self.mean)
        return {"gram": np.zeros((size, size)), "moment": np.zeros(size), "count": np.zeros(())}

    def update(self, state: State, times: Array, index: Array) -> State:
        """The sums after more values of the index. NaN values are passed over."""
        known = ~np.isnan(index)
        times = times[known]
        design = self.basis.design(times)
        values = self.scale.forward(index[known]) - self.basis.trend(times)
        return {
            "gram": state["gram"] + design.T @ design,
            # Sums of departures from the prior mean lose no precision when the level is large.
            "moment": state["moment"] + design.T @ (values - design @ self.mean),
            "count": np.asarray(state["count"] + len(times)),
        }

    def posterior(self, state: State) -> Path:
        noise = self.noise_variance * self.redundancy
        gram, moment = state["gram"] / noise, state["moment"] / noise
        shift, root = _posteriors(np.zeros(len(moment)), self._root, gram, moment)
        return Path(self.basis, self.mean + shift, root)

    def given(self, times: Array, index: Array) -> Path:
        """The posterior after a whole history."""
        return self.posterior(self.update(self.start(), times, index))

    @cached_property
    def _root(self) -> Array:
        return _root(self.covariance)


def order_by_bic(traces: Sequence[Trace], scale: Scale | None = None) -> int:
    """The polynomial order with the least BIC, over least-squares fits to each trace."""
    scale = scale or PlainScale()
    # Each fit keeps at least two residual degrees of freedom.
    highest = int(np.clip(np.median([len(t.times) for t in traces]) - 3, 1, HIGHEST_ORDER))
    long = [(t.times, scale.forward(t.values)) for t in traces if len(t.times) > highest + 2]
    if not long:
        return 1

    def criterion(order: int) -> float:
        total = 0.0
        for times, values in long:
            design, centred = Polynomial(order).design(times), values - values.mean()
            residuals = centred - design @ np.linalg.lstsq(design, centred)[0]
            error = np.mean(residuals**2) + _LEAST_NOISE * centred.var() + 1e-300
            total += len(times) * np.log(error) + (order + 1) * np.log(len(times))
        return total

    return min(range(1, highest + 1), key=criterion)


def _root(covariance: Array) -> Array:
    eigenvalues, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.sqrt(np.maximum(eigenvalues, 0.0)))


def _posteriors(mean: Array, root: Array, grams: Array, moments: Array) -> tuple[Array, Array]:
    """Posterior means and covariance roots, from sums already divided by σ².

    With Σ₀ = RRᵀ the covariance is R (I + RᵀΨᵀΨR / σ²)⁻¹ Rᵀ. Unlike the papers' form it needs no
    inverse of Σ₀, and clipping the eigenvalues keeps it positive at any age.
    """
    eigenvalues, vectors = np.linalg.eigh(root.T @ grams @ root)
    floor = 1e-15 * eigenvalues[..., -1:]
    roots = root @ vectors / np.sqrt(1 + np.maximum(eigenvalues, floor))[..., None, :]
    innovation = (moments - grams @ mean)[..., None]
    return mean + (roots @ (roots.mT @ innovation))[..., 0], roots


def _level(traces: Sequence[Trace], basis: Basis, scale: Scale) -> Array:
    """The coefficients that give the index's mean level, as nearly as the basis can."""
    times = np.concatenate([trace.times for trace in traces])
    values = scale.forward(np.concatenate([trace.values for trace in traces])) - basis.trend(times)
    return np.asarray(np.linalg.lstsq(basis.design(times), np.full(len(times), values.mean()))[0])


def _sums(
    traces: Sequence[Trace], basis: Basis, scale: Scale, level: Array
) -> tuple[Array, Array, Array, Array]:
    """Each trace's ΨᵀΨ, Ψᵀh, hᵀh and length, with h measured from `level`."""
    rows = []
    for trace in traces:
        design = basis.design(trace.times)
        values = scale.forward(trace.values) - basis.trend(trace.times) - design @ level
        rows.append((design.T @ design, design.T @ values, values @ values, len(values)))
    grams, moments, squares, counts = map(np.array, zip(*rows, strict=True))
    return grams, moments, squares, counts
