"""Functional components as a path, with the prior of Zhang 2020 (21) on their scores."""

from collections.abc import Sequence

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.fpca.pace import FunctionalComponents
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.paths.bases import Basis, PlainScale
from fleetrul.prognostics.paths.posterior import PathPrior
from fleetrul.records import record

EXPLAINED = 0.9999
"""Continued curves vary most after failure, so what matters before it lies in the last 1%."""

# The final slope is fitted to this share of a life: long enough to average out noise, and short
# enough for a quadratic to follow.
_FINAL_SHARE = 0.3
_FEWEST_FOR_LINE, _FEWEST_FOR_QUADRATIC = 3, 8  # Readings, so that neither fit is exact.
_MOST_ADDED = 200  # Points in a continuation: about four for each bin of the smoother.
_NOISE_STEPS = 4  # Scores depend only weakly on σ², so a few steps suffice.


@record("functional_basis")
class FunctionalBasis(Basis):
    """The mean function μ as the trend, and the components φ_k as the design."""

    components: FunctionalComponents

    def design(self, times: Array) -> Array:
        return self.components.curves_at(times)[1]

    def trend(self, times: Array) -> Array:
        return self.components.curves_at(times)[0]


def functional_prior(
    traces: Sequence[Trace],
    explained: float = EXPLAINED,
    bandwidth: float | None = None,
    continued: bool = True,
) -> PathPrior:
    """ε ~ N(0, Λ) on the components of `traces`. `bandwidth` replaces both cross-validated ones.

    Failure removes the most worn units from the pool, so the mean of the rest levels off short
    of the threshold, and no path reaches it in time. With `continued`, each failed trace goes
    on along its final slope to the greatest age of any, which removes that bias.
    """
    oldest = max((trace.times[-1] for trace in traces), default=0.0)
    curves = [
        _continue(trace, oldest) if continued and trace.failed else (trace.times, trace.values)
        for trace in traces
    ]
    components = FunctionalComponents.fit(
        [times for times, _ in curves],
        [values for _, values in curves],
        explained,
        None if bandwidth is None else (bandwidth, bandwidth),
    )
    eigenvalues = components.eigenvalues
    noise = _residual_variance(traces, components) if continued else components.noise_variance
    basis = FunctionalBasis(components)
    return PathPrior(basis, np.zeros(len(eigenvalues)), np.diag(eigenvalues), noise, PlainScale())


def _continue(trace: Trace, until: float) -> tuple[Array, Array]:
    """A trace and its tangent beyond the last reading, at the trace's own spacing."""
    times, values = trace.times, trace.values
    if len(times) < 2:
        return times, values
    span = times[-1] - times[0]
    count = max(int(np.sum(times >= times[-1] - _FINAL_SHARE * span)), _FEWEST_FOR_LINE)
    design = np.vander((times[-count:] - times[-1]) / span, 3, increasing=True)
    design = design if count >= _FEWEST_FOR_QUADRATIC else design[:, :2]
    level, slope = np.linalg.lstsq(design, values[-count:] - values[-1])[0][:2]
    added = int(min((until - times[-1]) / span * (len(times) - 1), _MOST_ADDED))
    ahead = np.linspace(0.0, until - times[-1], added + 1)[1:]
    return (
        np.concatenate([times, times[-1] + ahead]),
        np.concatenate([values, values[-1] + level + slope * ahead / span]),
    )


def _residual_variance(traces: Sequence[Trace], components: FunctionalComponents) -> float:
    """σ² from the real readings alone, by fixed-point steps on their marginal likelihood.

    Equation (17) would count the continued readings, which have no noise.
    """
    root = np.sqrt(components.eigenvalues)
    grams, moments, total = [], [], 0.0
    for trace in traces:
        mean, design = components.curves_at(trace.times)
        design, residuals = design * root, trace.values - mean
        grams.append(design.T @ design)
        moments.append(design.T @ residuals)
        total += float(residuals @ residuals)
    eigenvalues_by_unit, directions = np.linalg.eigh(np.array(grams))
    eigenvalues_by_unit = np.maximum(eigenvalues_by_unit, 0.0)
    squares = np.einsum("uij,ui->uj", directions, np.array(moments)) ** 2
    readings = sum(len(trace.times) for trace in traces)
    floor = 1e-6 * total / readings + 1e-100
    noise = max(total / readings, floor)
    for _ in range(_NOISE_STEPS):
        residual_sum = total - np.sum(
            squares * (eigenvalues_by_unit + 2 * noise) / (eigenvalues_by_unit + noise) ** 2
        )
        freedom = readings - np.sum(eigenvalues_by_unit / (eigenvalues_by_unit + noise))
        noise = max(float(residual_sum / max(freedom, 1.0)), floor)
    return noise
