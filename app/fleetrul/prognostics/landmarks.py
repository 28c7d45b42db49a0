"""Landmarks: the readings from which a fit or a validation looks ahead to how the life ended.

A fleet is met at a random moment, so each landmark is weighted by the time in service that it
stands for. The weight uses only the time before the reading, and so says nothing of the outcome.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.prognostics.sampling import low_discrepancy
from fleetrul.prognostics.signals import Run, TrainingSet

# In usual steps. The reading that ends an outage does not stand for all of it.
_LONGEST_WAIT = 10.0


@dataclass(frozen=True, eq=False)
class Landmarks:
    """The landmarks of the run with this `number`: after each of `counts` readings."""

    number: int
    run: Run
    counts: Indices
    weights: Array

    @property
    def ages(self) -> Array:
        return self.run.times[self.counts - 1]


def choose_landmarks(data: TrainingSet, budget: int, most_per_run: int) -> list[Landmarks]:
    """About `budget` landmarks, evenly spaced along each run. A run may get none.

    Failures hold most of the information, so they get at least half of the budget. The weights
    undo that, as in a case-cohort study.
    """
    step, failures = usual_step(run.times for run in data.runs), len(data.failures)
    censored = len(data.runs) - failures
    share = max(failures / len(data.runs), 0.5) if failures else 0.0
    per_failure = min(budget * share / max(failures, 1), most_per_run)
    per_censored = min((budget - per_failure * failures) / max(censored, 1), most_per_run)
    chosen = []
    for number, (run, phase) in enumerate(
        zip(data.runs, low_discrepancy(len(data.runs)), strict=True)
    ):
        waits = waits_before(run.times[run.times < run.end], step)
        spacing = waits.sum() / (per_failure if run.failed else per_censored)
        counts, weights = evenly_spaced(waits, spacing, phase)
        if len(counts):
            chosen.append(Landmarks(number, run, counts, weights))
    return chosen


def waits_before(times: Array, usual_step: float) -> Array:
    """The time in service that each reading stands for."""
    return np.minimum(np.diff(times, prepend=times[:1] - usual_step), _LONGEST_WAIT * usual_step)


def evenly_spaced(waits: Array, spacing: float, phase: float) -> tuple[Indices, Array]:
    """After how many readings to look ahead, every `spacing` in time, and the weight of each."""
    served = np.cumsum(waits)
    moments = np.arange(phase * spacing, served[-1], spacing) if len(waits) else waits
    rows = np.unique(served.searchsorted(moments))
    return rows + 1, np.maximum(waits[rows], spacing)


def usual_step(times: Iterable[Array]) -> float:
    """The median time between a unit's readings; 1 if no unit has two."""
    steps = np.concatenate([[], *map(np.diff, times)])
    return float(np.median(steps[steps > 0])) if steps.any() else 1.0


def each_row(landmarks: Sequence[Landmarks], values: Sequence[object]) -> Array:
    """One value for each run, repeated for each of its landmarks."""
    return np.repeat(np.array(values), [len(marks.counts) for marks in landmarks], axis=0)
