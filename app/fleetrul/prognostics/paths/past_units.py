"""A running unit as a weighted average of the units that failed before it (thesis 5.7, 5.8).

    minimise  (Φᵀw − μ)ᵀ G (Φᵀw − μ) + λ cᵀw    over  w ≥ 0, Σ w = 1

μ is the unit's posterior mean, Φ holds the past units' coefficients, G is ΨᵀΨ / n, and cᵢ is the
squared distance of the unit's path from past unit i's failure level, at that unit's failure.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.paths.degradation import failure_levels
from fleetrul.prognostics.paths.passage import Threshold
from fleetrul.prognostics.paths.posterior import Path, PathPrior
from fleetrul.prognostics.paths.quadratic import minimise_quadratic
from fleetrul.records import record

_BATCH = 24  # Units added in a round: several times the few that can have a positive weight.
_ROUNDS = 12  # Bounds the time of a prediction. After this many the solver is said to have failed.
_OPTIMAL = 1e-6  # The tolerance of the optimality conditions, on a scale where costs are near 1.


@record("past_units")
class PastUnits:
    """The failed training units, on the path's scale.

    `coefficients` are their posterior means. `levels` are their paths at failure, with the mean
    posterior variance `level_variance`. `travels` are the changes in their paths since age 0.
    """

    units: tuple[str, ...]
    coefficients: Array
    ends: Array
    levels: Array
    travels: Array
    level_variance: float

    @classmethod
    def fit(cls, traces: Sequence[Trace], prior: PathPrior) -> Self:
        levels = failure_levels(traces, prior)
        failures = [trace for trace in traces if trace.failed]
        paths = [prior.given(trace.times, trace.values) for trace in failures]
        ends = np.array([trace.end for trace in failures])
        variances = [path.at(end)[1] for path, end in zip(paths, ends[:, None], strict=True)]
        return cls(
            units=tuple(trace.unit for trace in failures),
            coefficients=np.array([path.coefficients for path in paths]),
            ends=ends,
            levels=levels,
            travels=levels - np.array([path.at(np.zeros(1))[0][0] for path in paths]),
            level_variance=float(np.mean(variances)),
        )

    def without(self, number: int) -> Self:
        return replace(
            self,
            units=self.units[:number] + self.units[number + 1 :],
            coefficients=np.delete(self.coefficients, number, axis=0),
            ends=np.delete(self.ends, number),
            levels=np.delete(self.levels, number),
            travels=np.delete(self.travels, number),
        )

    def weights(self, path: Path, gram: Array, penalty: float) -> Array | None:
        """w for a unit whose readings have the mean Gram matrix G, or None if the solver fails."""
        eigenvalues, vectors = np.linalg.eigh(gram)
        root = vectors * np.sqrt(np.maximum(eigenvalues, 0.0))
        # As Σ w = 1, Φᵀw − μ is the weighted mean of each unit's own distance from μ.
        offsets = (self.coefficients - path.coefficients) @ root
        level_errors = np.sqrt(penalty) * (path.at(self.ends)[0] - self.levels)
        largest = max(np.abs(offsets).max(), np.abs(level_errors).max()) or 1.0
        return simplex_weights(offsets / largest, (level_errors / largest) ** 2)

    def threshold(self, weights: Array) -> Threshold:
        """The weighted moments of the failure levels (5.4). `weights` need not sum to 1.

        All the weight may be on one unit, so the uncertainty of a level is added to the variance.
        """
        shares = weights / weights.sum()
        mean = float(shares @ self.levels)
        variance = float(shares @ (self.levels - mean) ** 2) + self.level_variance
        return Threshold(mean, variance, bool(shares @ self.travels >= 0))


def simplex_weights(offsets: Array, costs: Array) -> Array | None:
    """The w on the simplex that minimises ‖`offsets`ᵀw‖² + `costs`ᵀw, or None if not found.

    The Hessian has the rank of the basis, so few weights are positive. The programme is solved
    over a few likely units, and those that break the optimality conditions of the whole
    programme are added, until none does. The cost is linear in the size of the fleet.
    """
    single_unit_objective = np.einsum("ij,ij->i", offsets, offsets) + costs
    chosen: Indices = np.argsort(single_unit_objective, kind="stable")[:_BATCH]
    # Among many units the fit is nearly exact, and the costs are what must be resolved.
    size = max(float(np.mean(costs[chosen] + 1e-5 * single_unit_objective[chosen])), 1e-30)
    offsets, costs = offsets / np.sqrt(size), costs / size
    for _ in range(_ROUNDS):
        solution = _solve(offsets[chosen], costs[chosen])
        if solution is None:
            return None
        weights, residual = np.split(solution, [len(chosen)])
        gradient = 2 * offsets @ residual + costs
        gains = gradient[chosen].min() - gradient
        if gains.max() <= _OPTIMAL:
            return np.bincount(chosen, weights / weights.sum(), len(costs)).astype(float)
        # Ranked by how far the objective would fall along the line to each unit.
        distances = np.linalg.norm(offsets - residual, axis=1) + 1e-9
        best = np.argsort(-gains / distances, kind="stable")[:_BATCH]
        chosen = np.concatenate([chosen, best[gains[best] > _OPTIMAL]])
    return None


def _solve(offsets: Array, costs: Array) -> Array | None:
    """w and then r = `offsets`ᵀw. With r as variables the offsets need not be squared."""
    count, rank = offsets.shape
    is_residual = np.arange(count + rank) >= count
    return minimise_quadratic(
        np.diag(2.0 * is_residual),
        np.append(costs, np.zeros(rank)),
        np.vstack([np.hstack([offsets.T, -np.eye(rank)]), ~is_residual]),
        np.append(np.zeros(rank), 1.0),
        np.where(is_residual, -np.inf, 0.0),
    )
