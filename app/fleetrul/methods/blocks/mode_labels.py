"""Failure modes for the native methods, which may have no sensors to find them by."""

from collections import Counter
from dataclasses import replace
from typing import Protocol

from fleetrul.prognostics.modes import discovery
from fleetrul.prognostics.outputs import ONLY_MODE, FailureMode
from fleetrul.prognostics.signals import TrainingSet

_OTHER = "other"


class HasModes(Protocol):
    @property
    def modes(self) -> int | None: ...


def label(data: TrainingSet, settings: HasModes) -> TrainingSet:
    """`data` with a mode on every failed run. With no sensors, rare labels and none are "other"."""
    if data.sensors:
        return discovery.label_modes(data, settings.modes)
    counts = Counter(run.mode for run in data.failures if run.mode)
    common = {mode for mode, count in counts.items() if count >= discovery.FEWEST_UNITS}
    rest = _OTHER if common else ONLY_MODE
    return data.with_runs(
        replace(run, mode=run.mode if run.mode in common else rest) if run.failed else run
        for run in data.runs
    )


def describe_modes(data: TrainingSet) -> tuple[FailureMode, ...]:
    if data.sensors:
        return discovery.describe_modes(data)
    counts = Counter(run.mode or ONLY_MODE for run in data.failures)
    return tuple(FailureMode(name, counts[name]) for name in sorted(counts))
