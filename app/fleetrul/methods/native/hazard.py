"""`hazard`: boosted hazards on a unit's present state and the time ahead.

It learns from running units as well as failed ones, and needs no life to be seen whole. That
makes it the method for fleets in service.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from pydantic import Field

from fleetrul.arrays import Array, Mask
from fleetrul.errors import TrainingError
from fleetrul.methods.blocks.mode_labels import describe_modes, label
from fleetrul.methods.interface import BatchPredictor, Method, Settings
from fleetrul.methods.native.lifetime import fit_lives
from fleetrul.methods.validation.cross_validation import in_parallel, validation_landmarks
from fleetrul.prognostics.attributes import Attribute
from fleetrul.prognostics.distribution import LEVELS, RulDistribution
from fleetrul.prognostics.hazard.boosting import best_rounds
from fleetrul.prognostics.hazard.features import PER_COLUMN, RecentTrends
from fleetrul.prognostics.hazard.fitting import Fit, with_modes
from fleetrul.prognostics.hazard.model import BoostedHazard
from fleetrul.prognostics.hazard.removals import continued, removed_when_worn
from fleetrul.prognostics.hazard.sample import Sample
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.modes.discovery import ModeCount
from fleetrul.prognostics.outputs import (
    Explanation,
    FailureMode,
    Forecast,
    Health,
    ModeForecast,
    SensorEffect,
)
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.prognostics.validation.held_out import HeldOut
from fleetrul.records import record

_MOST_ROUNDS = 250
_USUAL_ROUNDS = 80  # Where nothing is held out to choose by.
_OLDEST = 3.0  # In longest training lives. An older unit is predicted as if it were this old.
_CHART_POINTS = 200
_UNITS_TO_WEIGH = 200


class HazardSettings(Settings):
    modes: ModeCount = None
    rounds: int | None = Field(
        None, ge=0, le=5000, description="The number of trees; by default, cross-validated."
    )


@record("hazard")
class Hazard(BatchPredictor):
    """`usual` are the features of a typical unit, against which a sensor's effect is told.

    `weights` are the sensors' effects on the log hazard of units about to fail, and
    `failure_level` is the mean and standard deviation of those units' log relative hazard.
    `removals` counts the training units that seem to have been taken out for looking worn.
    """

    sensors: tuple[str, ...]
    attributes: tuple[Attribute, ...]
    modes: tuple[FailureMode, ...]
    trends: RecentTrends
    model: BoostedHazard
    lives: LifeDistribution
    oldest: float
    usual: Array
    weights: Array
    failure_level: Array
    removals: int

    def start(self) -> State:
        return self.trends.start() | {"codes": np.full(len(self.attributes), np.nan)}

    def update(self, state: State, signals: Signals) -> State:
        return self.trends.update(state, signals) | {"codes": signals.attributes}

    def predict_many(self, states: Sequence[State], ages: Sequence[float]) -> list[Forecast]:
        read = [bool(state["latest"][0]) for state in states]
        found = self._from_readings(list(compress(states, read)), np.compress(read, ages))
        shares = np.exp(self.model.log_mode_shares)
        return [
            next(found) if was_read else self._by_mode(self.lives.remaining(age), shares)
            for was_read, age in zip(read, ages, strict=True)
        ]

    def _from_readings(self, states: Sequence[State], ages: Array) -> Iterator[Forecast]:
        kinds = self.model.inputs.baseline.plausible(np.array([state["codes"] for state in states]))
        last = np.array([state["latest"][1] for state in states])[kinds.unit]
        inputs = self.trends.of(states)[kinds.unit], kinds.codes, np.minimum(last, self.oldest)
        # Readings may have stopped before a unit's age; it is known to have lived that long.
        survived = np.minimum(ages[kinds.unit] - last, self.oldest)
        quantiles = self.model.hazards(*inputs).quantiles(LEVELS, survived)
        shares = self.model.mode_shares(*inputs) if len(self.modes) > 1 else None
        for rows in kinds.by_unit():
            ruls = list(map(RulDistribution.from_now, quantiles[rows]))
            rul = RulDistribution.mixture(ruls, kinds.weights[rows])
            if shares is None:
                yield Forecast(rul)
                continue
            stretch = self.model.inputs.starts.searchsorted(survived[rows][0] + rul.times, "right")
            yield self._by_mode(
                rul, np.tensordot(kinds.weights[rows], shares[rows], 1)[stretch - 1]
            )

    def health(self, signals: Signals, age: float, horizon: float) -> Health:
        """The index is drawn on to its level at failure, by each end of the unit's interval."""
        index, state = np.zeros(0), self.start()
        if len(signals):
            rows = np.unique(np.linspace(0, len(signals) - 1, _CHART_POINTS).astype(int))
            features = self.trends.along(signals, rows + 1)
            codes = np.tile(signals.attributes, (len(rows), 1))
            ages = np.minimum(signals.times[rows], self.oldest)
            at_rows = self.model.log_relative_hazard(features, codes, ages)
            index = np.interp(signals.times, signals.times[rows], at_rows)
            state = self.update(state, signals)
        now, threshold = index[-1] if len(index) else 0.0, tuple(self.failure_level.tolist())
        rul = self.predict(state, age).rul
        return Health.toward_threshold(
            "log relative hazard", signals.times, index, now, threshold, rul, age, horizon
        )

    def explain(self, signals: Signals, age: float) -> Explanation:
        """How far each sensor and attribute moves the log hazard from a typical unit's."""
        if not len(signals):
            return Explanation()
        features = self.trends.along(signals, np.array([len(signals)]))
        codes, ages = signals.attributes[None], np.minimum(signals.times[-1:], self.oldest)
        moved = _sensor_effects(self.model, self.usual, features, codes, ages)[0]
        effects = list(zip(self.sensors, self.weights, moved, strict=False))
        baseline = self.model.inputs.baseline
        factors = zip(
            self.attributes, baseline.effects, baseline.log_factors(codes)[0], strict=True
        )
        effects += [(a.name, np.ptp(all_of), own) for a, all_of, own in factors if all_of.any()]
        return Explanation(tuple(SensorEffect(name, float(w), float(c)) for name, w, c in effects))

    def describe(self) -> dict[str, Any]:
        baseline = self.model.inputs.baseline
        groups = zip(self.attributes, baseline.cuts, baseline.effects, strict=True)
        return {
            "trees": len(self.model.forest.roots),
            "weibull_shape": baseline.shape,
            "hazard_ratios": {
                attribute.name: dict(
                    zip(_group_names(attribute, cuts), np.exp(effect).tolist(), strict=False)
                )
                for attribute, cuts, effect in groups
                if effect.any()
            },
        }

    def sensor_weights(self) -> dict[str, float]:
        return dict(zip(self.sensors, self.weights.tolist(), strict=True))

    def attribute_names(self) -> tuple[str, ...]:
        return self.model.inputs.baseline.names

    def failure_modes(self) -> tuple[FailureMode, ...]:
        return self.modes if len(self.modes) > 1 else ()

    def training_notes(self) -> tuple[str, ...]:
        note = (
            f"About {self.removals} units seem to have been taken out because they looked worn. "
            "Predictions are for units that are left in service, so they foresee more failures "
            "than the history holds."
        )
        return (note,) if self.removals else ()

    def _by_mode(self, rul: RulDistribution, shares: Array) -> Forecast:
        """`shares` (times, modes) divide the probability up to each of the distribution's times."""
        if len(self.modes) < 2:
            return Forecast(rul)
        incidence = np.cumsum(np.diff(rul.probabilities, prepend=0.0)[:, None] * shares, axis=0)
        modes = (
            ModeForecast(mode.name, float(cdf[-1]), RulDistribution(rul.times, cdf / cdf[-1]))
            for mode, cdf in zip(self.modes, incidence.T, strict=True)
        )
        return Forecast(rul, tuple(modes))


