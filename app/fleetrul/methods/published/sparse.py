"""`sparse`: a signal forecast from a few readings, as a blend of past units' curves.

Chehade's thesis, 2017, chapter 6. Given a failure rule, it needs no failures to learn from.
"""

from dataclasses import replace
from difflib import get_close_matches
from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from fleetrul.errors import TrainingError
from fleetrul.methods.blocks.path_predictor import PathPredictor
from fleetrul.methods.interface import Method, Settings
from fleetrul.notices import Notice
from fleetrul.prognostics.fusion.indices import LinearIndex, Trace
from fleetrul.prognostics.fusion.regression_index import regression_index
from fleetrul.prognostics.outputs import Explanation, Forecast, Health, SimilarUnit
from fleetrul.prognostics.paths.bases import LogScale, PlainScale, rises
from fleetrul.prognostics.paths.degradation import Degradation
from fleetrul.prognostics.paths.passage import Threshold
from fleetrul.prognostics.paths.recommender_tuning import leave_one_out_error, tuned
from fleetrul.prognostics.paths.recommenders import MOST_RECOMMENDERS, RecommendedPrior
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.prognostics.state import State, part_of
from fleetrul.progress import track
from fleetrul.records import record

# Scales and orders: steady wear, the thesis's quadratic, and two forms for wear that speeds up.
_FORMS = (("plain", 1), ("plain", 2), ("plain", 4), ("log", 2))
_LOG_MARGIN = 0.2  # Midway between the two that other methods try, as each form costs a search.
_LONGEST_FORECAST = 2  # Times the greatest age in training. Further out a polynomial says little.
_SHOWN = 5  # Recommenders in an explanation. The penalty spreads small weights over many more.
_NOT_CONVERGED = Notice(
    "not_converged",
    "The weights of the past units did not converge, so this prediction uses the fleet's "
    "mixed-effects model instead.",
)


class SparseSettings(Settings):
    sensor: str | None = Field(None, description="The signal to forecast.")
    order: int | None = Field(None, ge=1, le=6, description="Of the curves; tuned if not given.")
    scale: Literal["plain", "log"] | None = Field(None, description="Tuned if not given.")
    penalty: float | None = Field(None, ge=0, le=1e9, description="λ; tuned if not given.")
    recommenders: tuple[str, ...] | None = Field(
        None,
        min_length=2,
        max_length=MOST_RECOMMENDERS,
        description="The training units whose curves are blended; all if not given.",
    )

    @field_validator("recommenders", mode="before")
    @classmethod
    def _as_names(cls, value: object) -> object:
        """Names may come as one text with commas, and numbered units as numbers."""
        names = value.split(",") if isinstance(value, str) else value
        if not isinstance(names, list | tuple):
            return value
        return tuple(dict.fromkeys(str(name).strip() for name in names))


@record("sparse")
class Sparse(PathPredictor):
    """`oldest` is the greatest age in training, which bounds how far a signal is forecast."""

    oldest: float

    @property
    def prior(self) -> RecommendedPrior:
        assert isinstance(self.degradation.prior, RecommendedPrior)
        return self.degradation.prior

    def predict(self, state: State, age: float) -> Forecast:
        sums = part_of(state, "path")
        weights = self.prior.weights(sums)
        forecast = self.degradation.forecast(self.prior.blended(sums, weights), age)
        if weights is None:
            return replace(forecast, warnings=(*forecast.warnings, _NOT_CONVERGED))
        return forecast

    def health(self, signals: Signals, age: float, horizon: float) -> Health:
        return super().health(signals, age, min(horizon, _LONGEST_FORECAST * self.oldest))

    def explain(self, signals: Signals, age: float) -> Explanation:
        prior, past = self.prior, self.prior.recommenders
        weights = prior.weights(prior.update(prior.start(), *self.index.of(signals)))
        if weights is None:
            return super().explain(signals, age)
        heaviest = tuple(
            SimilarUnit(past.units[i], float(weights[i]), float(past.ends[i]), bool(past.failed[i]))
            for i in np.argsort(-weights, kind="stable")[:_SHOWN]
            if weights[i] > 0
        )
        return Explanation(self.index.effects(signals), heaviest)


