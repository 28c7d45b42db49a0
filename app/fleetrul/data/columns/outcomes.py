"""Reads the columns that say whether a unit failed, and in which mode."""

from typing import Any, NamedTuple

import numpy as np

from fleetrul.arrays import Indices, Mask
from fleetrul.data.columns.roles import Columns
from fleetrul.data.columns.unit_ids import Labels, read_labels
from fleetrul.data.load_options import Request
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import find, key, listing, shortened, unit_id
from fleetrul.data.tables.numbers import MISSING, holds_numbers
from fleetrul.data.tables.table import Table
from fleetrul.data.vocabulary import role_of
from fleetrul.errors import InputError

_YES = ("1", "true", "t", "yes", "y", "x")
_NO = ("0", "false", "no", "n")
_FAILED = ("failed", "failure", "fail", "broken", "dead")
_RUNNING = (
    *("running", "censored", "suspended", "suspension", "survived", "ok", "healthy", "normal"),
    *("working", "alive", "inservice", "operating", "operational", "active", "nofailure"),
)


class Modes(NamedTuple):
    """Each row's label or None, and the rows of units whose only label is "no failure"."""

    column: str
    labels: np.ndarray[Any, Any]
    running: Mask


def read_failures(
    columns: Columns, units: Labels, report: ReadingReport
) -> tuple[str, Mask] | None:
    """The column that marks failure, as --failed would name it, and the rows that it marks."""
    table, stated = columns.table, columns.flags.failed or columns.remembered.failed or ""
    name, _, value = stated.partition("=")
    if find(stated, table.frame.columns):
        name, value = stated, ""
    column = columns.stated("failed", name) if columns.flags.failed else find(name, columns.free)
    if column is None:
        column, value = _recognised(columns, units, report)
    if column is None:
        return None
    columns.take(column)
    labels = read_labels(table, column)
    if value:
        marks = [key(label) == key(unit_id(value)) for label in labels.names]
    else:
        marks = _meanings(table, column, labels)
    return f"{column}={value}" if value else column, np.array([*marks, False])[labels.codes]


def read_modes(columns: Columns, units: Labels) -> Modes | None:
    """The column of failure modes. Case does not matter, and the commonest spelling is kept."""
    stated = columns.stated("mode") or columns.only("mode", columns.named_like("mode"))
    for column in [stated] if stated else columns.named_like("maybe mode"):
        labels = read_labels(columns.table, column)
        none = [key(name) in _RUNNING for name in labels.names]
        if "0" in labels.names and not _one_per_unit(labels.codes, units):
            none[labels.names.index("0")] = True  # Rows before the failure hold 0 for "none yet".
        spelling: dict[str, int] = {}
        for code in np.argsort(-np.bincount(labels.codes + 1)[1:], kind="stable"):
            name = labels.names[code]
            if not none[code] and key(name) not in (*map(key, MISSING), "nan", "unknown"):
                spelling.setdefault(name.casefold(), int(code))
        codes = [spelling.get(name.casefold(), -1) for name in labels.names]
        index = np.array([*codes, -1])[labels.codes]
        # A mode that a unit moves in and out of is a way of operating, not of failing.
        if stated or _one_per_unit(index, units):
            columns.take(column)
            says_none = np.array([*none, False])[labels.codes]
            says_more = (labels.codes >= 0) & ~says_none
            running = np.setdiff1d(units.codes[says_none], units.codes[says_more])
            names = np.array([*labels.names, None])
            return Modes(column, names[index], np.isin(units.codes, running))
    return None


def _one_per_unit(index: Indices, units: Labels) -> bool:
    labelled = units.codes[index >= 0]
    pairs = labelled * (int(index.max()) + 1) + index[index >= 0]
    return len(np.unique(pairs)) == len(np.unique(labelled))


