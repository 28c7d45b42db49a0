"""A trained model: a fitted method, with the steps before and after it that all methods share."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.data.histories import NO_FACTS, UnitFacts
from fleetrul.data.layout import Layout
from fleetrul.errors import InputError
from fleetrul.methods.card import ENOUGH_FAILURES, ModelCard
from fleetrul.methods.interface import Predictor
from fleetrul.methods.unknown_age import SEEMS_NEW, UnknownAge, new_or_used, taken_for_new
from fleetrul.notices import Notice
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.outputs import Explanation, FailureMode, Forecast, Health, ModeForecast
from fleetrul.prognostics.preparation.conditioning import Conditioner
from fleetrul.prognostics.preparation.monitoring import Monitor
from fleetrul.prognostics.similarity import UnitLibrary
from fleetrul.prognostics.state import State, nest, part_of
from fleetrul.prognostics.validation.calibration import Calibration
from fleetrul.records import record

_WORTH_A_WARNING = 0.05  # The probability beyond the horizon
# The data vouches for a unit up to the oldest age seen, and for an old one this share of it more.
_LEAST_REACH = 0.25
_SHORTEST_CHART = 0.02  # In typical lives


@dataclass(frozen=True, eq=False)
class Prediction:
    """A unit's remaining life from its last reading, at `time`. There is always a mode.

    `more_than` is set when the median lies beyond the ages that training saw. It is then the
    remaining life that the data does vouch for, and is shown in the median's place. `onset`
    is the age at which wear began, where wear starts late and it has.
    """

    time: float
    readings: int
    rul: RulDistribution
    modes: tuple[ModeForecast, ...]
    warnings: tuple[Notice, ...]
    more_than: float | None = None
    onset: float | None = None


@record("model")
class Model:
    """Starts a state, updates it with readings, and turns a state into a prediction.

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
    unknown_age: UnknownAge | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """The sensors, the conditions and the numeric attributes, in the order of `values`."""
        return self.conditioner.columns

    @cached_property
    def attributes(self) -> tuple[str, ...]:
        """The attributes that predictions depend on."""
        in_service = self.unknown_age.predictor.attribute_names() if self.unknown_age else ()
        return tuple(dict.fromkeys(self.predictor.attribute_names() + in_service))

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
        return self._unread[facts.age_known] | nest(screen=self.conditioner.start(facts))

    @cached_property
    def _unread(self) -> dict[bool, State]:
        """What every unit's first state shares, by whether its age is known."""
        return {
            known: {"age_known": np.array(float(known))}
            | nest(
                monitor=self.monitor.start(),
                **{name: predictor.start() for name, predictor in self._predictors(known).items()},
            )
            for known in (False, True)
        }

    def update(self, state: State, times: Array, values: Array) -> State:
        """The state after readings at rising `times`, all later than those already in `state`."""
        if not len(times):
            return state
        if not (0 <= times[0] > float(state["monitor.age"]) and (times[1:] > times[:-1]).all()):
            raise InputError("Readings must be folded in order of time, from time 0 or later.")
        screen, readings = self.conditioner.update(part_of(state, "screen"), times, values)
        monitor = self.monitor.update(part_of(state, "monitor"), times, readings)
        predictors = self._predictors(bool(state["age_known"])) if len(readings.signals) else {}
        updated = {n: p.update(part_of(state, n), readings.signals) for n, p in predictors.items()}
        return state | nest(screen=screen, monitor=monitor, **updated)

    def predict(self, state: State) -> Prediction:
        return self.predict_many([state])[0]

    def predict_many(self, states: Sequence[State]) -> list[Prediction]:
        """The same as `predict` gives for each, in less time."""
        if not states:
            return []
        times = np.maximum([state["monitor.age"] for state in states], 0.0)
        ages = self.conditioner.scale_time(times)
        monitors = [part_of(state, "monitor") for state in states]
        own = [part_of(state, "method") for state in states]
        forecasts = self._calibrated(self.predictor, self.calibration, own, monitors, ages)
        if unknown := [row for row, state in enumerate(states) if not state["age_known"]]:
            allowed = self._allowing_for_age(
                [forecasts[row] for row in unknown], [states[row] for row in unknown], ages[unknown]
            )
            for row, forecast in zip(unknown, allowed, strict=True):
                forecasts[row] = forecast
        onsets = map(self.predictor.onset, own, ages.tolist())
        return list(map(self._finished, states, monitors, forecasts, times.tolist(), onsets))

    def _finished(
        self, state: State, monitor: State, forecast: Forecast, time: float, onset: float | None
    ) -> Prediction:
        modes = forecast.modes or (ModeForecast(self.modes[0].name, 1.0, forecast.rul),)
        failed = self.monitor.has_failed(monitor)

        def finished(rul: RulDistribution) -> RulDistribution:
            # A unit that has met the failure rule has failed, whatever the method expects.
            rul = RulDistribution.from_cdf(np.zeros(1), np.ones(1)) if failed else rul
            return rul.scaled(self.conditioner.time_scale)

        rul, oldest = finished(forecast.rul), self.monitor.longest_life
        reach = max(oldest - time, _LEAST_REACH * oldest)
        # A path to a stated threshold does not rest on the lives seen.
        more_than = reach if rul.median > reach and not self.monitor.fails_at else None
        return Prediction(
            time=time,
            readings=int(monitor["readings"]),
            rul=rul,
            modes=tuple(
                ModeForecast(self._named(mode.name), mode.probability, finished(mode.rul))
                for mode in modes
            ),
            warnings=(
                *self.monitor.warnings(monitor),
                *self.conditioner.coding.warnings(part_of(state, "screen"), self.attributes),
                *self._warnings(forecast),
            ),
            more_than=more_than,
            onset=onset and onset * self.conditioner.time_scale,
        )

    def predict_from(self, times: Array, values: Array, facts: UnitFacts = NO_FACTS) -> Prediction:
        """The prediction after a unit's whole history."""
        return self.predict(self.update(self.start(facts), times, values))

    def replay(
        self, times: Array, values: Array, counts: Iterable[int], facts: UnitFacts = NO_FACTS
    ) -> list[Prediction]:
        """The predictions after the first `count` readings, for each of the rising `counts`."""
        states, done = [self.start(facts)], 0
        for count in counts:
            states.append(self.update(states[-1], times[done:count], values[done:count]))
            done = count
        return self.predict_many(states[1:])

    def health(self, times: Array, values: Array, facts: UnitFacts = NO_FACTS) -> Health:
        """The health index of a whole history, forecast to the end of the 90% interval."""
        scale, age = self.conditioner.time_scale, self._age(times[-1])
        horizon = max(
            self.predict_from(times, values, facts).rul.interval(0.9)[1] / scale, _SHORTEST_CHART
        )
        signals = self.conditioner.signals(times, values, facts)
        health = self._narrator(times, values, facts).health(signals, age, horizon)
        return replace(
            health, times=health.times * scale, forecast_times=health.forecast_times * scale
        )

    def explain(self, times: Array, values: Array, facts: UnitFacts = NO_FACTS) -> Explanation:
        signals, age = self.conditioner.signals(times, values, facts), self._age(times[-1])
        own = self._narrator(times, values, facts).explain(signals, age)
        similar = tuple(
            replace(
                unit,
                life=unit.life * self.conditioner.time_scale,
                mode=unit.mode and self._named(unit.mode),
            )
            for unit in own.similar_units or self.library.most_like(signals)
        )
        return Explanation(tuple(sorted(own.sensors, key=lambda s: -abs(s.contribution))), similar)

    def _predictors(self, age_known: bool) -> dict[str, Predictor]:
        """By the names of their parts of the state."""
        if age_known or not self.unknown_age:
            return {"method": self.predictor}
        return {"method": self.predictor, "in_service": self.unknown_age.predictor}

    def _calibrated(
        self,
        predictor: Predictor,
        calibration: Calibration | None,
        states: Sequence[State],
        monitors: Sequence[State],
        ages: Array,
    ) -> list[Forecast]:
        forecasts = predictor.predict_many(states, ages.tolist())
        if calibration is None:
            return forecasts
        alike: dict[tuple[float, bool], list[int]] = {}
        for row, monitor in enumerate(monitors):
            lost = self.conditioner.gaps.share_of_wear(self.monitor.silent(monitor))
            alike.setdefault((lost, self.monitor.has_used_a_reading(monitor)), []).append(row)
        for (lost, was_read), rows in alike.items():
            suited = calibration.without_sensors(lost)
            suited = suited if was_read else suited.never_narrower()
            moved = suited.apply([forecasts[row] for row in rows], ages[rows])
            for row, forecast in zip(rows, moved, strict=True):
                forecasts[row] = forecast
        return forecasts

    def _allowing_for_age(
        self, if_new: Sequence[Forecast], states: Sequence[State], ages: Array
    ) -> Iterator[Forecast]:
        """The forecasts for units that may have been in service before their first readings."""
        if self.unknown_age:
            in_service = self._if_in_service(self.unknown_age, states, ages)
            for forecast, (used, new) in zip(if_new, in_service, strict=True):
                yield new_or_used(forecast, used, new)
        else:
            for forecast, state in zip(if_new, states, strict=True):
                yield taken_for_new(forecast, self.monitor.first_wear_in(part_of(state, "monitor")))

    def _if_in_service(
        self, unknown: UnknownAge, states: Sequence[State], ages: Array
    ) -> list[tuple[Forecast, float]]:
        """Each unit's forecast if it was not new when first read, and the chance that it was."""
        own, monitors = ([part_of(s, name) for s in states] for name in ("in_service", "monitor"))
        forecasts = self._calibrated(unknown.predictor, unknown.calibration, own, monitors, ages)
        return [
            (used, unknown.chance_new(self.monitor.first_wear_in(monitor), age, used.rul))
            for used, monitor, age in zip(forecasts, monitors, ages.tolist(), strict=True)
        ]

    def _narrator(self, times: Array, values: Array, facts: UnitFacts) -> Predictor:
        """The predictor on which the forecast mostly rests."""
        if facts.age_known or not self.unknown_age:
            return self.predictor
        state = self.update(self.start(facts), times, values)
        ages = self.conditioner.scale_time(times[-1:])
        new = self._if_in_service(self.unknown_age, [state], ages)[0][1]
        return self.predictor if new >= SEEMS_NEW else self.unknown_age.predictor

    def _age(self, time: float) -> float:
        return float(self.conditioner.scale_time(np.array(time)))

    def _named(self, mode: str) -> str:
        return self.mode_names.get(mode, mode)

    def _warnings(self, forecast: Forecast) -> Iterator[Notice]:
        yield from forecast.warnings
        if (beyond := forecast.rul.mass_beyond_horizon) > _WORTH_A_WARNING:
            yield Notice(
                "beyond_horizon",
                f"With probability {beyond:.0%} the unit outlasts what the model can foresee, "
                "so the upper figures are lower bounds.",
            )
        if (failures := self.card.data.failures) < ENOUGH_FAILURES:
            seen = f"only {failures} failure{'s' * (failures > 1)}" if failures else "no failure"
            yield Notice("few_failures", f"The model has seen {seen}, so its intervals are rough.")
        if (validation := self.card.validation) and not validation.passed:
            yield Notice("failed_validation", validation.verdict)
