"""Feeds readings into running trends, and takes snapshots of those along training lives."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.prognostics.signals import Run, Signals
from fleetrul.prognostics.state import State
from fleetrul.prognostics.trees.running import add_to_trends, empty_trends, trends_along
from fleetrul.records import record

_ROWS = 12_000
_ROWS_PER_UNIT = (4, 60)
_ROWS_PER_LATE_START = 20
_LONGEST_STRIDE = 16.0
_TOWARD_THE_END = 0.3  # The power of a uniform draw that picks a late start's last row.
_SHORTEST_SPAN = 1e-3  # A unit with one reading still has some weight.
_ROUGHEST = 10.0  # In usual steps, so that one jump does not pass for lasting noise.
_FURTHEST = 1e3  # In standard deviations


@record("trend_inputs")
class TrendInputs:
    """The trend columns are the standardised sensors, then conditions, then sensor roughness.

    Roughness is the size of the step from the previous reading, against `usual_step`: in many
    machines the noise itself grows with wear, or tells one kind of duty from another.
    """

    centre: Array
    scale: Array
    usual_step: Array

    @classmethod
    def fit(cls, runs: Sequence[Run]) -> Self:
        pooled = np.vstack([np.hstack([run.values, run.conditions]) for run in runs])
        spread = pooled.std(axis=0)
        scale = np.where(spread > 1e-9 * np.abs(pooled).max(axis=0), spread, 1.0)
        steps = np.vstack([np.abs(np.diff(run.values, axis=0)) for run in runs])
        usual = steps.sum(axis=0) / max(len(steps), 1)
        return cls(pooled.mean(axis=0), scale, np.where(usual > 0, usual, 1.0))

    def start(self) -> State:
        trends = empty_trends(len(self.centre) + len(self.usual_step))
        return trends | {"previous": np.zeros((1, len(self.usual_step)))}

    def update(self, state: State, signals: Signals) -> State:
        trends = add_to_trends(state, signals.times, self._columns(state, signals))
        return trends | {"previous": signals.values[-1:]}

    def along(self, signals: Signals, counts: Indices) -> tuple[Array, Array]:
        """The `sums` and `seen` of the states after each of `counts` readings, stacked."""
        return trends_along(signals.times, self._columns(self.start(), signals), counts)

    def _columns(self, state: State, signals: Signals) -> Array:
        columns = np.concatenate([signals.values, signals.conditions], axis=1)
        before = np.concatenate([state["previous"], signals.values[:-1]])
        roughness = np.minimum(np.abs(signals.values - before) / self.usual_step, _ROUGHEST)
        if not state["seen"][2]:
            roughness[0] = 1.0
        standard = ((columns - self.centre) / self.scale).clip(-_FURTHEST, _FURTHEST)
        return np.concatenate([standard, roughness], axis=1)


@dataclass(frozen=True, eq=False)
class Snapshots:
    """States taken along training lives, stacked, with each one's run and its weight.

    The weight is the time in service that the state stands for. `last` has the row of each run's
    last reading, which has no weight.
    """

    sums: Array
    seen: Array
    run: Indices
    weights: Array
    last: Indices


def snapshots(inputs: TrendInputs, runs: Sequence[Run]) -> Snapshots:
    count = int(np.clip(_ROWS // len(runs), *_ROWS_PER_UNIT))
    random = np.random.default_rng(0)
    run_of: list[int] = []
    taken, weights, last = [], [], []
    for number, run in enumerate(runs):
        span = run.end - run.times[0]
        ages = run.times[0] + (np.arange(count) + random.random()) / count * span
        stops = np.unique(np.searchsorted(run.times, ages, side="right"))
        parts = [inputs.along(run, np.append(stops, len(run)))]
        last.append(len(run_of) + len(stops))
        # Units are also met late in life, or read rarely. The trees must have seen both.
        for _ in range(max(count // _ROWS_PER_LATE_START, 1)):
            stride = int(_LONGEST_STRIDE ** random.random()) if random.random() < 0.5 else 1
            part = run.rows(slice(int(random.integers(len(run))), None, stride))
            picks = len(part) ** np.array(
                [0.0, random.random(), random.random() ** _TOWARD_THE_END]
            )
            parts.append(inputs.along(part, np.unique(picks.astype(int))))
        rows = sum(len(seen) for _, seen in parts)
        taken += parts
        run_of += [number] * rows
        weights += [max(span, _SHORTEST_SPAN) / (rows - 1)] * rows
    sums, seen = map(np.concatenate, zip(*taken, strict=True))
    by_row = np.array(weights)
    by_row[last] = 0.0
    return Snapshots(sums, seen, np.array(run_of), by_row, np.array(last))