def _recognised(columns: Columns, units: Labels, report: ReadingReport) -> tuple[str | None, str]:
    """The column of outcomes, and the value that means failure if its other values do not say."""
    plain = columns.named_like("failed") or columns.named_like("censored")
    if plain:
        return columns.only("failed", [n for n in plain if key(n) == "failed"] or plain), ""
    for column in columns.named_like("maybe failed", "maybe running"):
        labels = read_labels(columns.table, column)
        words = {key(name) for name in labels.names}
        if words & {*_FAILED, "censored", "suspended"} and words <= {*_FAILED, *_RUNNING, ""}:
            return column, ""
        if failure := _only_one_of(labels, _FAILED):
            return column, failure
        endings = _endings(labels, units)
        if endings and key(column) == "event" and words <= {"0", "1", "false", "true"}:
            return column, ""
        if endings > 1 and role_of(column) == "maybe running":
            if stopped := _only_one_of(labels, _NO):
                return column, stopped
        elif endings > 1 and len(words) <= 5 and not columns.flags.fails_at:
            message = (
                f'The column "{column}" ({listing(labels.names)}) may say which units failed. If '
                f"so, name the value that means failure, as in --failed '{column}=VALUE'. If not, "
                f"pass --ignore '{column}'."
            )
            if words <= {*_YES, *_NO}:
                raise InputError(f"{columns.table.source}: {message}")
            report.warn("possible_outcome", message)
    return (None, "") if columns.flags.fails_at else _remark_of_failure(columns, units)


def _remark_of_failure(columns: Columns, units: Labels) -> tuple[str | None, str]:
    """A text column, under any name, that says "failed" only where a unit's rows end."""
    for column in columns.named_like(None):
        if not holds_numbers(columns.table, column):
            labels = read_labels(columns.table, column)
            if failure := _only_one_of(labels, _FAILED):
                marks = labels._replace(codes=(labels.codes == labels.names.index(failure)) * 1)
                if _endings(marks, units) > 1:
                    return column, failure
    return None, ""


def _only_one_of(labels: Labels, words: tuple[str, ...]) -> str | None:
    """The label that is one of `words`, if just one word is used."""
    found = {key(name): name for name in labels.names if key(name) in words}
    return found.popitem()[1] if len(found) == 1 else None


def _endings(labels: Labels, units: Labels) -> int:
    """How many labels units end on; 0 if a unit's label changes more often than an outcome can."""
    order = np.argsort(units.codes, kind="stable")
    unit, label = units.codes[order], labels.codes[order]
    changes = unit[1:][(np.diff(unit) == 0) & (np.diff(label) != 0)]
    if len(np.unique(changes)) < len(changes):
        return 0
    return len(np.unique(label[np.diff(unit, append=-1) != 0]))


def _meanings(table: Table, column: str, labels: Labels) -> list[bool]:
    """Whether each label means failure. In a column such as "censored", yes means running."""
    words = [key(name) if name != "-1" else name for name in labels.names]
    inverted = role_of(column) == "censored"
    meaning = dict.fromkeys(_YES, not inverted) | dict.fromkeys(_NO, inverted)
    meaning |= dict.fromkeys(_FAILED, True) | dict.fromkeys((*_RUNNING, "s", "c"), False)
    meaning |= dict.fromkeys((*map(key, MISSING), "nan"), False)
    if "t" in words or {"s", "c"} & {*words}:  # F is for false beside T, and for failed beside S.
        meaning["f"] = inverted if "t" in words else True
    for code, word in enumerate(words):
        if word not in meaning:
            raise InputError(
                f"{table.place(int(np.argmax(labels.codes == code)), column)}: "
                f'"{shortened(labels.names[code])}" does not say whether the unit failed. Use 1 '
                f"and 0, or name the value that means failure, as in --failed '{column}=VALUE'."
            )
    return [meaning[word] for word in words]


def set_outcomes_aside(columns: Columns, request: Request) -> None:
    """Where outcomes are not asked for, their columns are still no sensors."""
    failed = find((request.layout.failed or "").partition("=")[0], columns.free)
    marks = [failed] if failed else columns.named_like("failed", "censored")
    columns.take(*marks, find(request.layout.mode or "", columns.free), *columns.named_like("mode"))
    if marks and request.spare:
        message = f'The column "{marks[0]}" is not stored. Record a failure as an event.'
        request.report.warn("outcome_not_stored", message)
