"""Reads the columns that say whether a unit failed, when, and in which mode."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.data.columns.clock import Times, end_of_day, holds_timestamps, read_times
from fleetrul.data.columns.roles import Columns
from fleetrul.data.columns.unit_ids import Labels, read_labels
from fleetrul.data.conditions import Condition, parse_condition
from fleetrul.data.load_options import Request
from fleetrul.data.names import find, listing, shortened
from fleetrul.data.tables.numbers import MISSING, holds_numbers
from fleetrul.data.tables.table import Table
from fleetrul.data.vocabulary import event_role_of, role_of
from fleetrul.data.words import as_number, key
from fleetrul.errors import InputError

# What --failed takes to say that every unit ran to failure.
AT_LAST_ROW = "last-row"

YES = ("1", "true", "t", "yes", "y", "x")
NO = ("0", "false", "no", "n")
FAILED_WORDS = ("failed", "failure", "fail", "broken", "dead", "breakdown")
RUNNING_WORDS = (
    *("running", "censored", "suspended", "suspension", "survived", "ok", "healthy", "normal"),
    *("working", "alive", "inservice", "operating", "operational", "active", "nofailure"),
)
_BLANK = (*map(key, MISSING), "nan")
_NEGATED = re.compile("(no|not|non).*(fail|fault|broke)")


class Outcomes(NamedTuple):
    """What a table says of failures, by row. Each part is None where it says nothing.

    `failed` and `mode` are as those flags would name the columns. `marks` are 1 for a failure, 0
    for none and NaN for unknown. `times` are those at which a row says that its unit fails.
    """

    failed: str | None = None
    mode: str | None = None
    marks: Array | None = None
    modes: np.ndarray[Any, Any] | None = None
    times: Array | None = None


def read_outcomes(columns: Columns, units: Labels, times: Times, request: Request) -> Outcomes:
    """The outcomes in a table of readings. Their columns are taken."""
    found = Outcomes()
    if request.outcomes or request.flags.failed:
        found = _failures(columns, units, times, request)
    else:
        with suppress(InputError):  # Predicting needs no outcome, so an unclear one is no error.
            found = _failures(columns, units, times, request)
    if (modes := _modes(columns, units, request)) is None:
        return found
    column, labels, running = modes
    found = found._replace(mode=column, modes=np.array([*labels.names, None])[labels.codes])
    if found.failed is None and running.any() and request.outcomes:
        request.report.note(f'Units with no failure in "{column}" are censored.')
        if any(key(name) == "none" for name in labels.names):
            message = f'"none" in "{column}" is taken to mean that the unit has not failed.'
            request.report.warn("not_run_to_failure", message)
        return found._replace(marks=np.where(running, 0.0, np.nan))
    return found


def set_outcomes_aside(columns: Columns, request: Request) -> None:
    """Columns of outcomes are no sensors, even where they are not read."""
    failed = find(_stated(request.layout.failed or "", columns.free)[0], columns.free)
    marks = [failed] if failed else columns.named_like("failed", "censored")
    columns.take(*marks, find(request.layout.mode or "", columns.free), *columns.named_like("mode"))
    if marks and request.spare:
        message = f'The column "{marks[0]}" is not stored. Record a failure as an event.'
        request.report.warn("outcome_not_stored", message)


def read_marks(table: Table, names: Sequence[str], stated: str | None) -> Mask | None:
    """In a table of outcomes, the rows that say "failed", if one of `names` is for that."""
    name, condition = _stated(stated or "", names)
    if column := find(name, names):
        return _marks(table, column, condition, in_log=True)
    for column in names:
        words = {key(label) for label in read_labels(table, column).names}
        plain = role_of(column) in ("failed", "censored") and not holds_timestamps(table, column)
        coded = key(column) == "event" and words <= {*YES, *NO}
        if plain or coded or _are_outcome_words(words):
            return _marks(table, column, None, in_log=True)
    return None


def mode_labels(labels: Labels, none: Sequence[str] = ()) -> Labels:
    """The labels that name a mode. Case does not matter, and the commonest spelling is kept."""
    spelling: dict[str, int] = {}
    counts = np.bincount(labels.codes + 1, minlength=len(labels.names) + 1)[1:]
    for code in np.argsort(-counts, kind="stable"):
        if key(name := labels.names[code]) not in (*_BLANK, *RUNNING_WORDS, *none, "unknown"):
            spelling.setdefault(name.casefold(), int(code))
    codes = [spelling.get(name.casefold(), -1) for name in labels.names]
    return Labels(labels.names, np.array([*codes, -1])[labels.codes])


def _stated(text: str, names: Sequence[str]) -> tuple[str, Condition | None]:
    """The column that --failed names, and its condition if it gives one."""
    if text in names or not re.search("[<=>]", text):
        return text, None
    condition = parse_condition(text, "--failed")
    return condition.column, condition


def _failures(columns: Columns, units: Labels, times: Times, request: Request) -> Outcomes:
    table, stated = columns.table, request.layout.failed or ""
    name, condition = _stated(stated, table.frame.columns)
    if stated == AT_LAST_ROW and not find(name, table.frame.columns):
        return Outcomes(AT_LAST_ROW)
    column = columns.stated("failed", name) if request.flags.failed else find(name, columns.free)
    if column is None:
        column, condition = _recognised(columns, units, request)
    if column is None:
        return Outcomes()
    if not condition and (holds_timestamps(table, column) or event_role_of(column) == "failed at"):
        when = read_times(table, column, request.layout)
        if when.stamped == times.stamped or np.isnan(when.values).all():
            columns.take(column)
            at = end_of_day(when.values) if when.stamped else when.values
            return Outcomes(column, marks=np.zeros(len(at)), times=at)
        condition = Condition(column, "!=", ("",))
    marks, labels = _marks(table, column, condition), read_labels(table, column)
    columns.take(column)
    found = Outcomes(str(condition or column), marks=marks.astype(float))
    marked = [labels.names[code] for code in np.unique(labels.codes[marks]) if code >= 0]
    if (
        len(marked) > 1
        and not any(map(_has_a_meaning, marked))
        and not holds_timestamps(table, column)
    ):
        labels = mode_labels(labels)
        modes = np.array([*labels.names, None])[np.where(marks, labels.codes, -1)]
        return found._replace(modes=modes)
    return found


def _has_a_meaning(label: str) -> bool:
    return as_number(label) is not None or key(label) in (*YES, *NO, *FAILED_WORDS, "f", "s", "c")


def _marks(table: Table, column: str, condition: Condition | None, in_log: bool = False) -> Mask:
    labels = read_labels(table, column)
    if condition:
        negated = condition.operator == "!="
        marks = [condition.accepts(n) and not (negated and key(n) in _BLANK) for n in labels.names]
    else:
        marks = _meanings(table, column, labels, in_log)
    return np.asarray(np.array([*marks, False])[labels.codes])


def _modes(columns: Columns, units: Labels, request: Request) -> tuple[str, Labels, Mask] | None:
    """The column of failure modes, its labels, and the rows of units that say "no failure"."""
    stated = columns.stated("mode") or columns.only("mode", columns.named_like("mode"))
    for column in [stated] if stated else columns.named_like("maybe mode") * request.outcomes:
        labels = read_labels(columns.table, column)
        # Rows before the failure may hold 0 for "none yet".
        zero = () if _one_per_unit(labels.codes, units) else ("0",)
        modes = mode_labels(labels, zero)
        # A mode that a unit moves in and out of is a way of operating, not of failing.
        if stated or _one_per_unit(modes.codes, units):
            columns.take(column)
            none = [key(name) in (*RUNNING_WORDS, "none", *zero) for name in labels.names]
            says_none = np.array([*none, False])[labels.codes]
            says_more = (labels.codes >= 0) & ~says_none
            running = np.setdiff1d(units.codes[says_none], units.codes[says_more])
            return column, modes, np.isin(units.codes, running)
    return None


def _one_per_unit(index: Indices, units: Labels) -> bool:
    labelled = units.codes[index >= 0].astype(np.int64)
    pairs = labelled * (int(index.max()) + 1) + index[index >= 0]
    return len(np.unique(pairs)) == len(np.unique(labelled))


def _recognised(
    columns: Columns, units: Labels, request: Request
) -> tuple[str | None, Condition | None]:
    """The column of outcomes, and what means failure in it if its values do not all say."""
    table = columns.table
    if plain := columns.named_like("failed") or columns.named_like("censored"):
        return columns.only("failed", [n for n in plain if key(n) == "failed"] or plain), None
    if request.records.events or not request.outcomes:
        return None, None
    for column in columns.named_like("maybe failed", "maybe running"):
        labels = read_labels(table, column)
        words = {key(name) for name in labels.names}
        if _are_outcome_words(words):
            return column, None
        if failure := _only_one_of(labels, FAILED_WORDS):
            return column, Condition(column, "=", (failure,))
        if endings := count_endings(labels, units):
            if key(column) == "event" and words <= {"0", "1", "false", "true"}:
                return column, None
            stopped = _only_one_of(labels, NO)
            if endings > 1 and stopped and role_of(column) == "maybe running":
                return column, Condition(column, "=", (stopped,))
    return (None, None) if columns.flags.fails_at else _under_another_name(columns, units, request)


def _under_another_name(
    columns: Columns, units: Labels, request: Request
) -> tuple[str | None, Condition | None]:
    """A time of failure that some units lack, or text that says "failed" where some units end."""
    table = columns.table
    for column in columns.named_like(None, "answer"):
        if event_role_of(column) == "failed at":
            blank = np.setdiff1d(units.codes, units.codes[read_labels(table, column).codes >= 0])
            if len(blank):
                request.report.warn(
                    "not_run_to_failure",
                    f'"{column}" is read as the time of failure. Units that have none are taken '
                    f"to be still running: {listing(units.names[code] for code in blank)}.",
                )
                return column, None
        elif not holds_numbers(table, column):
            labels = read_labels(table, column)
            if failure := _only_one_of(labels, FAILED_WORDS):
                marks = labels._replace(codes=(labels.codes == labels.names.index(failure)) * 1)
                if count_endings(marks, units) > 1:
                    return column, Condition(column, "=", (failure,))
    return None, None


def _are_outcome_words(words: set[str]) -> bool:
    telling = words & {*FAILED_WORDS, "censored", "suspended"}
    return bool(telling) and words <= {*FAILED_WORDS, *RUNNING_WORDS, ""}


def _only_one_of(labels: Labels, words: tuple[str, ...]) -> str | None:
    """The label that is one of `words`, if just one word is used."""
    found = {key(name): name for name in labels.names if key(name) in words}
    return found.popitem()[1] if len(found) == 1 else None


def count_endings(labels: Labels, units: Labels) -> int:
    """How many labels units end on; 0 if a unit's label changes more often than an outcome can."""
    order = np.argsort(units.codes, kind="stable")
    unit, label = units.codes[order], labels.codes[order]
    changes = unit[1:][(np.diff(unit) == 0) & (np.diff(label) != 0)]
    if len(np.unique(changes)) < len(changes):
        return 0
    return len(np.unique(label[np.diff(unit, append=-1) != 0]))


