"""A trained model: a fitted method, with the steps before and after it that all methods share."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.data.histories import NO_FACTS, UnitFacts
from fleetrul.data.layout import Layout
from fleetrul.errors import InputError
from fleetrul.methods.card import ModelCard
from fleetrul.methods.interface import Predictor
from fleetrul.notices import Notice
from fleetrul.prognostics.calibration import Calibration
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.outputs import Explanation, FailureMode, Forecast, Health, ModeForecast
from fleetrul.prognostics.preparation.conditioning import Conditioner
from fleetrul.prognostics.preparation.monitoring import Monitor
from fleetrul.prognostics.similarity import UnitLibrary
from fleetrul.prognostics.state import State, nest, part_of
from fleetrul.records import record

ENOUGH_FAILURES = 8


@dataclass(frozen=True, eq=False)
class Prediction:
    """A unit's remaining life from its last reading, at `time`. There is always a mode.

    `more_than` is set when the median lies beyond the ages that training saw. It is then the
    remaining life that the data does vouch for, and is shown in the median's place.
    """

    time: float
    readings: int
    rul: RulDistribution
    modes: tuple[ModeForecast, ...]
    warnings: tuple[Notice, ...]
    more_than: float | None = None


@record("model")
class Model:
    """Starts a state, folds readings into it, and turns a state into a prediction.

    Times are ages in the user's measure. `values` are (readings, `columns`), with NaN where a
    value is missing. `unused` names training columns that the model does not read. `modes` has
    the method's own names for the modes, and `mode_names` the user's.
    """

    method: str
    layout: Layout
    unused: tuple[str, ...]
    conditioner: Conditioner
    predictor: Predictor
    calibration: Calibration | None
    monitor: Monitor
    library: UnitLibrary
    modes: tuple[FailureMode, ...]
    mode_names: dict[str, str]
    card_fields: dict[str, Any]

    @property
    def columns(self) -> tuple[str, ...]:
        """The sensors and then the conditions, in the order that `values` must have."""
        return self.conditioner.columns

    @property
    def attributes(self) -> tuple[str, ...]:
        """The attributes that the model reads from a unit's facts."""
        return ()

    @cached_property
    def card(self) -> ModelCard:
        modes = [vars(mode) | {"name": self._named(mode.name)} for mode in self.modes]
        return ModelCard.model_validate(self.card_fields | {"modes": modes})

    def with_mode_names(self, names: Mapping[str, str]) -> Self:
        """The same model with some modes renamed, from their present names."""
        present = {self._named(mode.name): mode.name for mode in self.modes}
        if unknown := sorted(set(names) - set(present)):
            raise InputError(f'There is no mode "{unknown[0]}". There are: {", ".join(present)}.')
        renamed = {own: names.get(name, name).strip() for name, own in present.items()}
        if len(set(renamed.values()) - {""}) < len(renamed):
            raise InputError("Each failure mode needs a name of its own.")
        return replace(self, mode_names=renamed)

    def start(self, facts: UnitFacts = NO_FACTS) -> State:
        return nest(
            screen=self.conditioner.start(),
            monitor=self.monitor.start(),
            method=self.predictor.start(),
        )

    def update(self, state: State, times: Array, values: Array) -> State:
        """The state after readings at rising `times`, all later than those already in `state`."""
        if not len(times):
            return state
        if not (times[0] > state["monitor.age"] and times[0] >= 0 and (np.diff(times) > 0).all()):
            raise InputError("Readings must be folded in order of time, from time 0 or later.")
        screen, readings = self.conditioner.update(part_of(state, "screen"), times, values)
        method = part_of(state, "method")
        if len(readings.signals):
            method = self.predictor.update(method, readings.signals)
        monitor = self.monitor.update(part_of(state, "monitor"), times, readings)
        return nest(screen=screen, monitor=monitor, method=method)

    fold = update

    def predict(self, state: State) -> Prediction:
        monitor = part_of(state, "monitor")
        time = max(float(monitor["age"]), 0.0)
        age = self._age(time)
        forecast = self.predictor.predict(part_of(state, "method"), age)
        if self.calibration:
            lost = self.conditioner.gaps.share_of_wear(self.monitor.silent(monitor))
            calibration = self.calibration.without_sensors(lost)
            if not self.monitor.has_used_a_reading(monitor):
                calibration = calibration.never_narrower()
            forecast = calibration.apply(forecast, age)
        modes = forecast.modes or (ModeForecast(self.modes[0].name, 1.0, forecast.rul),)
        failed = self.monitor.has_failed(monitor)

        def finished(rul: RulDistribution) -> RulDistribution:
            # A unit that has met the failure rule has failed, whatever the method expects.
            rul = RulDistribution.from_cdf(np.zeros(1), np.ones(1)) if failed else rul
            return rul.scaled(self.conditioner.time_scale)

        return Prediction(
            time=time,
            readings=int(monitor["readings"]),
            rul=finished(forecast.rul),
            modes=tuple(
                ModeForecast(self._named(mode.name), mode.probability, finished(mode.rul))
                for mode in modes
            ),
            warnings=(*self.monitor.warnings(monitor), *self._warnings(forecast)),
        )

    def predict_from(self, times: Array, values: Array, facts: UnitFacts = NO_FACTS) -> Prediction:
        """The prediction after a unit's whole history."""
        return self.predict(self.update(self.start(facts), times, values))

    def replay(
        self, times: Array, values: Array, counts: Iterable[int], facts: UnitFacts = NO_FACTS
    ) -> Iterator[Prediction]:
        """The predictions after the first `count` readings, for each of the rising `counts`."""
        state, done = self.start(facts), 0
        for count in counts:
            state, done = self.update(state, times[done:count], values[done:count]), count
            yield self.predict(state)

    def health(self, times: Array, values: Array, facts: UnitFacts = NO_FACTS) -> Health:
        """The health index of a whole history, forecast to the end of the 90% interval."""
        scale, age = self.conditioner.time_scale, self._age(times[-1])
        horizon = max(self.predict_from(times, values, facts).rul.interval(0.9)[1] / scale, 0.02)
        health = self.predictor.health(self.conditioner.signals(times, values), age, horizon)
        return replace(
            health, times=health.times * scale, forecast_times=health.forecast_times * scale
        )

    def explain(self, times: Array, values: Array, facts: UnitFacts = NO_FACTS) -> Explanation:
        signals = self.conditioner.signals(times, values)
        own = self.predictor.explain(signals, self._age(times[-1]))
        similar = tuple(
            replace(
                unit,
                life=unit.life * self.conditioner.time_scale,
                mode=unit.mode and self._named(unit.mode),
            )
            for unit in own.similar_units or self.library.most_like(signals)
        )
        return Explanation(tuple(sorted(own.sensors, key=lambda s: -abs(s.contribution))), similar)

    def _age(self, time: float) -> float:
        return float(self.conditioner.scale_time(np.array(time)))

    def _named(self, mode: str) -> str:
        return self.mode_names.get(mode, mode)

    def _warnings(self, forecast: Forecast) -> Iterator[Notice]:
        yield from forecast.warnings
        if (beyond := forecast.rul.mass_beyond_horizon) > 0.05:
            yield Notice(
                "beyond_horizon",
                f"With probability {beyond:.0%} the unit outlasts what the model can foresee, "
                "so the upper figures are lower bounds.",
            )
        if (failures := self.card.data.failures) < ENOUGH_FAILURES:
            seen = f"only {failures} failure{'s' * (failures > 1)}" if failures else "no failure"
            yield Notice("few_failures", f"The model has seen {seen}, so its intervals are rough.")
