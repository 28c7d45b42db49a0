"""An index of the sensors' logarithms, as the papers' turbofan studies use (thesis 3.4)."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.fusion.indices import HealthIndex, Trace
from fleetrul.prognostics.outputs import SensorEffect
from fleetrul.prognostics.paths.bases import LogScale
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.records import record

S = TypeVar("S", bound=Signals)


@record("logged_index")
class LoggedIndex(HealthIndex):
    """`inner`, of the readings after each sensor's own log scale."""

    name: str
    scales: tuple[LogScale, ...]
    inner: HealthIndex

    def start(self) -> State:
        return self.inner.start()

    def update(self, state: State, signals: Signals) -> tuple[State, Array]:
        return self.inner.update(state, _logged(signals, self.scales))

    def effects(self, signals: Signals) -> tuple[SensorEffect, ...]:
        return self.inner.effects(_logged(signals, self.scales))

    def sensor_weights(self) -> dict[str, float]:
        return self.inner.sensor_weights()


def log_sensors(data: TrainingSet, margin: float) -> tuple[TrainingSet, tuple[LogScale, ...]]:
    """`data` with every sensor on a log scale of its own, and those scales."""
    scales = tuple(
        LogScale.fit([Trace(run.times, run.values[:, j], run.end) for run in data.runs], margin)
        for j in range(len(data.sensors))
    )
    return data.with_runs(_logged(run, scales) for run in data.runs), scales


def _logged(signals: S, scales: tuple[LogScale, ...]) -> S:
    columns = [scale.forward(x) for scale, x in zip(scales, signals.values.T, strict=True)]
    return replace(signals, values=np.column_stack(columns))