def tune(data: TrainingSet, settings: SparseSettings) -> SparseSettings:
    """The form of the curves and λ that best forecast the training units' later readings."""
    index = _index(data, settings)
    traces = index.traces(data)
    _check_recommenders(traces, settings)
    forms = dict.fromkeys((settings.scale or s, settings.order or o) for s, o in _FORMS)
    trials: list[tuple[float, SparseSettings]] = []
    refusals = []
    for scale, order in track(forms, "Tuning the curves", len(forms)):
        trial = settings.model_copy(update={"scale": scale, "order": order})
        try:
            prior = _prior(data, index, traces, trial)
        except TrainingError as refusal:
            refusals.append(refusal)
            continue
        if settings.penalty is None:
            prior, error = tuned(prior, traces)
        else:
            error = leave_one_out_error(prior, traces)
        trials.append((error, trial.model_copy(update={"penalty": prior.penalty})))
    if not trials:
        raise refusals[0]
    return min(trials, key=lambda trial: trial[0])[1]


def fit(data: TrainingSet, settings: SparseSettings) -> Sparse:
    index = _index(data, settings)
    traces = index.traces(data)
    prior = _prior(data, index, traces, settings)
    threshold = None
    if (rule := data.fails_at) and rule.sensor == index.name:
        # The rule is met by a reading, which is the path plus noise.
        level = float(prior.scale.forward(np.array(rule.threshold)))
        threshold = Threshold(level, prior.noise_variance, rule.rising)
    degradation = Degradation.fit(traces, prior, threshold)
    oldest = max(trace.end for trace in traces)
    notes: tuple[str, ...] = ()
    if not data.failures:
        notes = (f"Lives rest on extending the curves to {rule}, which no unit has reached.",)
    if short := [n for n in settings.recommenders or () if n not in prior.recommenders.units]:
        notes += (f"Too few readings for a curve, so not recommenders: {', '.join(short)}.",)
    details = {"signal": index.name, "recommenders": len(prior.recommenders.units)}
    return Sparse(index, degradation, details, notes, oldest)


def _check_recommenders(traces: list[Trace], settings: SparseSettings) -> None:
    units = [trace.unit for trace in traces]
    if unknown := [name for name in settings.recommenders or () if name not in units]:
        nearest = get_close_matches(unknown[0], units, n=5, cutoff=0.0)
        raise TrainingError(
            f'The setting "recommenders" names "{unknown[0]}", which is not a training unit with '
            f"readings of the signal. The nearest names are: {', '.join(nearest)}."
        )


def _index(data: TrainingSet, settings: SparseSettings) -> LinearIndex:
    """The sensor asked for, the failure rule's, or the only one; else a fusion of them all."""
    only = data.sensors[0] if len(data.sensors) == 1 else None
    sensor = settings.sensor or (data.fails_at.sensor if data.fails_at else only)
    if sensor is None:
        return regression_index(data)
    if sensor not in data.sensors:
        raise TrainingError(
            f'The setting "sensor" names "{sensor}", which is not a sensor that varies. '
            f"Choose from: {', '.join(data.sensors)}."
        )
    return LinearIndex.raw(data, sensor)


def _prior(
    data: TrainingSet, index: LinearIndex, traces: list[Trace], settings: SparseSettings
) -> RecommendedPrior:
    if not traces:
        raise TrainingError(f"No unit has a reading of {index.name}.")
    rule = data.fails_at
    rising = rule.rising if rule and rule.sensor == index.name else rises(traces)
    scale = LogScale.fit(traces, _LOG_MARGIN) if settings.scale == "log" else PlainScale()
    prior = RecommendedPrior.of(traces, settings.order or 2, scale, rising, settings.recommenders)
    return prior if settings.penalty is None else replace(prior, penalty=settings.penalty)


METHOD = Method("A blend of past units' curves, for few readings", SparseSettings, fit, tune)
