"""Reads logs of failures and renewals, and tables with one outcome for each unit."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.data.columns.clock import end_of_day, holds_timestamps, read_times, time_of_day_column
from fleetrul.data.columns.outcomes import FAILED_WORDS, mode_labels, read_marks
from fleetrul.data.columns.unit_ids import read_labels
from fleetrul.data.conditions import Condition
from fleetrul.data.layout import flag
from fleetrul.data.load_options import Request
from fleetrul.data.names import find, listing, suggestion
from fleetrul.data.plant.side_tables import SideTable, open_side_tables
from fleetrul.data.tables.numbers import holds_numbers
from fleetrul.data.tables.table import Table
from fleetrul.data.vocabulary import event_role_of, names_a_lifetime, role_of
from fleetrul.data.words import key
from fleetrul.errors import InputError

_RULES = ("failure_when", "renewal_when")
_RENEWED_WORDS = ("renewed", "renewal", "replaced", "replacement", "overhaul", "overhauled")
_OF_FAILURES = re.compile("fail|breakdown|fault")
_OF_RENEWALS = re.compile("renew|replace|overhaul")
_OF_JOBS = re.compile("maint|order|job|work|service")
# A column of kinds of job has few values, each of which recurs.
_MOST_KINDS = 12


class Event(NamedTuple):
    """A failure, or else a renewal. A `time` of infinity stands for the unit's last reading."""

    time: float
    failed: bool
    mode: str | None = None
    note: str | None = None


@dataclass
class EventLog:
    """Events by the position of their unit. `begins` is the time of the first job of any kind.

    A table of outcomes may also say until when a unit that has not failed was `seen_running`.
    """

    events: dict[int, list[Event]] = field(default_factory=dict)
    seen_running: dict[int, float] = field(default_factory=dict)
    begins: float = math.inf


def read_events(units: Sequence[str], dated: bool, request: Request) -> EventLog:
    """The events for `units`, whose readings have timestamps if `dated`."""
    log = EventLog()
    sides = list(open_side_tables(request.records.events, units, request, "--events"))
    names = list(dict.fromkeys(name for side in sides for name in side.table.frame.columns))
    for option in _RULES:
        if sides and (rule := request.flags.condition(option)) and not find(rule.column, names):
            raise InputError(
                f'No log of events has a column "{rule.column}" for {flag(option)}.'
                f"{suggestion(rule.column, names)} There are: {listing(names, 40)}."
            )
    for side in sides:
        _add(log, side, dated, request)
    return log


def _add(log: EventLog, side: SideTable, dated: bool, request: Request) -> None:
    table, report, as_of = side.table, request.report, request.records.as_of
    time, times = _times(side, dated, request)
    failed, renewed, outcome = _kinds(side, time, request)
    one_each = len(side.ids.names) == table.frame.height
    if time is None and not one_each:
        raise InputError(
            f"{table.source} has several rows for a unit, and no column of "
            f"{'dates' if dated else 'times'} like the readings'. Its columns are: "
            f'{listing(table.frame.columns)}. Name the column "time".'
        )
    if outcome and one_each:
        times = np.where(failed & np.isnan(times), np.inf, times)
    elif one_each and _OF_FAILURES.search(key(time or "")):
        failed &= ~np.isnan(times)  # With no date of failure, it has not failed.
    if (undated := (failed | renewed) & np.isnan(times)).any():
        report.warn(
            "event_undated",
            f"{table.place(int(undated.argmax()), time or '')} is empty, so the event is not "
            f"used ({undated.sum()} in all).",
        )
    known = times <= (np.inf if as_of is None else as_of)
    known |= np.isinf(times)
    rows = np.flatnonzero((failed | renewed) & known)
    if strangers := side.unmatched(rows):
        report.warn(
            "event_unmatched",
            f"{table.source}: {np.count_nonzero(side.owners[rows] < 0):,} events are for units "
            f"with no readings, and are not used: {listing(strangers)}.",
        )
    modes, notes = _modes(side, request), _text(table, "note")
    for row in rows[side.owners[rows] >= 0]:
        mode = modes[row] if failed[row] else None
        event = Event(float(times[row]), bool(failed[row]), mode, notes[row])
        log.events.setdefault(int(side.owners[row]), []).append(event)
    if outcome and one_each:
        for row in np.flatnonzero(~failed & np.isfinite(times) & known):
            log.seen_running[int(side.owners[row])] = float(times[row])
    log.begins = min(log.begins, times[known].min(initial=np.inf))
    counts = [int(mask.sum()) for mask in (failed & known, renewed & known)]
    report.note(
        f"Events in {table.source}: {counts[0]:,} failures, {counts[1]:,} renewals, "
        f"{int(known.sum()) - sum(counts):,} others" + f', at the times in "{time}"' * bool(time)
    )


