"""Stops the reading where no outcome was recognised, and yet one seems to be there.

Without an outcome every unit is taken to fail at its last row, which is the worst misreading.
"""

import re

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
_FIRST_ROWS = 1000
_NEARLY_ALL = 0.8
_FAILURE_LABEL = re.compile(
    "fail|broke|dead|died|scrap|defect|censor|surviv|" + "$|^".join(RUNNING_WORDS)
)


def check_for_outcomes(
    columns: Columns, units: Labels, times: Array, report: ReadingReport
) -> None:
    """Refuse a free column on which some units end one way and the rest another."""
    table, order = columns.table, None
    spoken_for = set(columns.named_like("condition", "maybe condition", "index"))
    for column in columns.named_like(*{role_of(name) for name in columns.free}):
        dated = holds_timestamps(table, column)
        few = table.frame[column].head(_FIRST_ROWS).n_unique() <= _MOST_CODES + 1
        if column in spoken_for or not (few or dated or not holds_numbers(table, column)):
            continue
        order = np.lexsort((times, units.codes)) if order is None else order
        labels = read_labels(table, column)
        if len(labels.names) > _MOST_CODES or dated:  # Only whether it is filled can tell.
            labels = Labels(("",), np.minimum(labels.codes, 0))
        lasts = np.flatnonzero(np.diff(units.codes[order], append=-1))
        codes = labels.codes[order]
        if len(np.unique(codes[lasts])) < 2:
            continue
        usual = _usual_start(codes, lasts)
        ends = dated and _dates_ends(columns, column, order[lasts], times)
        if ends or _is_outcome(columns, column, labels, codes, lasts, usual):
            raise InputError(f"{table.source}: {_question(column, labels, usual, dated)}")
        yes_or_no = {key(name) for name in labels.names} <= {*YES, *NO}
        if len(lasts) > 2 and yes_or_no and not len(_changes(codes, lasts)):
            report.warn("possible_outcome", _question(column, labels, None, dated))


def _dates_ends(columns: Columns, column: str, lasts: Indices, times: Array) -> bool:
    """Whether the dates on units' last rows are mostly of that day or later."""
    try:
        ahead = read_times(columns.table, column, columns.flags).values[lasts] - times[lasts]
    except InputError:
        return False
    return bool(np.nanmedian(ahead) > -SECONDS_PER["days"])


def _changes(codes: Indices, lasts: Indices) -> Indices:
    """The rows after which the code changes within a unit."""
    return np.setdiff1d(np.flatnonzero(np.diff(codes)), lasts)


def _usual_start(codes: Indices, lasts: Indices) -> int | None:
    """The code on which nearly all units start, if there is one."""
    starts = np.bincount(codes[np.append(0, lasts[:-1] + 1)] + 1)
    return int(starts.argmax()) - 1 if starts.max() >= _NEARLY_ALL * len(lasts) else None


def _is_outcome(
    columns: Columns, column: str, labels: Labels, codes: Indices, lasts: Indices, usual: int | None
) -> bool:
    changes = _changes(codes, lasts)
    once = len(np.unique(np.searchsorted(lasts, changes))) == len(changes)
    named = sounds_like_outcome(column) or role_of(column) in ("maybe failed", "maybe running")
    worded = any(_FAILURE_LABEL.search(key(name)) for name in labels.names)
    numeric = holds_numbers(columns.table, column) and labels.names != ("",)
    if once and (named or worded):
        return True
    if (
        usual is None
        or not len(changes)
        or (labels.names == ("",) and holds_numbers(columns.table, column))
    ):
        return False
    at_the_end = bool(np.isin(changes + 1, lasts).all())
    if once:
        return usual in codes[lasts] and (at_the_end or not numeric or len(labels.names) <= 2)
    # Marks of failures that were repaired are rare among the rows.
    return (
        (named or worded)
        and len(labels.names) <= 2 + worded * _MOST_CODES
        and bool(np.mean(codes != usual) < 1 - _NEARLY_ALL)
    )


def _question(column: str, labels: Labels, usual: int | None, dated: bool) -> str:
    well = [name for name in labels.names if name and says_no_failure(name)]
    well += [labels.names[usual]] if usual is not None and usual >= 0 else []
    others = [name for name in labels.names if name not in well]
    if labels.names == ("",):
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
