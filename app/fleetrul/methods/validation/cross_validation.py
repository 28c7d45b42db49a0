"""Fits a method on part of the units and predicts the others at ages spread over their lives."""

from collections.abc import Callable, Iterator, Sequence
from operator import call
from typing import Any, TypeAlias, TypeVar

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from fleetrul.arrays import Array, Indices
from fleetrul.errors import TrainingError
from fleetrul.methods.interface import Method, Predictor
from fleetrul.prognostics.calibration import HeldOut
from fleetrul.prognostics.distribution import LEVELS
from fleetrul.prognostics.outputs import Forecast
from fleetrul.prognostics.signals import Run, TrainingSet
from fleetrul.progress import reporting_to, track

T = TypeVar("T")
Candidate: TypeAlias = tuple[Method[Any], Any]
"""A method and its settings."""

_PREDICTIONS = 6000
_CUTS_PER_UNIT = (3, 20)


def in_parallel(task: Callable[..., T], jobs: Sequence[tuple[Any, ...]], doing: str) -> list[T]:
    """`task(*job)` for each job, on the workers that `joblib.parallel_config` has set up."""
    results = Parallel(return_as="generator")(delayed(_alone)(task, job) for job in jobs)
    return list(track(results, doing, len(jobs)))


def _alone(task: Callable[..., T], job: tuple[Any, ...]) -> T:
    # With one thread, sums come in one order, so every kind of worker gives the same model.
    with threadpool_limits(1), reporting_to(None):
        return task(*job)


def cuts(run: Run, number: int, fleet_size: int) -> Indices:
    """After how many readings to predict a run: evenly over its life, staggered by `number`."""
    count = int(np.clip(_PREDICTIONS // fleet_size, *_CUTS_PER_UNIT))
    ages = (np.arange(count) + (number + 1) * (np.sqrt(5) - 1) / 2 % 1) / count * run.end
    counts = np.searchsorted(run.times, ages, side="right")
    return np.unique(counts[(counts > 0) & (run.times[counts - 1] < run.end)])


def replay(predictor: Predictor, run: Run, counts: Indices) -> Iterator[Forecast]:
    """The forecasts after the first `count` readings, for each of the rising `counts`."""
    state, done = predictor.start(), 0
    for count in counts:
        state, done = predictor.update(state, run.rows(slice(done, count))), count
        yield predictor.predict(state, float(run.times[count - 1]))


def fit_and_hold_out(
    method: Method[Any], settings: Any, data: TrainingSet, folds: int
) -> tuple[Predictor, HeldOut]:
    """The method fitted on all the runs, and its predictions for each fold held out in turn."""
    if method.fit_validated:
        return method.fit_validated(data, settings, folds)
    jobs: list[tuple[Any, ...]] = [
        (method.fit, data, settings),
        *_fold_jobs((method, settings), data, folds),
    ]
    results: list[Any] = in_parallel(call, jobs, "Fitting and cross-validating")
    return results[0], _held_out(results[1:])


def hold_out(candidates: Sequence[Candidate], data: TrainingSet, folds: int) -> list[HeldOut]:
    """Each candidate's predictions at the same ages of the same held-out units.

    A fold whose training part cannot support a candidate yields no predictions from it.
    """
    jobs = [job for candidate in candidates for job in _fold_jobs(candidate, data, folds)]
    tables: list[Array] = in_parallel(call, jobs, "Cross-validating the candidates")
    each = len(tables) // len(candidates)
    return [_held_out(tables[i * each : (i + 1) * each]) for i in range(len(candidates))]


def fit_each(candidates: Sequence[Candidate], data: TrainingSet) -> list[Predictor | None]:
    """Each candidate fitted on all the runs, or None if they cannot support it."""
    return in_parallel(_fit_if_possible, [(c, data) for c in candidates], "Fitting")


def _fit_if_possible(candidate: Candidate, data: TrainingSet) -> Predictor | None:
    method, settings = candidate
    try:
        return method.fit(data, settings)
    except TrainingError:
        return None


def _fold_jobs(candidate: Candidate, data: TrainingSet, folds: int) -> Iterator[tuple[Any, ...]]:
    number = {id(run): index for index, run in enumerate(data.runs)}
    for fold, (training, held) in enumerate(data.folds(folds)):
        numbered = [(number[id(run)], run) for run in held.runs]
        yield _predict_fold, candidate, training, numbered, fold


def _predict_fold(
    candidate: Candidate, training: TrainingSet, held: list[tuple[int, Run]], fold: int
) -> Array:
    rows = []
    if predictor := _fit_if_possible(candidate, training):
        for number, run in held:
            counts = cuts(run, number, len(training.runs) + len(held))
            for count, forecast in zip(counts, replay(predictor, run, counts), strict=True):
                age, quantiles = run.times[count - 1], forecast.rul.quantile(LEVELS)
                rows.append([number, fold, age, run.end - age, run.failed, *quantiles])
    return np.array(rows).reshape(-1, 5 + len(LEVELS))


def _held_out(tables: Sequence[Array]) -> HeldOut:
    table = np.vstack([np.zeros((0, 5 + len(LEVELS))), *tables])
    unit, fold, age, truth, failed = table[:, :5].T
    return HeldOut(unit.astype(int), fold.astype(int), age, truth, failed > 0, table[:, 5:])
