"""Decides which column is the unit, the time and so on, or says which flag would settle it.

A flag must name a column that is there. What a model remembers is used if it is there. Otherwise
a column is recognised by its name, where that leaves one sensible choice.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import polars as pl

from fleetrul.arrays import Array
from fleetrul.data.columns.clock import holds_timestamps
from fleetrul.data.layout import Layout, flag
from fleetrul.data.names import find, key, listing, shortened, suggestion
from fleetrul.data.tables.numbers import holds_numbers
from fleetrul.data.tables.table import Table
from fleetrul.data.vocabulary import event_role_of, measure_of, names_a_lifetime, role_of
from fleetrul.errors import InputError

# Rising times that are nearly all distinct are one unit's. A column of units makes nearly all rows
# distinct, a few repeats aside, and in interleaved rows it puts several units at each time.
_NEARLY_ALL_TIMES, _NEARLY_ALL_ROWS, _UNITS_AT_A_TIME = 0.9, 0.98, 1.5
# A column with a name such as "t" is the time if it rises in this share of its steps.
_MOSTLY_RISING = 0.8
_SHAPE = "one row per reading, with a column for the unit, one for the time and one per sensor"


@dataclass
class Columns:
    """A table's columns, from which each role takes its own. `sensors` are a model's.

    The column that a flag names for a role in `elsewhere` may be in another table.
    """

    table: Table
    flags: Layout
    remembered: Layout
    sensors: Sequence[str]
    free: list[str]
    elsewhere: Sequence[str] = ()

    def stated(self, role: str, name: str | None = None) -> str | None:
        """The column that a flag, or else the model, gives this role."""
        if name := name or getattr(self.flags, role):
            found = find(name, self.table.frame.columns)
            return found if found or role in self.elsewhere else self._refuse_absent(role, name)
        remembered = getattr(self.remembered, role)
        return remembered and find(remembered, self.free)

    def named_like(self, *roles: str | None) -> list[str]:
        """The free columns whose names suggest one of `roles`, and that have no other use."""
        spoken_for = [*self.sensors, *self.flags.measured, *self.remembered.measured]
        spoken_for += self.flags.attributes
        spoken_for += [self.flags.unit or "", self.flags.time or "", self.flags.mode or ""]
        names = [name for name in self.free if role_of(name) in roles]
        return [name for name in names if not find(name, spoken_for)]

    def take(self, *names: str | None) -> None:
        self.free = [name for name in self.free if name not in names]

    def only(self, role: str, candidates: list[str]) -> str | None:
        if len(candidates) > 1:
            raise InputError(
                f"{self.table.source} has several columns that could be the {role}: "
                f"{listing(candidates)}. Choose one with {flag(role)}."
            )
        return candidates[0] if candidates else None

    def _refuse_absent(self, role: str, name: str) -> NoReturn:
        present = self.table.frame.columns
        raise InputError(
            f'{self.table.source} has no column "{shortened(name)}" for {flag(role)}.'
            f"{suggestion(name, present)} Its columns are: {listing(present, 40)}."
        )


def unit_column(columns: Columns) -> str | None:
    if stated := columns.stated("unit"):
        return stated
    frame = columns.table.frame
    strong, weak = columns.named_like("unit"), columns.named_like("maybe unit")
    # "battery" may be the id, or a voltage. With numbers in it, only its contents can tell.
    weak += [n for n in columns.named_like("unit or sensor") if not holds_numbers(columns.table, n)]
    if plain := [name for name in strong if key(name) == "unit"]:
        return plain[0]
    counters = [name for name in weak if frame[name].n_unique() == frame.height > 2]
    candidates = strong or [name for name in weak if name not in counters]
    if counters and not candidates and _lifetime_column(columns):
        candidates = counters
    elif counters and not candidates:
        raise InputError(
            f'{columns.table.source}: the column "{counters[0]}" is different on every row. Pass '
            f"--unit '{counters[0]}' if it names units, or else --ignore '{counters[0]}'."
        )
    if len(candidates) > 1:
        candidates = [name for name in candidates if frame[name].n_unique() > 1] or candidates
    if len(candidates) > 1:
        # An id and a name for the same units are one choice.
        groups = frame.select(candidates).n_unique()
        alike = all(frame[name].n_unique() == groups for name in candidates)
        candidates = candidates[:1] if alike else candidates
    return columns.only("unit", candidates)


def unit_column_by_contents(columns: Columns, times: Array) -> str | None:
    """In a table where times recur, the column of labels that tells their rows apart."""
    frame, clock = columns.table.frame, pl.Series("", times)
    if clock.n_unique() > _NEARLY_ALL_TIMES * len(times) and (np.diff(times) >= 0).all():
        return None
    restarts = int(np.sum(np.diff(times) < 0))

    def labels_units(name: str) -> bool:
        cells = frame[name]
        if cells.has_nulls() or not 2 <= (count := cells.n_unique()) <= len(cells) / 2:
            return False
        if cells.dtype.is_float() and (cells != cells.round()).any():
            return False
        in_blocks = cells.rle().len() == count and count - 1 >= restarts > (count - 1) // 3
        distinct = pl.DataFrame([cells, clock]).n_unique()
        like_an_id = role_of(name) is not None or not holds_numbers(columns.table, name)
        interleaved = like_an_id and distinct > _UNITS_AT_A_TIME * clock.n_unique()
        return distinct >= _NEARLY_ALL_ROWS * len(cells) and (in_blocks or interleaved)

    unclaimed = columns.named_like(None, "unit or sensor")
    candidates = [name for name in unclaimed if labels_units(name)]
    words = [name for name in candidates if role_of(name) or not holds_numbers(columns.table, name)]
    return columns.only("unit", words or candidates)


def time_column(columns: Columns, unit: str | None) -> str:
    if stated := columns.stated("time"):
        return stated
    table = columns.table
    named = columns.named_like("time", "calendar")
    if plain := [name for name in named if key(name) == "time"]:
        return plain[0]
    if len(named) > 1:
        moving = [name for name in named if _share_of_steps(table, name, unit, rising=False) > 0]
        named = moving or named
    weak = columns.named_like("maybe time")
    found = (
        named
        or [
            name
            for name in weak
            if _share_of_steps(table, name, unit, rising=True) > _MOSTLY_RISING
        ]
        or _lifetime_column(columns)
        or [name for name in columns.free if _dates_readings(columns, name)]
    )
    if (chosen := columns.only("time", found)) is None:
        raise InputError(_no_time(table))
    trained, given = columns.remembered.time_unit, measure_of(chosen)
    if trained and given and trained != given and not holds_timestamps(table, chosen):
        raise InputError(
            f'{table.source} has time in "{chosen}", and the model counts {trained}. Convert it, '
            f"or pass --time '{chosen}' if the two are the same measure."
        )
    return chosen


def _dates_readings(columns: Columns, name: str) -> bool:
    other_date = role_of(name) == "start" or find(name, [columns.flags.failed or ""])
    failure_date = event_role_of(name) == "failed at" and not columns.named_like("start")
    return not (other_date or failure_date) and holds_timestamps(columns.table, name)


def _lifetime_column(columns: Columns) -> list[str]:
    """In a life table, which has outcomes and no other time, the column of each unit's life."""
    if columns.named_like("time", "calendar", "maybe time"):
        return []
    has_outcomes = columns.flags.failed or columns.named_like("failed", "censored", "maybe failed")
    return [name for name in columns.free if has_outcomes and names_a_lifetime(name)]


def _share_of_steps(table: Table, name: str, unit: str | None, rising: bool) -> float:
    """How often a column changes, or rises, from one row of a unit to its next."""
    cells = pl.nth(0).cast(pl.Float64, strict=False) if rising else pl.nth(0)
    before = cells.shift().over(pl.nth(1)) if unit else cells.shift()
    frame = pl.DataFrame([table.frame[column] for column in (name, unit) if column])
    share = frame.select((cells > before if rising else cells != before).mean()).item()
    return 0.0 if share is None else float(share)


def _no_time(table: Table) -> str:
    names = table.frame.columns
    stem, count = Counter(re.sub(r"\d+$", "", name) for name in names).most_common(1)[0]
    advice = "Name the time column with --time, and the unit column with --unit."
    if stem == "column" and count == len(names):
        advice = "It has no header: add one, or pass --unit column1 --time column2, or the like."
    elif count >= max(5, len(names) - 2):
        advice += " If each numbered column is a unit, stack them into rows first."
    return (
        f"{table.source} has no column that is recognised as time. Its columns are: "
        f"{listing(names)}. Expected is {_SHAPE}. {advice}"
    )
