"""Feeds readings into running trends, and takes snapshots of those along training lives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.prognostics.signals import Run, Signals
from fleetrul.prognostics.state import State
from fleetrul.prognostics.trees.running import add_to_trends, empty_trends
from fleetrul.records import record

_ROWS = 12_000
_ROWS_PER_UNIT = (10, 60)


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
        columns = np.concatenate([signals.values, signals.conditions], axis=1)
        before = np.concatenate([state["previous"], signals.values[:-1]])
        roughness = np.minimum(np.abs(signals.values - before) / self.usual_step, 10.0)
        if not state["seen"][2]:
            roughness[0] = 1.0
        standard = ((columns - self.centre) / self.scale).clip(-1e3, 1e3)
        trends = add_to_trends(state, signals.times, np.concatenate([standard, roughness], axis=1))
        return trends | {"previous": signals.values[-1:]}


@dataclass(frozen=True, eq=False)
class Snapshots:
    """States taken along training lives, stacked, and the age at which each life ended."""

    sums: Array
    seen: Array
    ends: Array


def snapshots(inputs: TrendInputs, runs: Sequence[Run]) -> Snapshots:
    count = int(np.clip(_ROWS // len(runs), *_ROWS_PER_UNIT))
    random = np.random.default_rng(0)

    def along(signals: Signals, ages: Array) -> Iterator[State]:
        state, done = inputs.start(), 0
        for stop in np.unique(np.searchsorted(signals.times, ages, side="right")):
            if stop:
                state, done = inputs.update(state, signals.rows(slice(done, stop))), stop
                yield state

    taken = []
    for run in runs:
        states = list(along(run, (np.arange(count) + random.random()) / count * run.end))
        # Units are also met late in life, or read rarely. The trees must have seen both.
        for _ in range(max(count // 20, 1)):
            stride = int(2 ** random.uniform(0, 4)) if random.random() < 0.5 else 1
            part = run.rows(slice(int(random.integers(len(run))), None, stride))
            picks = (len(part) ** np.array([0.0, random.random(), random.random() ** 0.3])) - 1
            states += along(part, part.times[picks.astype(int)])
        taken += [(state["sums"], state["seen"], run.end) for state in states]
    sums, seen, ends = map(np.array, zip(*taken, strict=True))
    return Snapshots(sums, seen, ends)
