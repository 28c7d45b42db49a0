"""Counts that only rise, such as errors or starts, kept as totals that survive a reset."""

from typing import Self

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.prognostics.compiled import IndexVector, Matrix, compiled
from fleetrul.prognostics.state import State
from fleetrul.records import record

# A counter may fall now and then: it is reset, or it counts faults that can be cleared.
_MOST_FALLS = 0.05  # As a share of all steps
_MOST_FALLS_PER_RISE = 0.8  # A switch between two values falls as often as it rises.
# A total in fractions, such as hours in alarm, is told from steady wear by often standing still,
# and from a gauge that flickers in its last digit by falling only when it is reset.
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
        resets = (values[1:] < _RESET_BELOW * values[:-1])[same_unit].sum(0)
        # Averaged over a period, a reset shows as two falls.
        running_total = (still >= _LEAST_STILL * known) & (falls <= 2 * resets)
        whole = ~(np.abs(values - np.rint(values)) > 0).any(axis=0)
        return cls(
            (falls <= _MOST_FALLS * known)
            & (falls < _MOST_FALLS_PER_RISE * rises)
            & (whole | running_total)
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
        memory, totals = _totals(state["counters"], self.columns.nonzero()[0], values)
        return {"counters": memory}, totals


@compiled
def _totals(memory: Matrix, columns: IndexVector, values: Matrix) -> tuple[Array, Array]:
    memory, totals = memory.copy(), values.copy()
    for n, column in enumerate(columns):
        last, carried, before_reset = memory[0, n], memory[1, n], memory[2, n]
        for row in range(len(values)):
            count = values[row, column]
            if not count >= 0:
                totals[row, column] = np.nan
                continue
            if count >= before_reset > 0:  # The count is back where it was: that was a dropout.
                carried, before_reset = carried - before_reset, 0.0
            elif count < _RESET_BELOW * last:
                carried, before_reset = carried + last, last
            elif count > 0:
                before_reset = 0.0
            last, totals[row, column] = count, count + carried
        memory[0, n], memory[1, n], memory[2, n] = last, carried, before_reset
    return memory, totals