def _times(side: SideTable, dated: bool, request: Request) -> tuple[str | None, Array]:
    """The column that says when, and its values. Of several dates, the earliest is the stop."""
    table, layout = side.table, request.layout
    names = [name for name in table.frame.columns if name != side.column]
    named = [n for n in names if role_of(n) in ("time", "calendar") or find(n, [layout.time or ""])]
    if dated:
        found = [n for n in names if holds_timestamps(table, n) and event_role_of(n) != "installed"]
        found = [*filter(None, [time_of_day_column(table)])] or found or named
        found = found or [name for name in names if event_role_of(name) == "dated"]
    else:
        lives = [n for n in names if names_a_lifetime(n) or event_role_of(n) == "failed at"]
        found = lives or named
    read = {name: read_times(table, name, layout) for name in found}
    usable = {n: times.values for n, times in read.items() if times.stamped == dated}
    if not usable:
        if any(holds_timestamps(table, name) for name in names) or read:
            kinds = ("numbers", "dates")
            raise InputError(
                f"{table.source} has {kinds[not dated]} for its times, and the readings have "
                f"{kinds[dated]}. Give both the same kind."
            )
        return None, np.full(table.frame.height, np.nan)
    stacked = np.array(list(usable.values()))
    earliest = (stacked == np.fmin.reduce(stacked)).sum(axis=1)
    ranks = [(event_role_of(n) == "failed at", e) for n, e in zip(usable, earliest, strict=True)]
    name = list(usable)[ranks.index(max(ranks))]
    # A row with no time in that column, such as an overhaul's, takes its earliest other one.
    others = np.fmin.reduce(stacked) if len(side.ids.names) < table.frame.height else np.nan
    times = np.where(np.isnan(usable[name]), others, usable[name])
    return name, end_of_day(times) if dated else times


def _kinds(side: SideTable, time: str | None, request: Request) -> tuple[Mask, Mask, bool]:
    """The rows of failures and of renewals, and whether a column gives each row's outcome."""
    table, layout = side.table, request.layout
    nothing = np.zeros(table.frame.height, dtype=bool)
    failed, renewed = (_meeting(table, layout.condition(o), o, request) for o in _RULES)
    if failed is not None or renewed is not None:
        failed = nothing if failed is None else failed
        return failed, nothing if renewed is None else renewed & ~failed, False
    names = [name for name in table.frame.columns if name not in (side.column, time)]
    for name in names:
        labels = read_labels(table, name)
        words = [key(label) for label in labels.names]
        if words and all(word in (*FAILED_WORDS, *_RENEWED_WORDS) for word in words):
            kinds = np.array([*(1 + (word in FAILED_WORDS) for word in words), 0])[labels.codes]
            return kinds == 2, kinds == 1, time is None
    if (marks := read_marks(table, names, request.flags.failed)) is not None:
        return marks, nothing, True
    return (
        (nothing, ~nothing, False)
        if _is_of_renewals(table, names, time)
        else (~nothing, nothing, time is None)
    )


def _is_of_renewals(table: Table, names: Sequence[str], time: str | None) -> bool:
    """Whether a log of one kind of event is of renewals. One that may be mixed is refused."""
    title = key(PurePath(table.source).name + (time or ""))
    kinds = [name for name in names if event_role_of(name) == "kind"]
    if not _OF_FAILURES.search(title):
        kinds += [n for n in names if not event_role_of(n) and not holds_numbers(table, n)]
    for name in kinds:
        labels = read_labels(table, name).names
        few = 1 < len(labels) <= _MOST_KINDS and not holds_timestamps(table, name)
        if few or (event_role_of(name) == "kind" and not _OF_FAILURES.search(title)):
            raise InputError(
                f'{table.source}: the column "{name}" ({listing(labels)}) may say which jobs were '
                f"failures. Name them, as in --failure-when '{name}=VALUE', and those that make a "
                f"unit as good as new with --renewal-when. If all are failures, pass "
                f"--failure-when '{name}!='."
            )
    if _OF_JOBS.search(title) and not (_OF_FAILURES.search(title) or _OF_RENEWALS.search(title)):
        raise InputError(
            f"{table.source} does not say which of its jobs were failures. Name them with "
            "--failure-when 'COLUMN=VALUE', and renewals with --renewal-when. 'COLUMN!=' stands "
            "for every row in which the column is filled."
        )
    return bool(_OF_RENEWALS.search(title) and not _OF_FAILURES.search(title))


def _meeting(table: Table, rule: Condition | None, option: str, request: Request) -> Mask | None:
    if rule is None or (column := find(rule.column, table.frame.columns)) is None:
        return None
    labels = read_labels(table, column)
    met = [rule.accepts(label) for label in labels.names]
    if not any(met) and getattr(request.flags, option):
        request.report.warn(
            "no_such_event",
            f"No row of {table.source} meets {flag(option)} '{rule}'."
            f'{suggestion(rule.values[0], labels.names)} "{column}" has: {listing(labels.names)}.',
        )
    return np.asarray(np.array([*met, False])[labels.codes])


def _modes(side: SideTable, request: Request) -> list[str | None]:
    table = side.table
    names = [name for name in table.frame.columns if name != side.column]
    column = find(request.layout.mode or "", names) or next(
        (n for role in ("cause", "maybe cause") for n in names if event_role_of(n) == role), None
    )
    if column is None or (role_of(column) == "failed" and holds_numbers(table, column)):
        return [None] * table.frame.height
    labels = mode_labels(read_labels(table, column))
    request.report.chose("mode", f'column "{column}" of the events')
    return [(*labels.names, None)[code] for code in labels.codes]


def _text(table: Table, role: str) -> list[str | None]:
    column = next((name for name in table.frame.columns if event_role_of(name) == role), None)
    return table.text(column).to_list() if column else [None] * table.frame.height
