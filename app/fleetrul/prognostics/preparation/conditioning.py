"""The step before every method: from readings as given to `Signals`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.data.histories import NO_FACTS, Histories, History, UnitFacts
from fleetrul.errors import TrainingError
from fleetrul.prognostics.preparation.attribute_coding import AttributeCoding
from fleetrul.prognostics.preparation.condition_effects import ConditionEffects
from fleetrul.prognostics.preparation.counters import Counters
from fleetrul.prognostics.preparation.gaps import GapFiller
from fleetrul.prognostics.preparation.regimes import Regimes
from fleetrul.prognostics.preparation.screening import Screen
from fleetrul.prognostics.preparation.stalls import StallWatch
from fleetrul.prognostics.robust import FAR_FENCE, fenced
from fleetrul.prognostics.signals import Run, Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.records import record

# Values are bounded so that squares and sums of anything finite stay finite.
_LARGEST_VALUE = 1e100
_OLDEST_AGE = 1e6
# A reading that has lost most of the sensors that show wear would be filled with guesses.
_LEAST_EVIDENCE = 0.4
# Limits and noise levels are steady long before this many failed, and as many running, units.
_MOST_UNITS_TO_FIT = 1000
# With no sensors, a unit is predicted this many times in a typical life.
_POINTS_WITHOUT_SENSORS = 20


@dataclass(frozen=True, eq=False)
class Conditioned:
    """The usable `signals`, and for every reading given, what was wrong with it.

    `missing` covers the conditions too, and `wild` and `stuck` only the sensors.
    """

    signals: Signals
    missing: Mask
    wild: Mask
    stuck: Mask
    unknown_regime: Mask


@record("conditioner")
class Conditioner:
    """Normalises for regime, screens out wild and stuck values, fills gaps and scales time.

    Readings come as values of `columns`. `exempt` marks a sensor that keeps its raw value because
    a failure rule is stated on it. Counters keep theirs too, and are never screened.
    """

    sensors: tuple[str, ...]
    conditions: tuple[str, ...]
    time_scale: float
    exempt: Mask
    regimes: Regimes | None
    effects: ConditionEffects | None
    screen: Screen | None
    stalls: StallWatch | None
    gaps: GapFiller
    counters: Counters | None = None
    coding: AttributeCoding = field(default_factory=AttributeCoding)

    @classmethod
    def fit(cls, histories: Histories, screen: bool = True) -> Self:
        coding = AttributeCoding.fit(histories)
        draft = cls._unscreened(histories, coding)
        if not draft.sensors:
            return draft
        units, rule = _sample(histories.units), histories.layout.fails_at
        times = [draft.scale_time(u.times) for u in units]
        normal = [
            draft._normalise(draft.start(), histories.values_of(u, draft.columns))[1] for u in units
        ]
        fitted = Screen.fit(times, normal, [u.failed for u in units]) if screen else None
        if fitted and rule:
            # However little the training units wore, the way to the threshold is plausible.
            limit = np.where(draft.exempt, rule.threshold, fitted.low)
            low, high = np.minimum(fitted.low, limit), np.maximum(fitted.high, limit)
            # A value past the threshold declares a failure, so a trend earns it no more trust.
            fitted = replace(fitted, low=low, high=high, trend_allowance=0.0)
        if fitted:
            normal = [
                np.where(fitted.update(fitted.start(), t, v)[1] & draft._screened, np.nan, v)
                for t, v in zip(times, normal, strict=True)
            ]
        lives = [histories.values_of(unit, draft.sensors) for unit in units]
        sampling = histories.layout.sampling
        held = np.isin(draft.sensors, sampling.held if sampling else ())
        stalls = StallWatch.fit(lives, ~draft._screened | held) if screen else None
        return replace(draft, screen=fitted, stalls=stalls, gaps=GapFiller.fit(normal))

    @classmethod
    def _unscreened(cls, histories: Histories, coding: AttributeCoding) -> Self:
        """With the sensors worth keeping, the counters among them, and the conditions' effects."""
        units, rule = histories.units, histories.layout.fails_at
        blank = GapFiller.fit([np.zeros((1, 0))])
        exempt = np.array([bool(rule and rule.sensor == s) for s in histories.sensors], dtype=bool)
        time_scale = _typical_life(histories)
        bare = cls((), (), time_scale, exempt[:0], None, None, None, None, blank, coding=coding)
        if not histories.sensors or all(unit.times[0] >= unit.end for unit in units):
            return bare  # Values taken only at the end of life cannot foretell it.
        pooled = np.clip(np.vstack([u.values for u in units]), -_LARGEST_VALUE, _LARGEST_VALUE)
        values, conditions = np.hsplit(pooled, [len(histories.sensors)])
        unit = np.repeat(np.arange(len(units)), [len(u.times) for u in units])
        stage = np.concatenate([u.times / max(u.end, 1e-300) for u in units])
        counters = Counters.find(values, unit[1:] == unit[:-1])

        regimes = Regimes.find(values, conditions, unit, stage)
        regime = np.zeros(len(values), dtype=int)
        if regimes:
            regime, known = regimes.assign(values, conditions)
            values = np.where(known[:, None], values, np.nan)
        kept = _varying(values, regime) | counters.columns
        kept &= [name not in coding.columns for name in histories.sensors]
        kept |= exempt & np.isfinite(values).any(axis=0)
        if not kept.any():
            return bare
        values = values[:, kept]
        effects = None
        if regimes:
            regimes = replace(
                regimes, means=regimes.means[:, kept], spreads=regimes.spreads[:, kept]
            )
            values = regimes.normalise(values, regime)
        if histories.conditions:
            effects = ConditionEffects.fit(values, conditions, unit, stage)
        return replace(
            bare,
            sensors=tuple(compress(histories.sensors, kept)),
            conditions=histories.conditions,
            exempt=exempt[kept],
            regimes=regimes,
            effects=effects,
            counters=Counters(counters.columns & ~exempt).of(kept),
        )

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The sensors, the conditions, and then the numeric attributes."""
        return tuple(dict.fromkeys(self.sensors + self.conditions + self.coding.columns))

    @cached_property
    def _screened(self) -> Mask:
        return ~self.counters.columns if self.counters else np.ones(len(self.sensors), dtype=bool)

    def scale_time(self, times: Array) -> Array:
        """Rounded to 32 bits, so that a change of measure gives methods the very same numbers."""
        scaled = np.minimum(times, _OLDEST_AGE * self.time_scale) / self.time_scale
        fraction, exponent = np.frexp(scaled)
        return np.asarray(np.ldexp(np.rint(fraction * 2.0**32), exponent - 32))

    def start(self, facts: UnitFacts = NO_FACTS) -> State:
        state = self.coding.start(facts.attributes)
        if self.screen and self.stalls:
            state |= self.screen.start(facts.age_known) | self.stalls.start()
        return state | self.counters.start() if self.counters else state

    def update(self, state: State, times: Array, values: Array) -> tuple[State, Conditioned]:
        scaled = self.scale_time(times)
        raw = values[:, : len(self.sensors)]
        missing = np.isnan(values[:, : len(self.sensors + self.conditions)])
        if self.effects:
            missing[:, len(self.sensors) :] &= self.effects.needed
        carried = values[:, [self.columns.index(name) for name in self.coding.columns]]
        state, sensors, conditions, unknown = self._normalise(state, values)
        state = state | self.coding.update(state, carried)
        wild = stuck = np.zeros(raw.shape, dtype=bool)
        if self.screen and self.stalls:
            held, stuck = self.stalls.update(state, raw)
            window, wild = self.screen.update(state, scaled, np.where(stuck, np.nan, sensors))
            wild &= self._screened
            state, sensors = state | held | window, np.where(wild | stuck, np.nan, sensors)
        measured = ~np.isnan(sensors)
        filled, evidence = self.gaps.fill(sensors)
        usable = (
            measured.any(axis=1) & (evidence >= _LEAST_EVIDENCE * self.gaps.usual_evidence)
            | measured @ self.exempt
            | (not self.sensors)
        )
        arrays = (scaled[usable], filled[usable], measured[usable], conditions[usable])
        signals = Signals(*arrays, attributes=state.get("attributes", np.zeros(0)))
        return state, Conditioned(signals, missing, wild, stuck, unknown)

    def signals(self, times: Array, values: Array, facts: UnitFacts = NO_FACTS) -> Signals:
        """The signals of a whole history."""
        return self.update(self.start(facts), times, values)[1].signals

    def training_set(self, histories: Histories) -> TrainingSet:
        """The runs of `histories`. A unit with no usable reading has none."""
        # If every unit is first seen at its end, this is a life table: all were watched from new.
        life_table = all(unit.entry >= unit.end for unit in histories.units)
        runs = []
        for unit in histories.units:
            entered = 0.0 if life_table else unit.entry
            signals = self._training_signals(histories, unit, entered)
            entry, end = self.scale_time(np.array([entered, unit.end])).tolist()
            if len(signals):
                run = Run(
                    **vars(signals), unit=unit.unit, failed=unit.failed, end=end, mode=unit.mode
                )
                runs.append(
                    replace(run, entry=entry, age_known=unit.facts.age_known, asset=unit.asset)
                )
        return TrainingSet(
            self.sensors,
            tuple(runs),
            self.conditions,
            histories.layout.fails_at if self.exempt.any() else None,
            self.time_scale,
            attributes=self.coding.attributes,
            counters=tuple(compress(self.sensors, ~self._screened)),
        )

    def _training_signals(self, histories: Histories, unit: History, entered: float) -> Signals:
        if self.sensors:
            return self.signals(unit.times, histories.values_of(unit, self.columns), unit.facts)
        step = self.time_scale / _POINTS_WITHOUT_SENSORS
        times = entered + step * np.arange(max(np.ceil((unit.end - entered) / step), 1))
        return self.signals(times, np.full((len(times), len(self.columns)), np.nan), unit.facts)

    def _normalise(self, state: State, values: Array) -> tuple[State, Array, Array, Mask]:
        """Sensors at reference conditions, finite conditions, and the readings in new regimes."""
        values = values.clip(-_LARGEST_VALUE, _LARGEST_VALUE)
        count = len(self.sensors)
        raw, given = values[:, :count], values[:, count : count + len(self.conditions)]
        if self.counters and len(raw):
            counted, raw = self.counters.update(state, raw)
            state = state | counted
        if self.effects is None:
            return state, raw, given, np.zeros(len(raw), dtype=bool)
        conditions, unknown = self.effects.bounded(given)
        sensors = raw
        if self.regimes:
            regime, known = self.regimes.assign(raw, given)
            sensors = np.where(known[:, None], self.regimes.normalise(raw, regime), np.nan)
            unknown |= ~known
        sensors = self.effects.remove(sensors, conditions, np.isnan(given))
        return state, np.where(self.exempt | ~self._screened, raw, sensors), conditions, unknown


def _sample(units: Sequence[History]) -> list[History]:
    """All the units of a small fleet. Of a large one, some that failed and some that did not."""
    chosen = []
    for outcome in (True, False):
        alike = [number for number, unit in enumerate(units) if unit.failed == outcome]
        chosen += alike[:: 1 + len(alike) // (_MOST_UNITS_TO_FIT + 1)]
    return [units[number] for number in sorted(chosen)]


def _typical_life(histories: Histories) -> float:
    """The median life; or the median age reached, if that is more or nothing has failed."""
    lives = [unit.end for unit in histories.units if unit.failed]
    ages = [unit.end for unit in histories.units]
    typical = max(float(np.median(lives or ages)), float(np.median(ages)))
    if typical <= 0:
        raise TrainingError("Most units end at time 0. Time must be each unit's age.")
    return typical


def _varying(values: Array, regime: Indices) -> Mask:
    """The sensors that take more than two values within most regimes."""
    distinct = [
        [
            len(np.unique(column[np.isfinite(column)]))
            for column in fenced(values[rows], FAR_FENCE).T
        ]
        for rows in (regime == number for number in np.unique(regime))
    ]
    return np.asarray(np.median(distinct, axis=0) > 2)
