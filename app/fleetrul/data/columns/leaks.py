"""Finds columns that were worked out from the end of life, whatever they are called.

An honest sensor can follow remaining life closely, as a crack's length does. What gives a leak
away is exactness: the same function of remaining life in every unit, which no measurement is.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices, Mask

_EXACT = 0.005
_FEWEST_ROWS = 20
# The share of a life that counts as just before its end.
_LAST_STRETCH = 0.35
# Resets are rare. A count of pending faults, which are cleared now and then, falls this often.
_FALLS_PER_RISE = 0.5


@dataclass(frozen=True, eq=False)
class Trace:
    """One column over a fleet, sorted by unit and age. `ends` and `failed` are by row too."""

    values: Array
    units: Indices
    ages: Array
    ends: Array
    failed: Mask

    def rows(self, kept: Mask) -> Self:
        if kept.all():
            return self
        return type(self)(
            self.values[kept], self.units[kept], self.ages[kept], self.ends[kept], self.failed[kept]
        )

    @cached_property
    def firsts(self) -> Indices:
        """The first row of each unit."""
        return np.flatnonzero(np.diff(self.units, prepend=-1))

    @cached_property
    def lasts(self) -> Indices:
        return np.append(self.firsts[1:] - 1, len(self.units) - 1)

    @cached_property
    def steps(self) -> Array:
        """The changes from each reading of a unit to its next."""
        return np.asarray(np.diff(self.values)[np.diff(self.units) == 0])

    @property
    def is_static(self) -> bool:
        return not self.steps.any()

    @property
    def is_counter(self) -> bool:
        """It holds whole numbers from 0 up that rise, apart from the odd reset."""
        rises, falls = np.count_nonzero(self.steps > 0), np.count_nonzero(self.steps < 0)
        whole = (self.values >= 0).all() and (self.values == self.values.round()).all()
        return bool(whole and rises and falls <= _FALLS_PER_RISE * rises)

    @property
    def share_changing(self) -> float:
        """The share of the units with several values whose values are not all equal."""
        spreads = np.maximum.reduceat(self.values, self.firsts) - self.values[self.firsts]
        spreads += self.values[self.firsts] - np.minimum.reduceat(self.values, self.firsts)
        return int((spreads > 0).sum()) / max(1, int((self.lasts > self.firsts).sum()))

    def within_units(self, array: Array) -> Array:
        """`array` less each unit's mean of it."""
        counts = self.lasts - self.firsts + 1
        return array - np.repeat(np.add.reduceat(array, self.firsts) / counts, counts)

    @cached_property
    def clock_rate(self) -> float | None:
        """The rate, if the column moves with age at exactly one rate in every unit."""
        values, ages = self.within_units(self.values), self.within_units(self.ages)
        if len(self.firsts) < 2 or len(self.steps) < 4 or not ages.any():
            return None
        rate = float(values @ ages / (ages @ ages))
        return rate if np.std(values - rate * ages) < _EXACT * np.std(values) else None


def leak_in(trace: Trace) -> str | None:
    """What a column gives away, if anything."""
    if len(trace.firsts) < 2:
        return None
    if trace.is_static:
        return "each unit's total life" if _gives_life(trace) else None
    if _counts_down(trace):
        return "remaining life"
    failed = trace.rows(trace.failed)
    if len(failed.values) < _FEWEST_ROWS or len(np.unique(failed.ends)) < 3 or failed.is_static:
        return None
    if _counts_down_to_failures_only(trace, failed):
        return "remaining life"
    if _is_share_of_life(failed):
        return "the share of life used"
    return "remaining life" if _follows_remaining_life(failed) else None


def is_only_near_failures(trace: Trace) -> bool:
    """It is 0 throughout the units that did not fail, and in most others until near their end."""
    raised = trace.values != 0
    if trace.failed.all() or not raised.any() or (raised & ~trace.failed).any():
        return False
    early = trace.ends - trace.ages > _LAST_STRETCH * trace.ends
    affected = len(np.unique(trace.units[raised]))
    failures = np.count_nonzero(trace.failed[trace.firsts])
    return affected >= max(3, failures / 2) and not (raised & early).any()


