"""The signal-to-noise ratio of a degradation signal, and the index that maximises it.

    SNR = R² / (σ² + v)                                                     (thesis 3.1)

R is the mean change from a unit's first reading to its last, σ² the weighted mean squared error
of a polynomial path, and v the variance of the last readings.
"""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from scipy.linalg import eigh

from fleetrul.arrays import Array
from fleetrul.prognostics.fusion.indices import standardisation
from fleetrul.prognostics.paths.bases import Polynomial
from fleetrul.prognostics.signals import Run, TrainingSet

TimeWeights: TypeAlias = Literal["arithmetic", "geometric", "equal"]

# c₁ / cₙ in both series. The thesis leaves it open; this lets early readings count, but barely.
_FIRST_TO_LAST = 0.01


def time_weights(count: int, series: TimeWeights = "arithmetic") -> Array:
    """c, which sums to 1 and grows toward failure."""
    spacing = np.geomspace if series == "geometric" else np.linspace
    weights = spacing(1.0 if series == "equal" else _FIRST_TO_LAST, 1.0, count)
    return np.asarray(weights / weights.sum())


def sensor_snr(data: TrainingSet, order: int = 2, series: TimeWeights = "arithmetic") -> Array:
    """The ratio of each of `data.sensors`, from the failed runs, or from all if none failed."""
    change, noise = change_and_noise(data, order, series)
    return np.asarray(change**2 / (np.diag(noise) + 1e-12))


def snr_weights(
    data: TrainingSet, columns: Sequence[int], order: int = 2, series: TimeWeights = "arithmetic"
) -> tuple[Array, float]:
    """The weights w* on the standardised sensors in `columns`, and their index's ratio.

    w* is the leading solution of A w = λ (B + rI) w (thesis 3.5). It is 0 outside `columns`, its
    absolute values sum to 1, and its index rises.
    """
    change, noise = change_and_noise(data, order, series)
    change, noise = change[columns], noise[np.ix_(columns, columns)]
    ridge = (1e-9 * np.trace(noise) + 1e-12) * np.eye(len(columns))
    ratios, vectors = eigh(np.outer(change, change), noise + ridge)
    best = vectors[:, -1] * (1 if vectors[:, -1] @ change >= 0 else -1)
    weights = np.zeros(len(data.sensors))
    weights[columns] = best / np.abs(best).sum()
    return weights, float(ratios[-1])


def change_and_noise(data: TrainingSet, order: int, series: TimeWeights) -> tuple[Array, Array]:
    """The standardised sensors' mean change R, whose outer product is A, and the matrix B."""
    runs = data.failures or data.runs
    centre, spread = standardisation(data)
    first = (np.array([run.values[0] for run in runs]) - centre) / spread
    last = (np.array([run.values[-1] for run in runs]) - centre) / spread
    scatter = last - last.mean(axis=0)
    errors = np.vstack([_weighted_residuals(run, order, series) for run in runs]) / spread
    noise = scatter.T @ scatter / max(len(runs) - 1, 1) + errors.T @ errors / len(runs)
    return (last - first).mean(axis=0), noise


def _weighted_residuals(run: Run, order: int, series: TimeWeights) -> Array:
    """√c times the residuals, so that each squared residual has the weight c."""
    root = np.sqrt(time_weights(len(run), series))[:, None]
    design = root * Polynomial(order).design(run.times)
    values = root * (run.values - run.values[0])
    return np.asarray(values - design @ np.linalg.lstsq(design, values)[0])
