"""Counts that only rise, such as errors or starts, kept as totals that survive a reset."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.prognostics.state import State
from fleetrul.records import record

# A counter may fall now and then: it is reset, or it counts faults that can be cleared.
_MOST_FALLS = 0.05  # As a share of all steps
_MOST_FALLS_PER_RISE = 0.8  # A switch between two values falls as often as it rises.
# A total in fractions, such as hours in alarm, is told from steady wear by often standing still.
_LEAST_STILL = 0.2
_RESET_BELOW = 0.5  # A fall to under this share of the count is a reset; a lesser one is real.


@record("counters")
class Counters:
    """`columns` marks the sensors that are counters."""

    columns: Mask

    @classmethod
    def find(cls, values: Array, same_unit: Mask) -> Self:
        """From all units' readings end to end. `same_unit` marks the steps within one unit."""
        steps = np.diff(values, axis=0)[same_unit]
        rises, falls, still = (steps > 0).sum(0), (steps < 0).sum(0), (steps == 0).sum(0)
        known = rises + falls + still
        whole = ~(np.abs(values - np.rint(values)) > 0).any(axis=0)
        return cls(
            (falls <= _MOST_FALLS * known)
            & (falls < _MOST_FALLS_PER_RISE * rises)
            & (whole | (still >= _LEAST_STILL * known))
            & ~(values < 0).any(axis=0)
        )

    def of(self, kept: Mask) -> Self | None:
        """The counters among the `kept` sensors, if there are any."""
        return type(self)(self.columns[kept]) if self.columns[kept].any() else None

    def start(self) -> State:
        """By counter: its last value, the sum carried over resets, and a reset's last count."""
        return {"counters": np.zeros((3, self.columns.sum()))}

    def update(self, state: State, values: Array) -> tuple[State, Array]:
        """`values` with each counter as its total. A negative count is a missing one."""
        counts = values[:, self.columns]
        counts[counts < 0] = np.nan
        memory = state["counters"].copy()
        falls = ~(np.diff(counts, axis=0, prepend=memory[:1]) >= 0).all(axis=0) | (memory[2] > 0)
        memory[0, ~falls] = counts[-1, ~falls]
        counts[:, ~falls] += memory[1, ~falls]
        for column in np.flatnonzero(falls):
            memory[:, column], counts[:, column] = _totals(memory[:, column], counts[:, column])
        totals = values.copy()
        totals[:, self.columns] = counts
        return {"counters": memory}, totals


def _totals(memory: Array, counts: Array) -> tuple[Sequence[float], Sequence[float]]:
    last, carried, before_reset = memory.tolist()
    totals = []
    for count in counts.tolist():
        if count >= before_reset > 0:  # The count is back where it was: that was a dropout.
            carried, before_reset = carried - before_reset, 0.0
        elif count < _RESET_BELOW * last:
            carried, before_reset = carried + last, last
        elif count > 0:
            before_reset = 0.0
        last = last if np.isnan(count) else count
        totals.append(count + carried)
    return (last, carried, before_reset), totals