def says_no_failure(label: str) -> bool:
    return (word := key(label)) in (*RUNNING_WORDS, *_BLANK) or _NEGATED.match(word) is not None


def _meanings(table: Table, column: str, labels: Labels, every_row_fails: bool) -> list[bool]:
    """Whether each label means failure. In a column such as "censored", yes means running."""
    words = [key(name) if name != "-1" else name for name in labels.names]
    inverted = role_of(column) == "censored"
    meaning = dict.fromkeys(YES, not inverted) | dict.fromkeys(NO, inverted)
    meaning |= dict.fromkeys(FAILED_WORDS, True) | dict.fromkeys(("s", "c"), False)
    meaning |= {word: False for word in words if says_no_failure(word)}
    if "t" in words or {"s", "c"} & {*words}:  # F is for false beside T, and for failed beside S.
        meaning["f"] = inverted if "t" in words else True
    unknown = [code for code, word in enumerate(words) if word not in meaning]
    rest_say_no = len(unknown) < len(words) or (labels.codes < 0).any() or every_row_fails
    if unknown and not (
        rest_say_no
        and not any(meaning.get(word) for word in words)
        and all(_names_a_failure(column, labels.names[code]) for code in unknown)
    ):
        _refuse(table, column, labels, unknown[0])
    return [meaning.get(word, True) for word in words]


def _names_a_failure(column: str, label: str) -> bool:
    """A column "failure" may name the part that failed, and another may say "Machine_Failure"."""
    return not _has_a_meaning(label) and (key(column) == "failure" or "fail" in key(label))


def _refuse(table: Table, column: str, labels: Labels, code: int) -> None:
    raise InputError(
        f"{table.place(int(np.argmax(labels.codes == code)), column)}: "
        f'"{shortened(labels.names[code])}" does not say whether the unit failed. Use 1 and 0, or '
        f"name the values that mean failure, as in --failed '{column}=VALUE', '{column}=A,B' or "
        f"'{column}!=VALUE'."
    )
