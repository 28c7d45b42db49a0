"""Finds columns that were worked out from the end of life, whatever they are called.

An honest sensor can follow remaining life closely, as a crack's length does. What gives a leak
away is exactness: the same function of remaining life in every unit, which no measurement is.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fleetrul.arrays import Array, Indices, Mask

# A column is an exact function if it strays by less than this share, which allows for rounding.
_EXACT = 0.005
# With fewer rows, steps or units than these, an exact fit could be chance.
_FEWEST_ROWS, _FEWEST_STEPS, _FEWEST_UNITS = 20, 4, 6
# Rank correlations with total life that no real attribute reaches: by itself, and if it is also
# never below the life, as the end of follow-up is.
_RANKS_LIKE_LIFE, _RANKS_LIKE_BOUND = 0.99, 0.6
# Noisy remaining life leaves a line less than this share of its spread, and a line on age or on
# the share of life leaves several times more. For steady wear, those fit about as well.
_MOST_RESIDUAL, _RESIDUAL_RATIO = 0.05, 5
# The share of a life that counts as just before its end.
_LAST_STRETCH = 0.35
# Resets are rare. A count of pending faults, which are cleared now and then, falls this often.
_FALLS_PER_RISE = 0.5


@dataclass(frozen=True, eq=False)
class FleetColumn:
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
    def rate_with_age(self) -> float | None:
        """The rate, if the column moves with age at exactly one rate in every unit."""
        values, ages = self.within_units(self.values), self.within_units(self.ages)
        if len(self.firsts) < 2 or len(self.steps) < _FEWEST_STEPS or not ages.any():
            return None
        rate = float(values @ ages / (ages @ ages))
        return rate if np.std(values - rate * ages) < _EXACT * np.std(values) else None


def leak_in(column: FleetColumn) -> str | None:
    """What a column gives away, if anything."""
    if len(column.firsts) < 2:
        return None
    if column.is_static:
        return "each unit's total life" if _gives_life(column) else None
    if _counts_down(column):
        return "remaining life"
    failed = column.rows(column.failed)
    if len(failed.values) < _FEWEST_ROWS or len(np.unique(failed.ends)) < 3 or failed.is_static:
        return None
    if _counts_down_to_failures_only(column, failed):
        return "remaining life"
    if _is_share_of_life(failed):
        return "the share of life used"
    return "remaining life" if _follows_remaining_life(failed) else None


def is_only_near_failures(column: FleetColumn) -> bool:
    """It is 0 throughout the units that did not fail, and in most others until near their end."""
    raised = column.values != 0
    if column.failed.all() or not raised.any() or (raised & ~column.failed).any():
        return False
    early = column.ends - column.ages > _LAST_STRETCH * column.ends
    affected = len(np.unique(column.units[raised]))
    failures = np.count_nonzero(column.failed[column.firsts])
    return affected >= max(3, failures / 2) and not (raised & early).any()


def _counts_down_to_failures_only(column: FleetColumn, failed: FleetColumn) -> bool:
    """It falls to one value at each failure, and holds a filler such as 999 in other units."""
    others = column.rows(~column.failed)
    if len(others.values) and np.ptp(others.values):
        return False
    falls = (failed.steps <= 0).all() and not np.ptp(failed.values[failed.lasts])
    return bool(falls and len(others.values)) or _counts_down(failed)


def _gives_life(column: FleetColumn) -> bool:
    """It is a multiple of the life, or ranks units as their lives do, or bounds them closely."""
    for rows in (column.firsts, column.firsts[column.failed[column.firsts]]):
        values, ends = column.values[rows], column.ends[rows]
        if len(rows) < 2 or not np.ptp(values) or not np.ptp(ends):
            continue
        ranks = [np.searchsorted(np.sort(array), array) for array in (values, ends)]
        agreement = abs(np.corrcoef(ranks[0], ranks[1])[0, 1])
        bounds = (values >= ends).all() and np.median(values) < 2 * np.median(ends)
        if (
            np.allclose(values * ends.sum(), ends * values.sum(), rtol=0.01, atol=0)
            or (len(rows) >= _FEWEST_UNITS and agreement > _RANKS_LIKE_LIFE)
            or (len(rows) >= _FEWEST_UNITS and bounds and agreement > _RANKS_LIKE_BOUND)
        ):
            return True
    return False


def _counts_down(column: FleetColumn) -> bool:
    """It moves with age or with the rows, from different starts toward the same end."""
    starts, finals = column.values[column.firsts], column.values[column.lasts]
    by_rows = len(column.steps) >= _FEWEST_STEPS and bool((column.steps == -1).all())
    if column.rate_with_age is None and not by_rows:
        return False
    at_age_zero = starts - (column.rate_with_age or 0.0) * column.ages[column.firsts]
    falls_with_age = by_rows or bool(np.isclose(column.rate_with_age or 0.0, -1, rtol=1e-3))
    return falls_with_age or bool(np.std(finals) < 0.5 * np.std(at_age_zero))


def _is_share_of_life(column: FleetColumn) -> bool:
    """It runs in a straight line from 0 to 1 or 100, or back, exactly, in every unit.

    Wear at a steady rate does not end exactly on a round number.
    """
    finals = column.values[column.lasts]
    top = 1.0 if np.abs(column.values).max() <= 1 else 100.0
    if not ((finals == top).all() or (finals == 0).all()):
        return False
    used = column.values / top if finals[0] else 1 - column.values / top
    first_ages = column.ages[column.firsts][
        np.searchsorted(column.units[column.firsts], column.units)
    ]
    return any(
        np.abs(used * (column.ends - origin) - (column.ages - origin)).max()
        <= _EXACT * 1.01 * column.ends.max()
        for origin in (0.0, first_ages)
    )


def _follows_remaining_life(column: FleetColumn) -> bool:
    """It is a monotone function of remaining life, or remaining life with a little noise.

    The first takes in a capped or logarithmic one, and a label for the last stretch of life.
    """
    remaining = column.ends - column.ages
    rounded = np.round(remaining / column.ends.max(), 9)
    if _is_monotone_in(rounded, column.values) and not _is_monotone_in(column.ages, column.values):
        return True
    residual = _residual_share(remaining, column.values)
    alternatives = (column.ages, column.ages / np.maximum(column.ends, 1e-300))
    return residual < _MOST_RESIDUAL and all(
        _RESIDUAL_RATIO * residual < _residual_share(other, column.values) for other in alternatives
    )


def _is_monotone_in(argument: Array, values: Array) -> bool:
    """Rows that share an argument must share a value, so each tie counts there and back."""
    order = np.argsort(argument, kind="stable")
    ordered, firsts = values[order], np.flatnonzero(np.diff(argument[order], prepend=-np.inf))
    low, high = np.minimum.reduceat(ordered, firsts), np.maximum.reduceat(ordered, firsts)
    total_variation = np.abs(np.diff(low)).sum() + 2 * (high - low).sum()
    return bool(total_variation <= 1.001 * np.ptp(values))


def _residual_share(argument: Array, values: Array) -> float:
    """The spread left by a straight line, as a share of the whole."""
    if not np.ptp(argument):
        return 1.0
    return float(np.sqrt(max(0.0, 1 - np.corrcoef(argument, values)[0, 1] ** 2)))
