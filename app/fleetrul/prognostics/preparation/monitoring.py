"""Watches a unit for anything that the model has not seen, whichever method predicts."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.data.layout import FailureRule
from fleetrul.notices import Notice
from fleetrul.prognostics.compiled import MaskMatrix, Vector, compiled
from fleetrul.prognostics.preparation.conditioning import Conditioned
from fleetrul.prognostics.signals import TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.records import record

_EARLY = 10
_RECENT = 5
_NEVER = -1.0
_A_WHILE = 0.0625  # Of a typical life
_LEAST_LONG_GAP = 0.5  # Of a typical life
_RANGE_MARGIN = 0.1  # Of the range seen
# On the gauge, a unit is improving once it is this far under its start, or under its peak. It
# shows no wear if by half a typical life it has risen less than `_NO_RISE` and is not half worn.
_BELOW_START = 0.2
_BELOW_PEAK = 0.5
_NO_RISE = 0.02
_GAUGE_RIDGE = 0.3  # On standardised sensors, as a few failures must fix many weights.
_LEAST_SEPARATION = 2.0  # The squared Mahalanobis distance between new and failed.
_FIRST_READINGS = 3  # Enough to steady the gauge, and too few for wear to move it.


@record("monitor")
class Monitor:
    """Limits from the training fleet, and a wear gauge that is 0 when new and 1 at failure.

    The gauge is `values @ gauge + gauge_offset`, and all zeros if the sensors show no common
    wear. `worst_wear` is the gauge at which nearly all training units had failed. Times here
    are in the user's measure. Where most units are healthy, wear is not `expected` by midlife.
    """

    sensors: tuple[str, ...]
    conditions: tuple[str, ...]
    fails_at: FailureRule | None
    typical_life: float
    longest_life: float
    longest_gap: float
    low: Array
    high: Array
    gauge: Array
    gauge_offset: float
    worst_wear: float
    expected: bool = True

    @classmethod
    def fit(cls, data: TrainingSet) -> Self:
        pooled = np.vstack([run.values for run in data.runs])
        low, high = pooled.min(axis=0), pooled.max(axis=0)
        gauge, offset, worst = _fit_gauge(data, pooled)
        gap = max(np.diff(run.times).max(initial=0.0) for run in data.runs)
        return cls(
            sensors=data.sensors,
            conditions=data.conditions,
            fails_at=data.fails_at,
            typical_life=data.time_scale,
            longest_life=max(run.end for run in data.runs) * data.time_scale,
            longest_gap=max(_LEAST_LONG_GAP, 2 * float(gap)) * data.time_scale,
            low=low - _RANGE_MARGIN * (high - low),
            high=high + _RANGE_MARGIN * (high - low),
            gauge=gauge,
            gauge_offset=offset,
            worst_wear=worst,
            expected=data.mostly_failed,
        )

    def start(self) -> State:
        never = np.full(len(self.sensors), _NEVER)
        return {
            "age": np.array(_NEVER),
            "readings": np.array(0.0),
            "last_present": np.full(len(self.sensors + self.conditions), _NEVER),
            "last_wild": never,
            "last_stuck": never,
            "last_used": never,
            "last_unknown_regime": np.array(_NEVER),
            "gap": np.zeros(2),
            "crossings": np.zeros(0),
            "outside": np.zeros(len(self.sensors)),
            "early": np.zeros(0),
            "recent": np.zeros(0),
            "peak": np.array(0.0),
        }

    def update(self, state: State, times: Array, readings: Conditioned) -> State:
        signals = readings.signals
        wear = signals.values @ self.gauge + self.gauge_offset
        series = np.concatenate([state["recent"], wear])
        outside, crossings = state["outside"], state["crossings"]
        if len(signals):
            last = signals.values[-1]
            outside = (((last < self.low) | (last > self.high)) & signals.measured[-1]) * 1.0
        if self.fails_at:
            column = self.sensors.index(self.fails_at.sensor)
            met = self.fails_at.is_met(signals.values[signals.measured[:, column], column])
            crossings = np.concatenate([crossings, met * 1.0])[-_RECENT:]
        unknown = _latest(state["last_unknown_regime"], readings.unknown_regime[:, None], times)
        used = signals.times * self.typical_life
        return {
            "age": np.array(times[-1]),
            "readings": np.array(float(state["readings"]) + len(times)),
            "last_present": _latest(state["last_present"], ~readings.missing, times),
            "last_wild": _latest(state["last_wild"], readings.wild, times),
            "last_stuck": _latest(state["last_stuck"], readings.stuck, times),
            "last_used": _latest(state["last_used"], signals.measured, used),
            "last_unknown_regime": unknown.reshape(()),
            "gap": _widest_gap(state["gap"], float(state["age"]), times),
            "crossings": crossings,
            "outside": outside,
            "early": np.concatenate([state["early"], wear[:_EARLY]])[:_EARLY],
            "recent": series[-_RECENT:],
            "peak": np.array(_highest_mean(series, float(state["peak"]))),
        }

    def warnings(self, state: State) -> tuple[Notice, ...]:
        return (*self._about_readings(state), *self._about_wear(state))

    def silent(self, state: State) -> Mask:
        """The sensors that have been filled in for a while, as others went on being used."""
        last = state["last_used"]
        latest = max(last.tolist(), default=_NEVER)
        if latest == _NEVER:
            return np.zeros(len(last), dtype=bool)
        return last < max(latest - _A_WHILE * self.typical_life, 0.0)

    def has_used_a_reading(self, state: State) -> bool:
        return not self.sensors or max(state["last_used"].tolist()) != _NEVER

    def first_wear(self, values: Array) -> float:
        """The gauge when a unit was first seen, from its signals' values."""
        return float((values[:_FIRST_READINGS] @ self.gauge).mean()) + self.gauge_offset

    def first_wear_in(self, state: State) -> float | None:
        """The same from a state; None if no reading has been used."""
        return float(state["early"][:_FIRST_READINGS].mean()) if len(state["early"]) else None

    def has_failed(self, state: State) -> bool:
        """Whether a recent reading met the failure rule. One that later ones belie is forgotten."""
        return any(state["crossings"].tolist())

    def _about_readings(self, state: State) -> Iterator[Notice]:
        for index in (state["last_present"] < state["age"]).nonzero()[0]:
            last = state["last_present"][index]
            since = "yet" if last == _NEVER else f"since time {last:.12g}"
            yield Notice(
                "sensor_missing",
                f"{(self.sensors + self.conditions)[index]} has had no value {since}.",
            )
        if max((wild := state["last_wild"]).tolist(), default=_NEVER) != _NEVER:
            latest = self.sensors[wild.argmax()]
            others = [
                s for s, t in zip(self.sensors, wild, strict=True) if t != _NEVER and s != latest
            ]
            yield Notice(
                "wild_value",
                f"{latest} had an implausible value at time {wild.max():.12g}. It is stored but "
                "not used." + f" There were others in {', '.join(others)}." * bool(others),
            )
        stuck = state["last_stuck"] >= np.maximum(state["last_present"][: len(self.sensors)], 0.0)
        if np.count_nonzero(stuck):
            names = ", ".join(self.sensors[i] for i in np.flatnonzero(stuck))
            yield Notice(
                "sensor_stuck",
                f"Flat for longer than ever in training, and so not used: {names}. "
                "The feed may have stalled.",
            )
        if float(state["last_unknown_regime"]) != _NEVER:
            yield Notice(
                "unknown_regime",
                f"The operating conditions at time {float(state['last_unknown_regime']):.12g} "
                "were never seen in training.",
            )
        if state["gap"][1] - state["gap"][0] > self.longest_gap:
            yield Notice(
                "time_gap",
                f"Time jumps from {state['gap'][0]:.12g} to {state['gap'][1]:.12g}. "
                "If that is a mistake, delete the reading.",
            )
        if np.count_nonzero(state["outside"]):
            names = ", ".join(self.sensors[i] for i in np.flatnonzero(state["outside"]))
            yield Notice("out_of_range", f"Outside the range seen in training: {names}.")

    def _about_wear(self, state: State) -> Iterator[Notice]:
        age, recent = float(state["age"]), state["recent"].tolist()
        if age > self.longest_life * (1 + 1e-9):
            yield Notice(
                "older_than_training",
                f"The unit is older than every training unit ({self.longest_life:.6g}).",
            )
        wear = sum(recent) / max(len(recent), 1)
        if self.has_failed(state):
            yield Notice("past_threshold", f"The unit has met the failure rule {self.fails_at}.")
        elif wear > self.worst_wear:
            yield Notice("past_threshold", "The unit is more worn than most were when they failed.")
        elif len(recent) == _RECENT and state["readings"] >= _EARLY + _RECENT and self.gauge.any():
            rise = wear - state["early"].mean()
            if (self.expected and rise < -_BELOW_START) or wear < state["peak"] - _BELOW_PEAK:
                yield Notice(
                    "improving",
                    "The sensors are moving away from failure. If the unit was overhauled, "
                    "record that it was renewed.",
                )
            elif self.expected and rise < _NO_RISE and wear < 0.5 < age / self.typical_life:
                yield Notice(
                    "not_degrading",
                    "The sensors show no wear so far, so the estimate rests on the fleet's lives.",
                )


