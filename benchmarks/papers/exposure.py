"""Wang, Lee, Hong and Deng: the simulation of section 4 and the case study of section 5."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from benchmarks.papers import Row
from benchmarks.papers.turbofans import Turbofans
from fleetrul.data.histories import Histories, History
from fleetrul.methods.blocks.path_predictor import PathPredictor
from fleetrul.methods.published import latent
from fleetrul.prognostics.exposure.fit import ExposureData, Objective, fit_exposure
from fleetrul.prognostics.exposure.index import (
    EffectBasis,
    ExposureModel,
    sample_readings,
    softplus,
)
from fleetrul.prognostics.exposure.tuning import (
    ErrorRates,
    ExposurePlan,
    error_rates,
    judged_failed,
)
from fleetrul.prognostics.paths.degradation import failure_levels
from fleetrul.prognostics.preparation.conditioning import Conditioner
from fleetrul.prognostics.signals import TrainingSet

# Table 1, with a row for each spline and a column for each of the five sensors that matter.
TABLE_1 = {
    "A": [
        [10.61, -2.49, -18.00, -3.07, -4.86],
        [1.39, 0.24, -3.31, -16.09, 11.55],
        [2.75, -4.93, -0.47, 1.32, 1.53],
        [4.35, 0.17, -1.06, -0.13, 1.97],
        [-0.38, -16.67, 2.31, 7.90, -6.59],
    ],
    "B": [
        [2.35, 0.08, 0.29, -0.12, -2.70],
        [1.76, -0.04, -0.28, 0.00, -2.09],
        [2.04, -0.18, 0.30, 0.14, -2.16],
        [1.59, -0.06, -0.11, -0.08, -2.49],
        [1.74, -0.09, -0.24, -0.04, -1.72],
    ],
    "C": [
        [-0.06, 2.42, -0.42, -2.64, 0.02],
        [0.16, 1.44, 0.48, -1.37, 0.08],
        [-0.04, 2.40, -0.49, -1.59, 0.10],
        [0.11, 1.32, 0.04, -2.54, 0.07],
        [-0.09, 1.79, 0.47, -1.94, -0.14],
    ],
    "D": [
        [-0.32, -0.13, 3.25, -0.75, 0.79],
        [-0.46, 0.24, 3.05, -0.77, 0.89],
        [0.02, -0.55, 3.68, 0.55, 0.68],
        [-0.49, -0.05, 2.73, -0.18, 0.63],
        [-0.47, 0.28, 2.99, 0.78, 0.66],
    ],
}
_PAPER = ExposurePlan(target=0.75, tolerance=0.2)
_VARIANTS = {
    "splines with selection": ("0.030, 0.026, 0.057", _PAPER),
    "the same, tuned for total error": ("0.030, 0.026, 0.057", replace(_PAPER, tolerance=0.0)),
    "the default target": ("0.030, 0.026, 0.057", replace(_PAPER, target=0.2)),
    "no selection, tuned ridge": ("0.040, 0.040, 0.080", replace(_PAPER, selection=False)),
    "linear effects": ("0.000, 0.645, 0.645", replace(_PAPER, splines=1)),
}
_SPLITS = 50
_FEW_SPLITS = 10
_PATH = (64, 16, 8, 4, 2, 1)
_NELDER_MEAD_EVALUATIONS = 10_000
_SUBSETS, _REPLICATES = (40, 60, 80), 20


def run(data: Path | None) -> list[Row]:
    if data is None:
        return list(_simulations())
    splits = _splits(Turbofans.load(data, "FD001"))
    studies = _case_study(splits), _penalty_path(splits), _selection(splits), _targets(data)
    return [*_simulations(), *chain(*studies)]


def simulated_fleet(scenario: str, units: int) -> Histories:
    """Ten signals of the kinds that the paper names, read every fifth cycle up to 350.

    A unit fails when its exposure reaches that of the median unit at cycle 200.
    """
    random = np.random.default_rng(ord(scenario))
    times = np.arange(5.0, 351, 5)
    age = times[:, None] / 350
    trends = np.hstack([age**2, age, 0 * age, -age, -(age**2)])
    trends = np.hstack([trends, age, np.log1p(9 * age) / 2, 0 * age, -(age**2), 0 * age])
    values = trends * random.uniform(0.5, 1.5, (units, 1, 10))
    values += random.normal(0, 0.1, (units, 1, 10)) + random.normal(0, 0.1, values.shape)
    causes = values[:, :, :5].reshape(-1, 5)
    coefficients = np.array(TABLE_1[scenario]).T.ravel()
    rates = softplus(EffectBasis.fit(causes, 5).design(causes) @ coefficients)
    exposure = rates.reshape(units, -1).cumsum(axis=1)
    needed = 1 + (exposure < np.median(exposure[:, times == 200])).sum(axis=1)
    watched = np.clip(55 * random.weibull(3, units), 2, len(times)).astype(int)
    histories = [
        History(str(i), times[:count], values[i, :count], bool(needed[i] <= watched[i]))
        for i, count in enumerate(np.minimum(needed, watched))
    ]
    return Histories(tuple(f"x{j}" for j in range(1, 11)), tuple(histories))


def _simulations() -> Iterator[Row]:
    spline = replace(_PAPER, splines=5)
    plans = (spline, replace(spline, selection=False), replace(spline, splines=1))
    for scenario in TABLE_1:
        fleet = simulated_fleet(scenario, 650)
        data = Conditioner.fit(fleet, screen=False).training_set(fleet)
        training, test = data.with_runs(data.runs[:150]), data.with_runs(data.runs[150:])
        models = [plan.tuned(training).fit(training).model for plan in plans]
        yield Row(
            f"Simulation {scenario}, 150 units: total error with selection, without, linear",
            "in a plot; mostly least with selection",
            ", ".join(f"{_rates(model, test).total:.3f}" for model in models),
        )
        kept = models[0].norms > 0
        yield Row(
            f"Simulation {scenario}: sensors kept, of 5 with an effect and 5 without",
            "in a plot",
            f"{kept[:5].sum()}, {kept[5:].sum()}",
        )


def _splits(engines: Turbofans) -> list[list[TrainingSet]]:
    """Training and test sets of 80 and 20 failed engines, then as many running ones."""
    conditioner = Conditioner.fit(engines.train, screen=False)
    failed, running = (conditioner.training_set(part) for part in (engines.train, engines.test))
    random = np.random.default_rng(0)
    splits = []
    for _ in range(_SPLITS):
        groups = [[part.runs[i] for i in random.permutation(100)] for part in (failed, running)]
        parts = (groups[0][:80] + groups[1][:80], groups[0][80:] + groups[1][80:])
        splits.append([failed.with_runs(runs) for runs in parts])
    return splits


def _case_study(splits: list[list[TrainingSet]]) -> Iterator[Row]:
    """Penalties are tuned on the first split's training units, and kept for the other splits."""

    figure = "FD001, missed failures, false alarms and total"
    for name, (published, plan) in _VARIANTS.items():
        tuned = plan.tuned(splits[0][0])
        models = [tuned.fit(training).model for training, _ in splits]
        yield Row(f"{figure}: {name}", published, _means(models, splits))
        if plan is _PAPER:
            yield Row(
                "FD001, sensors kept and scale: the same", "all 16, toward 0.01", _size(models)
            )
    unpenalised = replace(_PAPER, selection=False, penalty=0.0)
    yield Row(
        f"{figure}: no penalty at all, {_FEW_SPLITS} splits",
        "0.040, 0.040, 0.080",
        _means([unpenalised.fit(training).model for training, _ in splits[:_FEW_SPLITS]], splits),
    )
    method = latent.METHOD
    settings = method.tune(splits[0][0], method.settings())
    rates = [
        _latent_rates(method.fit(training, settings), training, test) for training, test in splits
    ]
    yield Row(f"{figure}: latent", "0.070, 0.034, 0.104", _listed(rates))


