"""From raw values to a model's readings: one for each period, of running time only.

Files and the service both read this way, so they agree. Periods lie on a fixed grid, and a
reading depends on no value from after its own period.

1. A value counts if the unit is running. The running signal keeps its state until its next value.
2. A sensor's reading is the median of its values that count in the period.
3. A slow sensor with no such value keeps its last one, and a change-logged sensor always does.
4. The reading's time is that of the last value that counts, and its age is the running time then.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.data.layout import Layout, Sampling
from fleetrul.data.names import find
from fleetrul.data.timestamps import SECONDS_PER, seconds_per

Carry = dict[str, Array]
Series = tuple[Array, Array]
"""One sensor's rising times, and its values, none of which is missing."""


class Aligned(NamedTuple):
    """Readings: their `times` on the life's own clock, their rising `ages`, and their values."""

    times: Array
    ages: Array
    values: Array


class Aligner:
    """Turns a life's raw values of `inputs` into readings of `columns`, by the layout's rules.

    Times are Unix seconds if `dated`, and otherwise in the model's measure. What one chunk of a
    life hands to the next is a `Carry`, which is never changed in place.
    """

    def __init__(self, layout: Layout, columns: Sequence[str], dated: bool = True) -> None:
        self.columns, self._dated, self._rule = tuple(columns), dated, layout.running
        self._sampling = layout.sampling or Sampling()
        self._per_age = seconds_per(layout.time_unit) if dated else 1.0
        self._per_second = 1.0 if dated else 1 / SECONDS_PER.get(layout.time_unit or "", 1.0)
        self._period = self._sampling.period * self._per_second
        signal = self._rule and (find(self._rule.column, columns) or self._rule.column)
        self.inputs = tuple(dict.fromkeys([*columns, *([signal] if signal else [])]))
        self._signal = self.inputs.index(signal) if signal else None

    def start(
        self, start: float | None = None, renewed: bool = False, before: Array | None = None
    ) -> Carry:
        """The carry of a life with no values yet.

        Age counts from `start`, or else from the first value if dated and from 0 if not. A
        `renewed` life follows another, in which `before` were the last values of `inputs`. Until
        its signal says otherwise, such a life is idle, and a first life is running.
        """
        held, running = np.full((2, len(self.columns)), np.nan), not (renewed and self._rule)
        if before is not None:
            held[:, self._on_change] = 0.0
            held[1, self._on_change] = before[: len(self.columns)][self._on_change]
            if self._rule and not np.isnan(before[self._signal]):
                running = bool(self._rule.holds(before[self._signal]))
        origin = (np.nan if self._dated else 0.0) if start is None else start
        # Before its first value, a first life is taken to have run as much as the fleet does.
        share = 1.0 if not self._rule else 0.0 if renewed else self._sampling.running_share
        return {
            "clock": np.array([origin, 0.0, running, -np.inf]),
            "unseen_share": np.array(share),
            "held": held,
            "open": np.empty((0, 1 + len(self.inputs))),
        }

    def step(self, carry: Carry, times: Array, values: Array) -> tuple[Carry, Aligned]:
        """Take in rows at rising `times`, and give the readings of the periods that they close.

        `values` are (rows, `inputs`), with NaN where a row has none.
        """
        rows = np.vstack([carry["open"], np.column_stack([times, values])])
        closed = len(rows)
        if self._period and closed:
            periods = self.periods(rows[:, 0])
            closed = int(np.searchsorted(periods, periods[-1]))
        carry, readings = self._of_rows(carry, rows[:closed])
        return carry | {"open": rows[closed:].copy()}, readings

    def peek(self, carry: Carry) -> Aligned:
        """The reading of the period that is still open, if it has one so far."""
        return self._of_rows(carry, carry["open"])[1]

    def whole(self, carry: Carry, series: Sequence[Series]) -> tuple[Carry, Aligned]:
        """The readings of a whole life, from a series for each of `inputs`."""
        stamps = np.concatenate([np.empty(0), *(times for times, _ in series)])
        signal = None if self._signal is None else series[self._signal]
        counted = [self._counts(bool(carry["clock"][2]), signal, times) for times, _ in series]
        used = np.sort(stamps[np.concatenate([np.empty(0, dtype=bool), *counted])])
        times = used[np.diff(self.periods(used), append=np.inf) > 0]
        periods = self.periods(times)
        values, held = np.full((len(times), len(self.columns)), np.nan), carry["held"].copy()
        for index, name in enumerate(self.columns):
            (at, cells), counts = series[index], counted[index]
            where, medians = _medians(self.periods(at[counts]), cells[counts])
            values[np.searchsorted(periods, where), index] = medians
            if name in self._sampling.held:
                kept = counts | self._on_change[index]
                at = np.append(held[0, index], at[kept])
                cells = np.append(held[1, index], cells[kept])
                last = np.searchsorted(at[1:], times, "right")
                limit = self._sampling.slow.get(name, np.inf) * self._per_second
                fill = (np.isnan(values[:, index]) | self._on_change[index]) & (
                    times - at[last] <= limit
                )
                values[fill, index], held[:, index] = cells[last[fill]], (at[-1], cells[-1])
        last_age = carry["clock"][3]
        carry, ages = self._ages(carry | {"held": held}, signal, stamps, times)
        later = ages > np.maximum.accumulate(np.append(last_age, ages))[:-1]
        return carry, Aligned(times[later], ages[later], values[later])

    def age_at(self, carry: Carry, time: float) -> float:
        """The age at `time`, which is no earlier than the last row that `carry` has taken."""
        since, elapsed, running, _ = self._of_rows(carry, carry["open"])[0]["clock"]
        return float(elapsed + running * np.nan_to_num(max(time - since, 0.0))) / self._per_age

    def ages_of(self, carry: Carry, times: Array, values: Array) -> Array:
        """The age at each of the rows that `step` would take next, idle ones too."""
        rows = np.vstack([carry["open"], np.column_stack([times, values])])
        signal = self._series(rows)[self._signal] if self._signal is not None else None
        return self._ages(carry, signal, rows[:, 0], times)[1]

    @cached_property
    def _on_change(self) -> Mask:
        return np.isin(self.columns, self._sampling.on_change)

    def periods(self, times: Array) -> Array:
        """The number of the period in which each time lies."""
        if not self._period:
            return times
        return np.floor((times - self._sampling.offset * self._per_second) / self._period)

    def _series(self, rows: Array) -> list[Series]:
        return [
            (rows[known, 0], cells[known]) for cells in rows.T[1:] for known in [cells == cells]
        ]

    def _of_rows(self, carry: Carry, rows: Array) -> tuple[Carry, Aligned]:
        if self._period or self._rule:
            return self.whole(carry, self._series(rows))
        carry, ages = self._ages(carry, None, rows[:, 0], rows[:, 0])
        return carry, Aligned(rows[:, 0], ages, rows[:, 1:])

    def _counts(self, running: bool, signal: Series | None, times: Array) -> Mask:
        """Whether the unit runs at each time. A signal in the same scan may be stamped later."""
        if signal is None or self._rule is None:
            return np.ones(len(times), dtype=bool)
        seen = np.searchsorted(signal[0], times + self._sampling.slack * self._per_second, "right")
        within = np.searchsorted(self.periods(signal[0]), self.periods(times), "right")
        return np.append(running, self._rule.holds(signal[1]))[np.minimum(seen, within)]

    def _ages(
        self, carry: Carry, signal: Series | None, stamps: Array, times: Array
    ) -> tuple[Carry, Array]:
        """The running time at each of `times`, and the carry after the values at `stamps`."""
        if not len(stamps):
            return carry, times
        since, elapsed, running, last_age = carry["clock"]
        first = stamps.min()
        since = first if np.isnan(since) else since
        if signal is not None and not np.isnan(share := carry["unseen_share"]):
            since, elapsed = first, share * max(first - since, 0.0)
        moments, states = np.array([since]), np.array([running])
        if signal is not None and self._rule:
            states = np.append(running, self._rule.holds(signal[1]))
            changes = np.append(True, np.diff(states) != 0)
            moments, states = np.append(since, signal[0])[changes], states[changes]
        totals = np.cumsum(np.append(elapsed, np.diff(moments) * states[:-1]))
        last = np.searchsorted(moments[1:], times, "right")
        ages = (totals[last] + states[last] * (times - moments[last])) / self._per_age
        clock = np.array([moments[-1], totals[-1], states[-1], ages.max(initial=last_age)])
        return carry | {"clock": clock, "unseen_share": np.array(np.nan)}, ages


def _medians(groups: Array, values: Array) -> tuple[Array, Array]:
    """The distinct rising `groups`, and the median of each one's values."""
    firsts = np.flatnonzero(np.diff(groups, prepend=-np.inf))
    if len(firsts) == len(groups):
        return groups, values
    ordered, lasts = values[np.lexsort((values, groups))], np.append(firsts[1:], len(groups)) - 1
    lower, upper = ordered[(firsts + lasts) // 2], ordered[(firsts + lasts + 1) // 2]
    return groups[firsts], lower / 2 + upper / 2
