"""Fits a method on part of the units and predicts the others at ages spread over their lives."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from operator import call
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from threadpoolctl import threadpool_limits

from fleetrul.arrays import Array, Indices
from fleetrul.errors import TrainingError
from fleetrul.methods.interface import Method, Predictor
from fleetrul.prognostics.landmarks import Landmarks, choose_landmarks
from fleetrul.prognostics.signals import TrainingSet
from fleetrul.prognostics.validation.held_out import HeldOut
from fleetrul.progress import reporting_to, track

T = TypeVar("T")
Candidate: TypeAlias = tuple[Method[Any], Any]
"""A method and its settings."""

# Predictions along one life repeat each other, so a few for each unit tell nearly all.
_PREDICTIONS = (5000, 20_000)
_PREDICTIONS_PER_UNIT = 4
_MOST_PER_UNIT = 20
_FIRST_FOLDS = 2


def in_parallel(task: Callable[..., T], jobs: Sequence[tuple[Any, ...]], doing: str) -> list[T]:
    """`task(*job)` for each job, on the workers that `joblib.parallel_config` has set up."""
    # A lone job is not worth sending anywhere.
    workers = 1 if len(jobs) < 2 else None
    results = Parallel(workers, return_as="generator")(delayed(_alone)(task, job) for job in jobs)
    return list(track(results, doing, len(jobs)))


def _alone(task: Callable[..., T], job: tuple[Any, ...]) -> T:
    # With one thread, sums come in one order, so every kind of worker gives the same model.
    with threadpool_limits(1), reporting_to(None):
        return task(*job)


def validation_landmarks(data: TrainingSet) -> list[Landmarks]:
    """Where held-out units are predicted: the same places for every method."""
    budget = int(np.clip(_PREDICTIONS_PER_UNIT * len(data.runs), *_PREDICTIONS))
    return choose_landmarks(data, budget, _MOST_PER_UNIT)


def fit_and_hold_out(
    method: Method[Any], settings: Any, data: TrainingSet, folds: int
) -> tuple[Predictor, HeldOut]:
    """The method fitted on all the runs, and its predictions for each fold held out in turn."""
    if method.fit_validated:
        return method.fit_validated(data, settings, folds)
    splits = Splits.of(data, folds)
    jobs: list[tuple[Any, ...]] = [(method.fit, data, settings)]
    jobs += [job for fold in splits.folds for job in splits.jobs([(method, settings)], fold)]
    results: list[Any] = in_parallel(call, jobs, "Fitting and cross-validating")
    held_out = splits.filled(dict(zip(splits.folds, results[1:], strict=True)))
    return results[0], held_out.rows(held_out.predicted)


@dataclass(frozen=True, eq=False)
class Splits:
    """The folds of a training set, and the `blank` rows that candidates are to predict."""

    data: TrainingSet
    fold_of: Indices
    landmarks: list[Landmarks]
    blank: HeldOut

    @classmethod
    def of(cls, data: TrainingSet, folds: int) -> Self:
        fold_of = data.fold_numbers(folds)
        landmarks = validation_landmarks(data) if fold_of.any() else []
        return cls(data, fold_of, landmarks, HeldOut.at(landmarks, fold_of))

    @property
    def folds(self) -> list[int]:
        return [int(fold) for fold in np.unique(self.blank.fold)]

    def jobs(self, candidates: Sequence[Candidate], fold: int) -> list[tuple[Any, ...]]:
        """For each, a function and its arguments, which give the quantiles of one fold's rows."""
        training = self.data.with_runs(compress(self.data.runs, self.fold_of != fold))
        held = [marks for marks in self.landmarks if self.fold_of[marks.number] == fold]
        return [(_predict_fold, candidate, training, held) for candidate in candidates]

    def filled(self, results: Mapping[int, Array | None]) -> HeldOut:
        """The rows, with the quantiles of each fold whose training part supported the candidate."""
        quantiles = self.blank.quantiles.copy()
        for fold, result in results.items():
            if result is not None:
                quantiles[self.blank.fold == fold] = result
        return replace(self.blank, quantiles=quantiles)


def hold_out(
    candidates: Mapping[str, Candidate],
    data: TrainingSet,
    folds: int,
    for_folds: Callable[[Candidate], Candidate],
    worth_going_on: Callable[[dict[str, HeldOut]], Collection[str]],
) -> tuple[dict[str, HeldOut], dict[str, Predictor]]:
    """Each candidate's predictions at the same landmarks, and those that were fitted on the way.

    After the first folds, `worth_going_on` names the candidates that get the rest. Where workers
    would stand idle, every fold and every final fit is begun at once, and the losers' are dropped.
    """
    splits = Splits.of(data, folds)
    plain = [name for name, (method, _) in candidates.items() if not method.fit_validated]
    done: dict[tuple[str, int | None], Any] = {}

    def run(names: Sequence[str], folds: Sequence[int], in_full: bool = False) -> None:
        tasks: dict[tuple[str, int | None], tuple[Any, ...]] = {}
        by_fold = {f: splits.jobs([for_folds(candidates[n]) for n in names], f) for f in folds}
        # Candidates share work on a fold, so the tasks that run side by side differ in fold.
        for place, name in enumerate(names):
            tasks |= {(name, None): (_fit_if_possible, candidates[name], data)} if in_full else {}
            tasks |= {(name, f): by_fold[f][place] for f in folds if (name, f) not in done}
        results = in_parallel(call, list(tasks.values()), "Cross-validating the candidates")
        done.update(zip(tasks, results, strict=True))

    def held_out(name: str, folds: Sequence[int]) -> HeldOut:
        return splits.filled({fold: done[name, fold] for fold in folds})

    first, going_on = splits.folds[:_FIRST_FOLDS], plain
    at_once = effective_n_jobs(None) > len(plain) * len(first)
    run(plain, splits.folds if at_once else first, in_full=at_once)
    if splits.folds != first:
        so_far = np.isin(splits.blank.fold, first)
        kept = worth_going_on({name: held_out(name, first).rows(so_far) for name in plain})
        going_on = [name for name in plain if name in kept]
        run(going_on, splits.folds)
    results = {}
    fitted = {name: done[name, None] for name in plain if done.get((name, None))}
    for name, (method, settings) in candidates.items():
        if method.fit_validated:
            fitted[name], results[name] = method.fit_validated(data, settings, folds)
        else:
            results[name] = held_out(name, splits.folds if name in going_on else first)
    return results, fitted


def fit_each(candidates: Mapping[str, Candidate], data: TrainingSet) -> dict[str, Predictor]:
    """The candidates that all the runs can support, fitted on them."""
    jobs = [(candidate, data) for candidate in candidates.values()]
    fitted = zip(candidates, in_parallel(_fit_if_possible, jobs, "Fitting"), strict=True)
    return {name: predictor for name, predictor in fitted if predictor}


def _fit_if_possible(candidate: Candidate, data: TrainingSet) -> Predictor | None:
    method, settings = candidate
    try:
        return method.fit(data, settings)
    except TrainingError:
        return None


def _predict_fold(
    candidate: Candidate, training: TrainingSet, held: Sequence[Landmarks]
) -> Array | None:
    predictor = _fit_if_possible(candidate, training)
    return predictor.replay(held) if predictor else None