def _penalty_path(splits: list[list[TrainingSet]]) -> Iterator[Row]:
    """The group lasso at falling λ, solved to convergence and once by the paper's optimiser."""
    problems = [
        ExposureData.of(t.runs, EffectBasis.fit(sample_readings(t), _PAPER.splines), _PAPER.target)
        for t, _ in splits[:_FEW_SPLITS]
    ]
    models = [problem.age_only() for problem in problems]
    ones = np.ones(len(models[0].norms))
    figure = "FD001, sensors kept and scale; the three errors"
    for penalty in _PATH:
        models = [
            fit_exposure(*pair, penalty * ones) for pair in zip(problems, models, strict=True)
        ]
        ours = f"{_size(models)}; {_means(models, splits)}"
        yield Row(f"{figure}: group lasso, λ = {penalty}", "", ours)

    size = models[0].coefficients.size
    start = np.append(
        problems[0].age_only().intercept, np.random.default_rng(0).normal(0, 0.1, size)
    )
    objective = Objective(problems[0], _PATH[1] * ones, np.zeros(size + 1))
    simplex = np.vstack([start, start + np.eye(size + 1) / 2])
    options = {"maxfev": _NELDER_MEAD_EVALUATIONS, "initial_simplex": simplex}
    found = minimize(lambda x: objective.at(x).loss, start, method="Nelder-Mead", options=options)
    models = [objective.model_at(objective.at(found.x))]
    ours = f"{_size(models)}; {_means(models, splits)}"
    yield Row(f"{figure}: λ = {_PATH[1]} by Nelder-Mead, one split", "", ours)