def _group_names(attribute: Attribute, cuts: Array) -> list[str]:
    bands = [*(f"up to {cut:.4g}" for cut in cuts), f"over {cuts[-1]:.4g}"]
    return list(attribute.levels) or bands


def _sensor_effects(
    model: BoostedHazard, usual: Array, features: Array, codes: Array, ages: Array
) -> Array:
    """How much each column raises the log hazard (rows, columns), against its `usual` features."""
    columns = len(usual) // PER_COLUMN
    replaced = np.repeat(np.eye(columns + 1, columns, dtype=bool), PER_COLUMN, axis=1)
    variants = np.where(replaced, usual, features[:, None]).reshape(len(ages) * len(replaced), -1)
    repeated = np.repeat(codes, len(replaced), axis=0), np.repeat(ages, len(replaced))
    logs = model.log_relative_hazard(variants, *repeated).reshape(len(ages), -1)
    return np.asarray(logs[:, -1:] - logs[:, :-1])


def fit_validated(
    data: TrainingSet, settings: HazardSettings, folds: int
) -> tuple[Hazard, HeldOut]:
    """The folds that give the held-out predictions also choose the number of trees."""
    if not data.failures:
        raise TrainingError("hazard needs a failed unit. Add histories, or use the method auto.")
    trends, modes = RecentTrends.fit(data), describe_modes(data)
    sample = Sample.of(data, trends, tuple(mode.name for mode in modes))
    worn = removed_when_worn(sample)
    completed = continued(sample, worn) if worn.any() else sample
    fold_of = data.fold_numbers(folds)
    jobs = [(completed, fold_of == fold, settings.rounds) for fold in np.unique(fold_of)]
    fits = in_parallel(_fit_without, jobs, "Boosting the hazard") if len(jobs) > 1 else []
    rounds = settings.rounds
    if rounds is None:
        rounds = best_rounds([fit.boosted for fit in fits]) if fits else _USUAL_ROUNDS

    landmarks = validation_landmarks(data) if fits else []
    held_out = HeldOut.at(landmarks, fold_of)
    along = [trends.along(marks.run, marks.counts) for marks in landmarks]
    features = np.vstack([np.zeros((0, trends.size)), *along])
    for fold, fit in enumerate(fits):
        if (rows := held_out.fold == fold).any():
            units = sample.codes[held_out.unit[rows]], held_out.age[rows]
            hazards = fit.model(rounds).hazards(features[rows], *units)
            held_out.quantiles[rows] = hazards.quantiles(LEVELS)

    model = with_modes(Fit.of(completed, rounds).model(), sample)
    usual = np.median(np.vstack([sample.features, sample.last_features]), axis=0)
    failures = sample.among(sample.failed & (sample.failed.cumsum() <= _UNITS_TO_WEIGH))
    final = failures.last_features, failures.codes, failures.last_ages
    levels = model.log_relative_hazard(*final)
    effects = _sensor_effects(model, usual, *final).mean(axis=0)[: len(data.sensors)]
    moves = (failures.last_features - usual).mean(axis=0)[::PER_COLUMN][: len(data.sensors)]
    hazard = Hazard(
        sensors=data.sensors,
        attributes=data.attributes,
        modes=modes,
        trends=trends,
        model=model,
        lives=fit_lives(data),
        oldest=_OLDEST * float(sample.ends.max()),
        usual=usual,
        weights=np.abs(effects) * np.sign(moves),
        failure_level=np.array([levels.mean(), levels.std()]),
        removals=int(worn.sum()),
    )
    return hazard, replace(held_out, informative_censoring=bool(worn.any()))


def _fit_without(sample: Sample, held: Mask, rounds: int | None) -> Fit:
    if rounds is not None:
        return Fit.of(sample.among(~held), rounds)
    return Fit.of(sample.among(~held), _MOST_ROUNDS, sample.among(held))


def fit(data: TrainingSet, settings: HazardSettings) -> Hazard:
    return fit_validated(data, settings, 0)[0]


METHOD = Method(
    "Boosted hazards on the present state, for fleets in service",
    HazardSettings,
    fit,
    fit_validated=fit_validated,
    label_modes=label,
    needs_sensors=False,
)