@compiled
def _latest(before: Vector, flags: MaskMatrix, times: Vector) -> Array:
    """The last time at which each column was flagged."""
    latest = before.copy()
    for row, time in enumerate(times):
        for column in range(len(latest)):
            if flags[row, column]:
                latest[column] = max(latest[column], time)
    return latest


@compiled
def _widest_gap(gap: Vector, before: float, times: Vector) -> Array:
    """The start and end of the longest wait between readings, `gap` being the longest so far."""
    gap = gap.copy()
    for time in times:
        if before != _NEVER and time - before > gap[1] - gap[0]:
            gap[0], gap[1] = before, time
        before = time
    return gap


@compiled
def _highest_mean(series: Vector, highest: float) -> float:
    """Of `_RECENT` values in a row."""
    for end in range(_RECENT, len(series) + 1):
        highest = max(highest, series[end - _RECENT : end].sum() / _RECENT)
    return highest


def _fit_gauge(data: TrainingSet, pooled: Array) -> tuple[Array, float, float]:
    """Ridge regression of new (0) against failed (1), if it tells them apart."""
    runs = [run for run in data.failures if len(run) >= 3]
    scale = pooled.std(axis=0) + 1e-300
    if runs and data.sensors:
        new = np.vstack([run.values[: min(_RECENT, len(run) // 3)] for run in runs]) / scale
        ends = [run.values[-min(_RECENT, len(run) // 3) :] / scale for run in runs]
        worn = np.vstack(ends)
        scatter = np.atleast_2d(np.cov(np.vstack([new - new.mean(0), worn - worn.mean(0)]).T))
        travel = worn.mean(axis=0) - new.mean(axis=0)
        direction = np.linalg.solve(scatter + _GAUGE_RIDGE * np.eye(len(scale)), travel)
        if (separation := direction @ travel) > _LEAST_SEPARATION:
            direction /= separation
            offset = -float(new.mean(axis=0) @ direction)
            worst = np.quantile([end.mean(axis=0) @ direction + offset for end in ends], 0.95)
            return direction / scale, offset, float(worst)
    return np.zeros(len(scale)), 0.0, 1.0
