"""Readings as methods see them: screened, normalised for regime, complete, and in scaled time.

Time is age divided by the fleet's typical life, so a typical unit fails near 1 and no method
depends on the user's measure of time. Sensors keep their own units.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from operator import attrgetter
from typing import Self, TypeVar, cast

import numpy as np

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.data.layout import FailureRule
from fleetrul.prognostics.attributes import Attribute

T = TypeVar("T")

_MOVEMENT_READINGS = 10  # Averaged at each end, to steady a movement against noise.


@dataclass(frozen=True, eq=False)
class Signals:
    """Consecutive readings of one unit; there may be none.

    `values` (readings, sensors) are finite. Where `measured` is False the value was missing or
    wild, and what stands there is its expectation given the other sensors. Every reading has at
    least one measured value. `conditions` (readings, conditions) are finite. There may be no
    sensors at all. `attributes` are the unit's codes, NaN where they are absent or unseen.
    """

    times: Array
    values: Array
    measured: Mask
    conditions: Array
    attributes: Array = field(default_factory=lambda: np.zeros(0), kw_only=True)

    def __len__(self) -> int:
        return len(self.times)

    def movement(self) -> Array:
        """How far each sensor has moved from its first readings to its last."""
        span = int(np.clip(len(self) // 4, 1, _MOVEMENT_READINGS))
        return np.asarray((self.values[-span:] - self.values[:span]).sum(axis=0) / span)

    def rows(self, which: slice | Mask) -> "Signals":
        arrays = self.times[which], self.values[which], self.measured[which], self.conditions[which]
        return Signals(*arrays, attributes=self.attributes)


@dataclass(frozen=True, eq=False)
class Run(Signals):
    """A training unit's whole life, with at least one reading.

    `end` is the age at failure if the unit `failed`, and otherwise the age at censoring.
    `entry` is the age from which a failure would have been seen. Where the age is not
    known, times count from the first reading. `asset` is the machine whose life this is.
    """

    unit: str
    failed: bool
    end: float
    mode: str | None = None
    entry: float = 0.0
    age_known: bool = True
    asset: str = ""


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """The runs that a method learns from. No sensor is constant over all of them.

    `time_scale` is the typical life in the user's measure: multiply by it to report a time.
    `notes` are warnings for the model card, from steps such as mode discovery.
    """

    sensors: tuple[str, ...]
    runs: tuple[Run, ...]
    conditions: tuple[str, ...] = ()
    fails_at: FailureRule | None = None
    time_scale: float = 1.0
    notes: tuple[str, ...] = ()
    attributes: tuple[Attribute, ...] = ()
    counters: tuple[str, ...] = ()

    @property
    def failures(self) -> tuple[Run, ...]:
        return tuple(run for run in self.runs if run.failed)

    @property
    def lives(self) -> tuple[Array, Mask, Array]:
        """Each run's end, whether it failed, and its entry."""
        ends, failed, entries = np.array([(r.end, r.failed, r.entry) for r in self.runs]).T
        return ends, failed > 0, entries

    @property
    def mostly_failed(self) -> bool:
        """Whether most time in service belongs to lives that were watched until they failed.

        Only then does the data show whole distributions of remaining life. Otherwise it shows
        their early part: the risk of failing soon.
        """
        ends, failed, entries = self.lives
        return bool((ends - entries) @ (failed - 0.5) >= 0)

    def shared(self, fit: Callable[[Self], T]) -> T:
        """`fit(self)`, worked out once for all the methods that learn from this set."""
        if fit not in self._fitted:
            self._fitted[fit] = fit(self)
        return cast(T, self._fitted[fit])

    @cached_property
    def _fitted(self) -> dict[object, object]:
        return {}

    def with_runs(self, runs: Iterable[Run]) -> Self:
        return replace(self, runs=tuple(runs))

    def fold_numbers(self, count: int) -> Indices:
        """The fold of each run, among up to `count`. Runs of one unit share a fold,
        and so do the lives of one asset, if enough assets have failed to fill every fold.

        Units are sorted by outcome, mode and life, then dealt out in turn. Every fold thereby
        sees the same mix, and the split needs no seed.
        """
        ordered = sorted(self.runs, key=lambda r: (not r.failed, r.mode or "", r.end, r.unit))
        by_asset = len({run.asset for run in self.failures} - {""}) >= max(count, 1)
        group = attrgetter("asset" if by_asset else "unit")
        place = {name: n for n, name in enumerate(dict.fromkeys(map(group, ordered)))}
        return np.array([place[group(run)] % max(count, 1) for run in self.runs])

    def folds(self, count: int) -> list[tuple[Self, Self]]:
        """Up to `count` (training, held-out) splits; none if there would be only one."""
        numbers = self.fold_numbers(count)
        return [
            (
                self.with_runs(compress(self.runs, numbers != fold)),
                self.with_runs(compress(self.runs, numbers == fold)),
            )
            for fold in range(numbers.max() + 1 if numbers.any() else 0)
        ]