def _counts_down_to_failures_only(trace: Trace, failed: Trace) -> bool:
    """It falls to one value at each failure, and holds a filler such as 999 in other units."""
    others = trace.rows(~trace.failed)
    if len(others.values) and np.ptp(others.values):
        return False
    falls = (failed.steps <= 0).all() and not np.ptp(failed.values[failed.lasts])
    return bool(falls and len(others.values)) or _counts_down(failed)


def _gives_life(trace: Trace) -> bool:
    """It is a multiple of the life, or ranks units as their lives do, or bounds them closely."""
    for rows in (trace.firsts, trace.firsts[trace.failed[trace.firsts]]):
        values, ends = trace.values[rows], trace.ends[rows]
        if len(rows) < 2 or not np.ptp(values) or not np.ptp(ends):
            continue
        ranks = [np.searchsorted(np.sort(array), array) for array in (values, ends)]
        agreement = abs(np.corrcoef(ranks[0], ranks[1])[0, 1])
        bounds = (values >= ends).all() and np.median(values) < 2 * np.median(ends)
        if (
            np.allclose(values * ends.sum(), ends * values.sum(), rtol=0.01, atol=0)
            or (len(rows) >= 6 and agreement > 0.99)
            or (len(rows) >= 6 and bounds and agreement > 0.6)
        ):
            return True
    return False


def _counts_down(trace: Trace) -> bool:
    """It moves with age or with the rows, from different starts toward the same end."""
    starts, finals = trace.values[trace.firsts], trace.values[trace.lasts]
    by_rows = len(trace.steps) >= 4 and bool((trace.steps == -1).all())
    if trace.clock_rate is None and not by_rows:
        return False
    at_age_zero = starts - (trace.clock_rate or 0.0) * trace.ages[trace.firsts]
    falls_with_age = by_rows or bool(np.isclose(trace.clock_rate or 0.0, -1, rtol=1e-3))
    return falls_with_age or bool(np.std(finals) < 0.5 * np.std(at_age_zero))


def _is_share_of_life(trace: Trace) -> bool:
    """It runs in a straight line from 0 to 1 or 100, or back, exactly, in every unit.

    Wear at a steady rate does not end exactly on a round number.
    """
    finals = trace.values[trace.lasts]
    top = 1.0 if np.abs(trace.values).max() <= 1 else 100.0
    if not ((finals == top).all() or (finals == 0).all()):
        return False
    used = trace.values / top if finals[0] else 1 - trace.values / top
    born = trace.ages[trace.firsts][np.searchsorted(trace.units[trace.firsts], trace.units)]
    return any(
        np.abs(used * (trace.ends - origin) - (trace.ages - origin)).max()
        <= _EXACT * 1.01 * trace.ends.max()
        for origin in (0.0, born)
    )


def _follows_remaining_life(trace: Trace) -> bool:
    """It is a monotone function of remaining life, or remaining life with a little noise.

    The first takes in a capped or logarithmic one, and a label for the last stretch of life.
    """
    remaining = trace.ends - trace.ages
    ticks = np.round(remaining / trace.ends.max(), 9)
    if _is_monotone_in(ticks, trace.values) and not _is_monotone_in(trace.ages, trace.values):
        return True
    misfit = _misfit(remaining, trace.values)
    rivals = (trace.ages, trace.ages / np.maximum(trace.ends, 1e-300))
    return misfit < 0.05 and all(misfit < 0.2 * _misfit(rival, trace.values) for rival in rivals)


def _is_monotone_in(argument: Array, values: Array) -> bool:
    """Rows that share an argument must share a value, so each tie counts there and back."""
    order = np.argsort(argument, kind="stable")
    ordered, firsts = values[order], np.flatnonzero(np.diff(argument[order], prepend=-np.inf))
    low, high = np.minimum.reduceat(ordered, firsts), np.maximum.reduceat(ordered, firsts)
    travel = np.abs(np.diff(low)).sum() + 2 * (high - low).sum()
    return bool(travel <= 1.001 * np.ptp(values))


def _misfit(argument: Array, values: Array) -> float:
    """The spread left by a straight line, as a share of the whole."""
    if not np.ptp(argument):
        return 1.0
    return float(np.sqrt(max(0.0, 1 - np.corrcoef(argument, values)[0, 1] ** 2)))
