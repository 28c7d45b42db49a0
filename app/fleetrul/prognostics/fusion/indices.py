"""Health indices: one number for each reading, which wear moves in one direction."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.outputs import SensorEffect
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.records import record

# A change is measured between means of a quarter of the readings at each end, to average out
# noise, and of at most this many, so that the last of them are recent.
_MOST_AVERAGED = 10
_SEEN_FROM_NEW = 0.25  # A unit first read within this share of its age is its own baseline.


@dataclass(frozen=True, eq=False)
class Trace:
    """A training unit's index: at least one finite value, and how the unit ended."""

    times: Array
    values: Array
    end: float
    failed: bool = True
    unit: str = ""
    mode: str | None = None


class HealthIndex(ABC):
    """Turns readings into index values. Subclasses are records."""

    name: str

    def start(self) -> State:
        """What an index that depends on the past remembers of a unit with no readings."""
        return {}

    @abstractmethod
    def update(self, state: State, signals: Signals) -> tuple[State, Array]:
        """The new state and the index at each reading, NaN where a reading says nothing of it."""

    @abstractmethod
    def effects(self, signals: Signals) -> tuple[SensorEffect, ...]:
        """Each sensor's part in the index of a whole history, which may be empty."""

    @abstractmethod
    def sensor_weights(self) -> dict[str, float]:
        """The sensors in use, each with its effect on the index per standard deviation."""

    def of(self, signals: Signals) -> tuple[Array, Array]:
        """The times and values of the index over a whole history."""
        values = self.update(self.start(), signals)[1] if len(signals) else np.zeros(0)
        known = ~np.isnan(values)
        return signals.times[known], values[known]

    def traces(self, data: TrainingSet) -> list[Trace]:
        traces = (Trace(*self.of(r), r.end, r.failed, r.unit, r.mode) for r in data.runs)
        return [trace for trace in traces if len(trace.times)]


@record("linear_index")
class LinearIndex(HealthIndex):
    """h = `intercept` + `weights` · (reading − `centre`) / `spread`.

    `centre` and `spread` are each sensor's mean and standard deviation in training, and `new`
    is its usual first reading. A reading counts if it measured a sensor that carries weight.
    """

    name: str
    sensors: tuple[str, ...]
    centre: Array
    spread: Array
    new: Array
    weights: Array
    intercept: float

    @classmethod
    def fused(
        cls, data: TrainingSet, weights: Array, intercept: float = 0.0, name: str = "health index"
    ) -> Self:
        """With one weight for each of `data.sensors`, standardised by `standardisation`."""
        new = np.median([run.values[0] for run in data.runs], axis=0)
        return cls(name, data.sensors, *standardisation(data), new, weights, intercept)

    @classmethod
    def raw(cls, data: TrainingSet, sensor: str) -> Self:
        """One sensor, in its own units."""
        centre, spread = standardisation(data)
        column = data.sensors.index(sensor)
        weights = np.where(np.arange(len(spread)) == column, spread, 0.0)
        return cls.fused(data, weights, float(centre[column]), sensor)

    def update(self, state: State, signals: Signals) -> tuple[State, Array]:
        values = self.intercept + (signals.values - self.centre) @ (self.weights / self.spread)
        return state, np.where(signals.measured @ (self.weights != 0), values, np.nan)

    def effects(self, signals: Signals) -> tuple[SensorEffect, ...]:
        """Recent readings against the unit's first, or the fleet's if it was first seen late."""
        moved = np.zeros(len(self.sensors))
        if len(signals):
            count = min(max(len(signals) // 4, 1), _MOST_AVERAGED)
            from_new = signals.times[0] < _SEEN_FROM_NEW * signals.times[-1]
            first = signals.values[:count].mean(axis=0) if from_new else self.new
            moved = (signals.values[-count:].mean(axis=0) - first) / self.spread
        return tuple(
            SensorEffect(sensor, float(weight), float(weight * change))
            for sensor, weight, change in zip(self.sensors, self.weights, moved, strict=True)
            if weight
        )

    def sensor_weights(self) -> dict[str, float]:
        return {s: float(w) for s, w in zip(self.sensors, self.weights, strict=True) if w}


def standardisation(data: TrainingSet) -> tuple[Array, Array]:
    """Each sensor's mean and standard deviation over all readings; 1 for a constant sensor."""
    pooled = np.vstack([run.values for run in data.runs])
    spread = pooled.std(axis=0)
    return pooled.mean(axis=0), np.where(np.ptp(pooled, axis=0) * spread > 0, spread, 1.0)
