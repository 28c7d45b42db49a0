"""Stops the reading where no outcome was recognised, and yet one seems to be there.

Without an outcome every unit is taken to fail at its last row, which is the worst misreading.
"""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.data.columns.clock import holds_timestamps, read_times
from fleetrul.data.columns.outcomes import AT_LAST_ROW, NO, RUNNING_WORDS, YES, says_no_failure
from fleetrul.data.columns.roles import Columns
from fleetrul.data.columns.unit_ids import Labels, read_labels
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import listing
from fleetrul.data.tables.numbers import holds_numbers
from fleetrul.data.timestamps import SECONDS_PER
from fleetrul.data.vocabulary import role_of, sounds_like_outcome
from fleetrul.data.words import key
from fleetrul.errors import InputError

# An outcome has a few codes: one for each way to fail or to leave service.
_MOST_CODES = 8
# A measurement shows more values than that within its first rows.
_FIRST_ROWS = 1000
_NEARLY_ALL = 0.8
_OUTCOME_ROLES = ("maybe failed", "maybe running")
_FAILURE_WORD = re.compile("fail|broke|breakdown|downtime")
_OUTCOME_LABEL = re.compile(f"dead|died|scrap|defect|censor|surviv|^({'|'.join(RUNNING_WORDS)})$")
# The labels of a column of which it matters only whether a cell is filled.
_FILLED = ("",)


@dataclass(frozen=True, eq=False)
class _Course:
    """A column's label `codes`, sorted by unit and time. `lasts` are the units' last rows."""

    name: str
    labels: tuple[str, ...]
    codes: Indices
    lasts: Indices
    numeric: bool

    @cached_property
    def changes(self) -> Indices:
        """The rows after which the code changes within a unit."""
        return np.setdiff1d(np.flatnonzero(np.diff(self.codes)), self.lasts)

    @cached_property
    def usual(self) -> int | None:
        """The code on which nearly all units start, if there is one."""
        starts = np.bincount(self.codes[np.append(0, self.lasts[:-1] + 1)] + 1)
        return int(starts.argmax()) - 1 if starts.max() >= _NEARLY_ALL * len(self.lasts) else None

    @property
    def parts_units(self) -> bool:
        """Units end on different codes, and none changes more than once."""
        once = len(np.unique(np.searchsorted(self.lasts, self.changes))) == len(self.changes)
        return once and len(np.unique(self.codes[self.lasts])) > 1

    @property
    def speaks_of_failure(self) -> bool:
        return any(_FAILURE_WORD.search(key(text)) for text in (self.name, *self.labels))

    @property
    def is_outcome(self) -> bool:
        if not self.parts_units:  # Marks of failures that were repaired are rare among the rows.
            rare = 0 < np.mean(self.codes != self.usual) < 1 - _NEARLY_ALL
            few = not self.numeric or (len(self.labels) <= 2 and self.labels != _FILLED)
            running_on = self.usual in self.codes[self.lasts]
            return bool(rare and few and running_on and self.speaks_of_failure)
        named = sounds_like_outcome(self.name) or role_of(self.name) in _OUTCOME_ROLES
        if (
            named
            or self.speaks_of_failure
            or any(_OUTCOME_LABEL.search(key(n)) for n in self.labels)
        ):
            return True
        if not len(self.changes) or (self.numeric and self.labels == _FILLED):
            return False
        on_last_rows = bool(np.isin(self.changes + 1, self.lasts).all())
        like_a_mark = on_last_rows or not self.numeric or len(self.labels) <= 2
        return like_a_mark and self.usual in self.codes[self.lasts]

    @property
    def is_yes_or_no_by_unit(self) -> bool:
        answers = {key(name) for name in self.labels} <= {*YES, *NO}
        return answers and len(self.lasts) > 2 and self.parts_units and not len(self.changes)


def check_for_outcomes(
    columns: Columns, units: Labels, times: Array, report: ReadingReport
) -> None:
    """Refuse a free column on which some units end one way and the rest another."""
    table, order = columns.table, None
    roles = {role_of(name) for name in columns.free} - {"condition", "maybe condition", "index"}
    for column in columns.named_like(*roles):
        dated, numeric = holds_timestamps(table, column), holds_numbers(table, column)
        if numeric and table.frame[column].head(_FIRST_ROWS).n_unique() > _MOST_CODES + 1:
            continue
        order = np.lexsort((times, units.codes)) if order is None else order
        labels = read_labels(table, column)
        if len(labels.names) > _MOST_CODES or dated:
            labels = Labels(_FILLED, np.minimum(labels.codes, 0))
        lasts = np.flatnonzero(np.diff(units.codes[order], append=-1))
        course = _Course(column, labels.names, labels.codes[order], lasts, numeric)
        ends = dated and course.parts_units and _dates_ends(columns, column, order[lasts], times)
        life_table = len(lasts) == len(order)
        if ends or course.is_outcome or (life_table and course.is_yes_or_no_by_unit):
            usual = course.usual if len(course.changes) else None
            raise InputError(f"{table.source}: {_question(column, labels, usual, dated)}")
        if course.is_yes_or_no_by_unit:
            report.warn("possible_outcome", _question(column, labels, None, dated))


def _dates_ends(columns: Columns, column: str, lasts: Indices, times: Array) -> bool:
    """Whether the dates on units' last rows are mostly of that day or later."""
    try:
        ahead = read_times(columns.table, column, columns.flags).values[lasts] - times[lasts]
    except InputError:
        return False
    return bool(np.nanmedian(ahead) > -SECONDS_PER["days"])


def _question(column: str, labels: Labels, usual: int | None, dated: bool) -> str:
    well = [name for name in labels.names if name and says_no_failure(name)]
    well += [labels.names[usual]] if usual is not None and usual >= 0 else []
    others = [name for name in labels.names if name not in well]
    if labels.names == _FILLED:
        flag, shown = (column if dated else f"{column}!="), "filled for some units"
    else:
        sure = well or usual == -1
        flag = f"{column}={','.join(others) if sure and others else 'VALUE'}"
        shown = listing(labels.names)
    return (
        f'The column "{column}" ({shown}) may say which units failed. If so, name what means '
        f"failure, as in --failed '{flag}'. If not, pass --ignore '{column}', or --failed "
        f"{AT_LAST_ROW} if every unit ran to failure."
    )
