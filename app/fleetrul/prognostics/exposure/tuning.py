"""The two stages of the adaptive group lasso, and the choice of their λ (Wang et al., 3.3, 3.4)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.errors import TrainingError
from fleetrul.prognostics.exposure.fit import LEAST_SCALE, ExposureData, fit_exposure
from fleetrul.prognostics.exposure.index import (
    EffectBasis,
    ExposureIndex,
    ExposureModel,
    sample_readings,
)
from fleetrul.prognostics.sampling import low_discrepancy
from fleetrul.prognostics.signals import Run, TrainingSet
from fleetrul.progress import track

_FOLDS = 5  # The paper leaves k open.
_ADAPTIVE_POWER = 2.0  # γ, as in the paper.
# Times the root of the number of failures, which is how the noise in the loss's gradient grows.
_PENALTIES = 2.0 ** np.arange(3, -7, -1)
_CLEARLY_WORSE = 0.1  # In an error rate: two standard errors or more, with 100 failures.
_FEWEST_CENSORED = 10  # With fewer, one false alarm is a rate of over 10%.
_CUT_SHARES = (0.2, 0.95)  # Of a failed unit's readings, where it stands in for a running one.


class ErrorRates(NamedTuple):
    """Shares of failed units judged to be running (FNR), and of running ones judged failed."""

    missed: float
    false_alarms: float

    @property
    def total(self) -> float:
        return self.missed + self.false_alarms


@dataclass(frozen=True)
class ExposurePlan:
    """How to fit the index. A penalty of None is the root of the number of failures.

    `splines` is m, or 1 for linear effects. `target` is α in typical lives. With `selection`,
    `first_penalty` is the λ of the group lasso and `penalty` that of the adaptive one. Without
    it, `penalty` weighs a ridge, which keeps every sensor. `tolerance` is that of rule (9).
    """

    splines: int = 10
    target: float = 0.2
    selection: bool = True
    first_penalty: float | None = None
    penalty: float | None = None
    tolerance: float = 0.05

    def fit(self, data: TrainingSet) -> ExposureIndex:
        stage = self._last_stage(data)
        penalty = stage.default_penalty if self.penalty is None else self.penalty
        return ExposureIndex.over(data, stage.fit(penalty, stage.start))

    def tuned(self, data: TrainingSet) -> "ExposurePlan":
        """The plan with its open penalties chosen by rule (9), if two or more units failed."""
        plan = self
        folds = [fold for fold in data.folds(_FOLDS) if fold[0].failures]
        if len(data.failures) < 2:
            return plan
        if plan.selection and plan.first_penalty is None:
            stages = [plan._first_stage(training) for training, _ in folds]
            first = _search(stages, folds, plan.tolerance, "Tuning the group lasso")
            plan = replace(plan, first_penalty=first)
        if plan.penalty is None:
            stages = [plan._last_stage(training) for training, _ in folds]
            last = _search(stages, folds, plan.tolerance, "Tuning the exposure index")
            plan = replace(plan, penalty=last)
        return plan

    def _first_stage(self, data: TrainingSet) -> "_Stage":
        if not data.failures:
            raise TrainingError(
                "The exposure index needs at least one unit that failed. With none, use the "
                "method sparse."
            )
        basis = EffectBasis.fit(sample_readings(data), self.splines)
        exposures = ExposureData.of(data.runs, basis, self.target)
        weights = np.ones(len(data.sensors)) if self.selection else None
        return _Stage(exposures, exposures.age_only(), weights)

    def _last_stage(self, data: TrainingSet) -> "_Stage":
        """The adaptive weights (7) are scaled so that the strongest sensor's is 1."""
        stage = self._first_stage(data)
        if not self.selection:
            return stage
        penalty = stage.default_penalty if self.first_penalty is None else self.first_penalty
        first = stage.fit(penalty, stage.start)
        norms = first.norms
        ratios = np.divide(norms.max(), norms, out=np.full_like(norms, np.inf), where=norms > 0)
        return _Stage(stage.data, first, ratios**_ADAPTIVE_POWER)


