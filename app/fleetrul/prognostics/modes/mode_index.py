"""The FM-INDEX: a fusion of sensors that tells which way a unit is failing (thesis 4.3)."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import piqp
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import expit, log_expit, softmax

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.errors import TrainingError
from fleetrul.prognostics.fusion.indices import standardisation
from fleetrul.prognostics.fusion.signal_to_noise import time_weights
from fleetrul.prognostics.modes.discovery import mode_groups
from fleetrul.prognostics.signals import Run, TrainingSet
from fleetrul.progress import track
from fleetrul.records import record

_COSTS = (0.01, 0.1, 1.0, 10.0, 100.0)  # The usual powers of ten, for standardised sensors.
_WINDOW_SHARES = (0.02, 0.05, 0.1, 0.2, 0.4)  # Of a typical history, each about twice the last.
_LONGEST_WINDOW = 500  # A unit's state holds this many readings.
_FOLDS = 3  # Few, because each needs an SVM for every C and mode.
_ROWS, _ROWS_IN_FOLDS = 25_000, 2_500  # Readings given to an SVM. They bound the training time.
_LIFE_SHARES = np.linspace(0.1, 1.0, 10)  # Where in each history the index is scored and shown.
_QUANTILES = {"lower": 0.05, "median": 0.5, "upper": 0.95}  # A 90% band, as for a health index.


@record("mode_index")
class ModeIndex:
    """x = L w + b for each mode against the rest, and Platt's sigmoid on x (4.9).

    `weights` is (sensors, modes), on sensors standardised by `centre` and `spread`. The sigmoid
    is 1 / (1 + exp(A x + B)), with −A in `slopes` and −B in `offsets`. `shares` are the modes'
    shares of the training failures, and `window` is r.
    """

    centre: Array
    spread: Array
    weights: Array
    intercepts: Array
    slopes: Array
    offsets: Array
    shares: Array
    window: int

    @classmethod
    def fit(cls, data: TrainingSet, cost: float, window: int) -> Self:
        """The sigmoid is fitted to units that the SVM did not see, or it would be overconfident."""
        centre, spread = standardisation(data)
        values, groups = _standard_failures(data)
        weights, intercepts = _one_against_rest(values, groups, cost, _ROWS)
        slopes, offsets = _sigmoids(_held_out_indices(values, groups, cost), groups)
        shares = np.bincount(groups) / len(groups)
        return cls(centre, spread, weights, intercepts, slopes, offsets, shares, window)

    def of(self, values: Array) -> Array:
        """The indices x (readings, modes)."""
        return np.asarray((values - self.centre) / self.spread @ self.weights + self.intercepts)

    def over_life(self, data: TrainingSet) -> tuple[dict[str, Any], ...]:
        """For each mode, its index through the lives of its own failures and of the others.

        This is figure 4.6 in numbers: the modes can be told apart where the two bands part.
        """
        groups = mode_groups(data)[1]
        indices = np.array([self.of(run.values[_counts(len(run)) - 1]) for run in data.failures])

        def band(values: Array) -> dict[str, list[float]]:
            return {name: np.quantile(values, q, axis=0).tolist() for name, q in _QUANTILES.items()}

        return tuple(
            {
                "shares_of_readings": _LIFE_SHARES.round(2).tolist(),
                "this_mode": band(indices[groups == k, :, k]),
                "other_modes": band(indices[groups != k, :, k]),
            }
            for k in range(len(self.shares))
        )

    def update(self, recent: Array, values: Array) -> Array:
        """The mode probabilities of the last `window` readings, oldest first, after more."""
        latest = _probabilities(self.of(values[-self.window :]), self.slopes, self.offsets)
        return np.vstack([recent, latest])[-self.window :]

    def diagnose(self, recent: Array) -> Array:
        """P(Z = k | readings) of (4.10), with the arithmetic weights of (4.14)."""
        return np.asarray(time_weights(len(recent)) @ recent) if len(recent) else self.shares

    def diagnose_run(self, run: Run) -> Array:
        return self.diagnose(self.update(np.zeros((0, len(self.shares))), run.values))


def choose_cost_and_window(
    data: TrainingSet, cost: float | None, window: int | None
) -> tuple[float, int]:
    """C and r, unless given, by the Brier score of held-out units through their lives."""
    if cost and window:
        return cost, window
    values, groups = _standard_failures(data)
    typical = np.median([len(unit) for unit in values])
    windows = [int(np.clip(share * typical, 1, _LONGEST_WINDOW)) for share in _WINDOW_SHARES]
    costs = [cost] if cost else _COSTS
    scores = {}
    for candidate in track(costs, "Tuning the failure mode index", len(costs)):
        indices = _held_out_indices(values, groups, candidate)
        sigmoids = _sigmoids(indices, groups)
        probabilities = [_probabilities(unit, *sigmoids) for unit in indices]
        for size in [window] if window else windows:
            scores[candidate, size] = _brier_score(probabilities, groups, size)
    return min(scores, key=lambda choice: round(scores[choice], 6))


def weighted_svm(values: Array, signs: Array, costs: Array) -> tuple[Array, float]:
    """w and b that minimise Σ costs · max(0, 1 − signs · (values w + b)) + wᵀw / 2 (4.8)."""
    rows, sensors = values.shape
    margins = signs[:, None] * np.column_stack([values, np.ones(rows)])
    solver = piqp.SparseSolver()
    solver.settings.eps_abs = 1e-7
    solver.setup(
        P=sparse.diags(np.concatenate([np.ones(sensors), np.zeros(rows + 1)]), format="csc"),
        c=np.concatenate([np.zeros(sensors + 1), costs]),
        G=sparse.hstack([sparse.csc_matrix(margins), sparse.eye(rows)], format="csc"),
        h_l=np.ones(rows),
        x_l=np.concatenate([np.full(sensors + 1, -np.inf), np.zeros(rows)]),
    )
    if solver.solve() != piqp.PIQP_SOLVED:
        raise TrainingError(
            'The SVM of the failure mode index did not converge. Try a smaller setting "cost".'
        )
    solution = np.array(solver.result.x)
    return solution[:sensors], float(solution[sensors])


def loss_weights(lengths: Sequence[int], inside: Mask) -> Array:
    """a of (4.6): rising through each life, and summing to m on each side of `inside`."""
    totals = len(inside) / np.where(inside, inside.sum(), (~inside).sum())
    return np.concatenate([c * time_weights(n) for n, c in zip(lengths, totals, strict=True)])


def platt_sigmoid(index: Array, inside: Mask) -> tuple[float, float]:
    """−A and −B by maximum likelihood, with Platt's smoothed targets. The slope is not negative."""
    targets = np.where(inside, 1 - 1 / (inside.sum() + 2), 1 / ((~inside).sum() + 2))
    scale = float(index.std()) or 1.0
    design = np.column_stack([index / scale, np.ones(len(index))])

    def loss(line: Array) -> tuple[float, Array]:
        odds = design @ line
        value = -np.mean(targets * log_expit(odds) + (1 - targets) * log_expit(-odds))
        return float(value), (expit(odds) - targets) @ design / len(odds)

    result = minimize(loss, np.zeros(2), jac=True, bounds=[(0, None), (None, None)])
    if np.abs(np.where([result.x[0] == 0, False], 0.0, result.jac)).max() > 1e-3:
        raise TrainingError("The probabilities of the failure mode index did not converge.")
    return float(result.x[0] / scale), float(result.x[1])


