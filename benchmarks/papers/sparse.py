"""Chehade's thesis (2017), chapter 6: the simulation of 6.5, and the study of 6.6 on pbcseq."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.papers import Row
from fleetrul.arrays import Array
from fleetrul.data.loading import read_training
from fleetrul.prognostics.fusion.indices import LinearIndex, Trace
from fleetrul.prognostics.paths.bases import PlainScale, Polynomial
from fleetrul.prognostics.paths.recommender_tuning import tuned
from fleetrul.prognostics.paths.recommenders import RecommendedPrior
from fleetrul.prognostics.preparation.conditioning import Conditioner
from fleetrul.training.recipes import load_recipe

RIVALS = "SDM, RM, BMEM, LSM"
# By noise variance and percentage missing: the means of table 6.1, and those of table 6.2.
PUBLISHED = {
    (1, 20): ("0.25, 0.25, 0.25, 0.26", "0.030, 0.061, 0.043, 0.097"),
    (1, 50): ("1.13, 1.13, 1.12, 1.19", "0.055, 0.10, 0.089, 0.21"),
    (1, 80): ("7.38, 9.67, 7.96, 22.5", "0.17, 0.28, 0.56, 5.59"),
    (9, 20): ("2.24, 2.26, 2.27, 2.35", "0.28, 0.45, 0.35, 0.83"),
    (9, 50): ("9.83, 10.1, 10.1, 11.0", "0.38, 0.72, 0.63, 1.53"),
    (9, 80): ("48.5, 54.9, 55.7, 107", "0.81, 1.59, 3.49, 20.9"),
    (16, 20): ("3.96, 4.01, 4.03, 4.16", "0.44, 0.74, 0.59, 1.48"),
    (16, 50): ("17.3, 17.9, 17.8, 19.5", "0.56, 1.19, 1.07, 2.73"),
    (16, 80): ("84.1, 95.1, 96.1, 166", "1.31, 2.59, 6.13, 37.2"),
}
_MEAN = np.array([23, -0.05, -0.005])
_COVARIANCE = np.array([[10, -1e-4, -1e-5], [-1e-4, 1e-4, 1e-5], [-1e-5, 1e-5, 1e-5]])
_MONTHS, _PATIENTS, _FOLDS = 36, 100, 5
_QUADRATIC = Polynomial(2)
_RECIPE = Path(__file__).parents[2] / "models" / "sparse-pbcseq.toml"


def run(data: Path | None) -> list[Row]:
    rows = []
    for (variance, missing), (hidden, coefficients) in PUBLISHED.items():
        case = f"noise {variance}, {missing}% missing ({RIVALS})"
        ours = simulated_errors(variance, missing)
        rows.append(Row(f"Hidden readings, {case}", hidden, _listed(ours[0])))
        rows.append(Row(f"Coefficients, {case}", coefficients, _listed(ours[1])))
    return [*rows, *(_case_study(data / "as-found" / "pbcseq.csv") if data else ())]


def simulated_errors(variance: float, missing: int) -> Array:
    """(2, rivals): the squared error of hidden readings per reading seen, and pMSE (6.6)."""
    random = np.random.default_rng([variance, missing])
    times = np.arange(_MONTHS + 1) / _MONTHS
    design, to_months = _QUADRATIC.design(times), float(_MONTHS) ** -np.arange(3)
    truth = random.multivariate_normal(_MEAN, _COVARIANCE, _PATIENTS)
    readings = truth / to_months @ design.T
    readings += random.normal(0, np.sqrt(variance), readings.shape)
    seen = random.permuted(np.tile(times >= missing / 100, (_PATIENTS, 1)), axis=1)
    traces = [Trace(times[s], readings[i, s], 1.0, False, str(i)) for i, s in enumerate(seen)]
    prior = _fitted(traces)
    curves = np.array([_rival_curves(prior, trace) for trace in traces])
    misses = (curves @ design.T - readings[:, None]) ** 2 * ~seen[:, None]
    hidden = misses.sum(axis=2) / seen.sum(axis=1, keepdims=True)
    coefficients = ((curves * to_months - truth[:, None]) ** 2).mean(axis=2)
    return np.array([hidden.mean(axis=0), coefficients.mean(axis=0)])


def _fitted(traces: list[Trace]) -> RecommendedPrior:
    return tuned(RecommendedPrior.of(traces, 2, PlainScale(), rising=False), traces)[0]


def _rival_curves(prior: RecommendedPrior, trace: Trace) -> Array:
    """The structural model, the recommender with λ = 0, mixed effects and least squares."""
    state = prior.update(prior.start(), trace.times, trace.values)
    blends = [p.weights(state, excluding=trace.unit) for p in (prior, replace(prior, penalty=0.0))]
    assert all(weights is not None for weights in blends)
    curves = [prior.blended(state, weights).coefficients for weights in (*blends, None)]
    return np.array([*curves, np.linalg.lstsq(_QUADRATIC.design(trace.times), trace.values)[0]])


def _case_study(file: Path) -> Iterator[Row]:
    """Patients with five or more visits, held out in five folds, less their last two visits."""
    histories, _ = read_training([file], load_recipe(_RECIPE).layout)
    data = Conditioner.fit(histories, screen=False).training_set(histories)
    traces = LinearIndex.raw(data, "albumin").traces(data)
    errors = []
    for fold in range(_FOLDS):
        prior = _fitted([trace for i, trace in enumerate(traces) if i % _FOLDS != fold])
        for trace in traces[fold::_FOLDS]:
            if len(trace.times) >= 5:
                early = replace(trace, times=trace.times[:-2], values=trace.values[:-2])
                forecasts = _rival_curves(prior, early) @ _QUADRATIC.design(trace.times[-2:]).T
                errors.append(np.abs(forecasts - trace.values[-2:]))
    for visit, ours in zip(("first", "second"), np.mean(errors, axis=0).T, strict=True):
        figure = f"pbcseq albumin, mean error at the {visit} hidden visit ({RIVALS})"
        yield Row(figure, "SDM least, on other data", _listed(ours))


def _listed(figures: Array) -> str:
    return ", ".join(f"{figure:.3g}" for figure in figures)