def exposure_health_index(data: TrainingSet) -> ExposureIndex:
    """The index with the default plan, and no search for its penalties."""
    return ExposurePlan().fit(data)


def choose_by_rule(rates: Sequence[ErrorRates], tolerance: float) -> int:
    """Rule (9): the fewest missed failures, unless that costs a total error above `tolerance`.

    Ties go to the lesser total error, and then to the first.
    """
    safest = min(range(len(rates)), key=lambda i: (rates[i].missed, rates[i].total))
    if rates[safest].total <= tolerance:
        return safest
    return min(range(len(rates)), key=lambda i: rates[i].total)


@dataclass(frozen=True, eq=False)
class _Stage:
    """Everything that one fit needs except its λ. `weights` are the ω_j, or None for a ridge."""

    data: ExposureData
    start: ExposureModel
    weights: Array | None

    @property
    def default_penalty(self) -> float:
        return float(np.sqrt(self.data.failed.sum()))

    def fit(self, penalty: float, start: ExposureModel) -> ExposureModel:
        if self.weights is None:
            return fit_exposure(self.data, start, np.zeros(len(start.norms)), ridge=penalty)
        penalties = self.weights.copy()
        penalties[np.isfinite(penalties)] *= penalty
        return fit_exposure(self.data, start, penalties)


def _search(
    stages: Sequence[_Stage],
    folds: Sequence[tuple[TrainingSet, TrainingSet]],
    tolerance: float,
    doing: str,
) -> float:
    """Lowers λ, each fit starting from the last, until the index overfits."""
    cases = _cases([held for _, held in folds])
    failed = np.array([run.failed for runs in cases for run in runs])
    models = [stage.start for stage in stages]
    penalties = [float(f"{p:.3g}") for p in _PENALTIES * stages[0].default_penalty]
    rates: list[ErrorRates] = []
    for penalty in track(penalties, doing, len(penalties)):
        if rates and _overfits(rates, models):
            continue
        models = [stage.fit(penalty, model) for stage, model in zip(stages, models, strict=True)]
        alarms = np.concatenate([judged_failed(*pair) for pair in zip(models, cases, strict=True)])
        rates.append(error_rates(alarms, failed))
    return penalties[choose_by_rule(rates, tolerance)]


def _overfits(rates: Sequence[ErrorRates], models: Sequence[ExposureModel]) -> bool:
    """Whether σ is at its bound, or clearly more failures are missed than under a larger λ.

    σ reaches its bound when the index interpolates the training failures.
    """
    worse = rates[-1].missed > min(rate.total for rate in rates) + _CLEARLY_WORSE
    return worse or any(model.spread < 1.01 * LEAST_SCALE for model in models)


def judged_failed(model: ExposureModel, runs: Sequence[Run]) -> Mask:
    """Whether each run's index ends at or above the practical threshold."""
    ends = [model.rates(run.values) @ np.diff(run.times, prepend=0.0) for run in runs]
    return np.array(ends) >= model.practical_threshold


def error_rates(alarms: Mask, failed: Mask) -> ErrorRates:
    return ErrorRates(
        float((~alarms & failed).sum() / max(failed.sum(), 1)),
        float((alarms & ~failed).sum() / max((~failed).sum(), 1)),
    )


def _cases(held_out: Sequence[TrainingSet]) -> list[list[Run]]:
    """The runs to judge in each fold.

    False alarms are counted on censored runs. Where those are few, each failed run also stands
    in as a running one, cut between 20 and 95% of its readings.
    """
    cases = [list(held.runs) for held in held_out]
    if sum(not run.failed for runs in cases for run in runs) >= _FEWEST_CENSORED:
        return cases
    points = low_discrepancy(len(cases) * max(map(len, cases)))
    shares = np.interp([0.0, *points], (0, 1), _CUT_SHARES)
    for fold, held in enumerate(held_out):
        for run, share in zip(held.failures, shares[fold :: len(cases)], strict=False):
            if count := int(share * len(run)):
                early = run.rows(slice(count))
                cases[fold].append(replace(run, **vars(early), failed=False))
    return cases