def _standard_failures(data: TrainingSet) -> tuple[list[Array], Indices]:
    centre, spread = standardisation(data)
    return [(run.values - centre) / spread for run in data.failures], mode_groups(data)[1]


def _one_against_rest(
    values: Sequence[Array], groups: Indices, cost: float, rows: int
) -> tuple[Array, Array]:
    """Weights (sensors, modes) and intercepts, from about `rows` readings spread over the lives."""
    stride = -(-sum(map(len, values)) // rows)
    kept = [unit[::-stride][::-1] for unit in values]
    lengths, pooled = [len(unit) for unit in kept], np.vstack(kept)

    def against_rest(inside: Mask) -> Array:
        signs = np.repeat(np.where(inside, 1.0, -1.0), lengths)
        return np.append(*weighted_svm(pooled, signs, cost * loss_weights(lengths, inside)))

    if groups.max() == 1:
        planes = np.outer(against_rest(groups == 0), [1.0, -1.0])
    else:
        planes = np.column_stack([against_rest(groups == k) for k in range(groups.max() + 1)])
    return planes[:-1], planes[-1]


def _held_out_indices(values: Sequence[Array], groups: Indices, cost: float) -> list[Array]:
    """Each unit's indices from an SVM fitted without it, unless it is alone in its mode."""
    fold_of = np.argsort(np.argsort(groups, kind="stable")) % _FOLDS
    alone = np.bincount(groups)[groups] == 1
    planes = []
    for fold in range(_FOLDS):
        kept = np.flatnonzero((fold_of != fold) | alone).tolist()
        planes.append(
            _one_against_rest([values[i] for i in kept], groups[kept], cost, _ROWS_IN_FOLDS)
        )
    return [unit @ planes[f][0] + planes[f][1] for unit, f in zip(values, fold_of, strict=True)]


def _sigmoids(indices: Sequence[Array], groups: Indices) -> tuple[Array, Array]:
    pooled, truth = np.vstack(indices), np.repeat(groups, [len(unit) for unit in indices])
    slopes, offsets = np.array([platt_sigmoid(x, truth == k) for k, x in enumerate(pooled.T)]).T
    return slopes, offsets


def _probabilities(indices: Array, slopes: Array, offsets: Array) -> Array:
    return np.asarray(softmax(log_expit(indices * slopes + offsets), axis=1))


def _counts(readings: int) -> Indices:
    """The number of readings at each of `_LIFE_SHARES`."""
    return np.ceil(_LIFE_SHARES * readings).astype(int)


def _brier_score(probabilities: Sequence[Array], groups: Indices, window: int) -> float:
    errors = []
    for unit, group in zip(probabilities, groups, strict=True):
        for count in _counts(len(unit)):
            recent = unit[:count][-window:]
            errors.append(time_weights(len(recent)) @ recent - np.eye(unit.shape[1])[group])
    return float(np.mean(np.square(errors)))
