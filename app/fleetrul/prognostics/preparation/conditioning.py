"""The step before every method: from readings as given to `Signals`."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.data.histories import Histories
from fleetrul.errors import TrainingError
from fleetrul.prognostics.preparation.condition_effects import ConditionEffects
from fleetrul.prognostics.preparation.gaps import GapFiller
from fleetrul.prognostics.preparation.regimes import Regimes
from fleetrul.prognostics.preparation.screening import Screen
from fleetrul.prognostics.preparation.stalls import StallWatch
from fleetrul.prognostics.robust import fenced
from fleetrul.prognostics.signals import Run, Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.records import record

# Values are bounded so that squares and sums of anything finite stay finite.
_LARGEST_VALUE = 1e100
_OLDEST_AGE = 1e6
# A reading that has lost most of the sensors that show wear would be filled with guesses.
_LEAST_EVIDENCE = 0.4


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

    Readings come as values of `sensors`, then `conditions`. `exempt` marks a sensor that keeps
    its raw value because a failure rule is stated on it.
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

    @classmethod
    def fit(cls, histories: Histories, screen: bool = True) -> Self:
        units, rule = histories.units, histories.layout.fails_at
        time_scale = _typical_life(histories)
        pooled = np.clip(np.vstack([u.values for u in units]), -_LARGEST_VALUE, _LARGEST_VALUE)
        values, conditions = np.hsplit(pooled, [len(histories.sensors)])
        unit = np.repeat(np.arange(len(units)), [len(u.times) for u in units])
        stage = np.concatenate([u.times / max(u.end, 1e-300) for u in units])

        regimes = Regimes.find(values, conditions, unit, stage)
        regime = np.zeros(len(values), dtype=int)
        if regimes:
            regime, known = regimes.assign(values, conditions)
            values = np.where(known[:, None], values, np.nan)
        exempt = np.array([bool(rule and rule.sensor == s) for s in histories.sensors], dtype=bool)
        kept = _varying(values, regime) | (exempt & np.isfinite(values).any(axis=0))
        if not kept.any():
            raise TrainingError(
                "No sensor varies: every column is empty, constant or two-valued, or changes "
                "only with the operating conditions. There is no wear to learn from."
            )
        values = values[:, kept]
        effects = None
        if regimes:
            regimes = replace(
                regimes, means=regimes.means[:, kept], spreads=regimes.spreads[:, kept]
            )
            values = regimes.normalise(values, regime)
        if histories.conditions:
            effects = ConditionEffects.fit(values, conditions, unit, stage)

        sensors = tuple(name for name, keep in zip(histories.sensors, kept, strict=True) if keep)
        blank = GapFiller.fit([np.zeros((1, len(sensors)))])
        draft = cls(
            sensors,
            histories.conditions,
            time_scale,
            exempt[kept],
            regimes,
            effects,
            None,
            None,
            blank,
        )
        times = [draft.scale_time(u.times) for u in units]
        normal = [draft._normalise(histories.values_of(u, draft.columns))[0] for u in units]
        fitted = Screen.fit(times, normal) if screen else None
        if fitted and rule:
            # However little the training units wore, the way to the threshold is plausible.
            limit = np.where(draft.exempt, rule.threshold, fitted.low)
            low, high = np.minimum(fitted.low, limit), np.maximum(fitted.high, limit)
            fitted = replace(fitted, low=low, high=high)
        if fitted:
            normal = [
                np.where(fitted.update(fitted.start(), t, v)[1], np.nan, v)
                for t, v in zip(times, normal, strict=True)
            ]
        lives = [histories.values_of(unit, sensors) for unit in units]
        stalls = StallWatch.fit(lives) if screen else None
        return replace(draft, screen=fitted, stalls=stalls, gaps=GapFiller.fit(normal))

    @property
    def columns(self) -> tuple[str, ...]:
        return self.sensors + self.conditions

    def scale_time(self, times: Array) -> Array:
        """Rounded to 32 bits, so that a change of measure gives methods the very same numbers."""
        scaled = np.minimum(times, _OLDEST_AGE * self.time_scale) / self.time_scale
        fraction, exponent = np.frexp(scaled)
        return np.asarray(np.ldexp(np.rint(fraction * 2.0**32), exponent - 32))

    def start(self) -> State:
        return self.screen.start() | self.stalls.start() if self.screen and self.stalls else {}

    def update(self, state: State, times: Array, values: Array) -> tuple[State, Conditioned]:
        scaled = self.scale_time(times)
        raw = values[:, : len(self.sensors)]
        missing = np.isnan(values)
        if self.effects:
            missing[:, len(self.sensors) :] &= self.effects.needed
        sensors, conditions, unknown = self._normalise(values)
        wild = stuck = np.zeros(raw.shape, dtype=bool)
        if self.screen and self.stalls:
            held, stuck = self.stalls.update(state, raw)
            window, wild = self.screen.update(state, scaled, np.where(stuck, np.nan, sensors))
            state, sensors = held | window, np.where(wild | stuck, np.nan, sensors)
        measured = ~np.isnan(sensors)
        filled, evidence = self.gaps.fill(sensors)
        usable = (
            measured.any(axis=1) & (evidence >= _LEAST_EVIDENCE * self.gaps.usual_evidence)
            | measured @ self.exempt
        )
        signals = Signals(scaled[usable], filled[usable], measured[usable], conditions[usable])
        return state, Conditioned(signals, missing, wild, stuck, unknown)

    def signals(self, times: Array, values: Array) -> Signals:
        """The signals of a whole history."""
        return self.update(self.start(), times, values)[1].signals

    def training_set(self, histories: Histories) -> TrainingSet:
        """The runs of `histories`. A unit with no usable reading has none."""
        runs = []
        for history in histories.units:
            signals = self.signals(history.times, histories.values_of(history, self.columns))
            end = float(self.scale_time(np.array(history.end)))
            if len(signals):
                arrays = (signals.times, signals.values, signals.measured, signals.conditions)
                runs.append(Run(*arrays, history.unit, history.failed, end, history.mode))
        rule = histories.layout.fails_at if self.exempt.any() else None
        return TrainingSet(self.sensors, tuple(runs), self.conditions, rule, self.time_scale)

    def _normalise(self, values: Array) -> tuple[Array, Array, Mask]:
        """Sensors at reference conditions, finite conditions, and the readings in new regimes."""
        values = np.clip(values, -_LARGEST_VALUE, _LARGEST_VALUE)
        raw, given = values[:, : len(self.sensors)], values[:, len(self.sensors) :]
        if self.effects is None:
            return raw, given, np.zeros(len(raw), dtype=bool)
        conditions, unknown = self.effects.bounded(given)
        sensors = raw
        if self.regimes:
            regime, known = self.regimes.assign(raw, given)
            sensors = np.where(known[:, None], self.regimes.normalise(raw, regime), np.nan)
            unknown |= ~known
        sensors = self.effects.remove(sensors, conditions, np.isnan(given))
        return np.where(self.exempt, raw, sensors), conditions, unknown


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
        [len(np.unique(column[np.isfinite(column)])) for column in fenced(values[rows], 10.0).T]
        for rows in (regime == number for number in np.unique(regime))
    ]
    return np.asarray(np.median(distinct, axis=0) > 2)