def _selection(splits: list[list[TrainingSet]]) -> Iterator[Row]:
    """Figure 8(a), from small fleets that are half failed. Penalties are tuned on the first."""
    for units in _SUBSETS:
        fleets = [
            training.with_runs(training.runs[: units // 2] + training.runs[-units // 2 :])
            for training, _ in splits[:_REPLICATES]
        ]
        plan = _PAPER.tuned(fleets[0])
        shares = np.mean([plan.fit(fleet).model.norms > 0 for fleet in fleets], axis=0)
        ranked = sorted(zip(fleets[0].sensors, shares, strict=True), key=lambda pair: -pair[1])
        yield Row(
            f"FD001, how often each sensor is selected: {units} units",
            "in a plot; NRf and Nf seldom",
            ", ".join(f"{sensor} {share:.0%}" for sensor, share in ranked),
        )


def _targets(data: Path) -> Iterator[Row]:
    for name in ("FD001", "FD003"):
        engines = Turbofans.load(data, name)
        errors = [engines.held_out_error("exposure", target=t) for t in (0.2, _PAPER.target)]
        ours = ", ".join(f"{error:.1%}" for error in errors)
        yield Row(f"{name}, cross-validated life error: `target` 0.2 and 0.75", "", ours)


def _size(models: list[ExposureModel]) -> str:
    kept, scale = np.mean([(np.count_nonzero(m.norms), m.spread) for m in models], axis=0)
    return f"{kept:.1f} of {len(models[0].norms)}, {scale:.2f}"


def _means(models: list[ExposureModel], splits: list[list[TrainingSet]]) -> str:
    return _listed([_rates(m, test) for m, (_, test) in zip(models, splits, strict=False)])


def _listed(rates: list[ErrorRates]) -> str:
    missed, false_alarms = np.mean(rates, axis=0)
    return f"{missed:.3f}, {false_alarms:.3f}, {missed + false_alarms:.3f}"


def _latent_rates(fitted: PathPredictor, training: TrainingSet, test: TrainingSet) -> ErrorRates:
    """A unit counts as failed if its path ends above that of 1% of the training failures."""
    prior, traces = fitted.degradation.prior, fitted.index.traces(test)
    practical = np.quantile(failure_levels(fitted.index.traces(training), prior), 0.01)
    ends = failure_levels([replace(trace, failed=True) for trace in traces], prior)
    return error_rates(ends >= practical, np.array([trace.failed for trace in traces]))


def _rates(model: ExposureModel, test: TrainingSet) -> ErrorRates:
    return error_rates(judged_failed(model, test.runs), np.array([r.failed for r in test.runs]))
