"""Each asset's raw rows, cut into lives by the marks in them and by a log of events."""

import math
import re
from dataclasses import dataclass, field, replace

import numpy as np

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.data.assembly.cutting import Piece, Timeline, cut, marked_failures
from fleetrul.data.assembly.facts import Attributes, attributes_by_life
from fleetrul.data.assembly.grouping import rows_by_unit, stated_starts
from fleetrul.data.assembly.readings import Readings
from fleetrul.data.load_options import Request
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import find, listing, shortened
from fleetrul.data.plant.events import Event, EventLog, read_events
from fleetrul.data.plant.register import Register, read_register
from fleetrul.data.timestamps import format_timestamp
from fleetrul.data.vocabulary import role_of
from fleetrul.data.words import key
from fleetrul.errors import InputError

# A label such as "failure_within_3d" marks the rows before a failure.
_LOOKS_AHEAD = re.compile(r"within|next|horizon|soon|imminent|upcoming|in\d|\d(d|h|days|cycles)$")
# An asset that was commissioned this shortly before the records begin is still in its first life.
_UNRECORDED_SECONDS = 90 * 86_400.0


@dataclass(eq=False, slots=True)
class Life:
    """One life of the asset `unit`: its `rows` among the readings, in order of time.

    `number` counts from 1. A first life may have a known `start`, and a later one was
    `renewed_at` a time after the last row before it. Numeric times count from `origin`, and so
    does the time of the `end`. A unit may have been `seen_running` after its last row. Where
    nothing says whether it failed, the outcome is not `stated`.
    """

    unit: str
    rows: Indices
    number: int = 1
    start: float | None = None
    renewed_at: float | None = None
    origin: float = 0.0
    end: Event | None = None
    seen_running: float | None = None
    stated: bool = False
    attributes: Attributes = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Assets:
    """The `lives` in `readings`, asset by asset and in order of time."""

    readings: Readings
    lives: list[Life]

    def values_of(self, life: Life) -> tuple[Array, Array]:
        """A life's distinct times, and its raw values of `readings.columns` at each."""
        times, values = self.readings.block(life.rows)
        return times - life.origin, values


def assemble(readings: Readings, request: Request) -> Assets:
    whole, as_of = readings, request.records.as_of
    readings = whole if as_of is None else _as_of(whole, as_of)
    log = read_events(readings.unit_ids, readings.stamped, request)
    if as_of is not None:  # An outcome with no date lies ahead for a unit that has later rows.
        ongoing = {whole.unit_ids[u] for u in np.unique(whole.unit_index[whole.times > as_of])}
        for unit, events in log.events.items():
            if readings.unit_ids[unit] in ongoing:
                events[:] = [event for event in events if event.time <= as_of]
    register = read_register(readings.unit_ids, readings.stamped, request)
    cutter = _Cutter(readings, log, request)
    by_unit = rows_by_unit(readings)
    starts = stated_starts(readings, by_unit)
    if request.layout.start and find(request.layout.start, [register.start_column or ""]):
        readings = replace(readings, layout=replace(readings.layout, start=register.start_column))
    begins = min(log.begins, readings.times.min())
    lives, old = [], []
    for unit, rows in enumerate(by_unit):
        own = cutter.lives(unit, rows)
        first = own[0]
        if first.start is None and not first.origin and (start := register.starts.get(unit)):
            if readings.layout.start or start >= begins - _UNRECORDED_SECONDS:
                _start_at(first, start, readings)
            else:
                old.append(first.unit)
        if not math.isnan(starts[unit]) and (first.start or -math.inf) < starts[unit]:
            first.start = float(starts[unit])
        for life in own:
            life.attributes = register.attributes.get(unit, {})
        lives += own
    cutter.report()
    _note_old_starts(old, register, request)
    in_rows = attributes_by_life(readings, [life.rows for life in lives], first=request.outcomes)
    for life, attributes in zip(lives, in_rows, strict=True):
        listed = {find(n, list(attributes)) or n: value for n, value in life.attributes.items()}
        life.attributes = attributes | listed
    return Assets(readings, lives)


def _start_at(life: Life, start: float, readings: Readings) -> None:
    if start > readings.times[life.rows[0]]:
        return
    if readings.stamped:
        life.start = start
    else:
        life.origin = start
        life.end = life.end and life.end._replace(time=life.end.time - start)


def _note_old_starts(units: list[str], register: Register, request: Request) -> None:
    if units:
        request.report.note(
            f'"{register.start_column}" is long before the records begin for {len(units):,} '
            "assets, which may have been renewed since. Their first lives' ages are unknown. If "
            f"they never were, pass --start '{register.start_column}'."
        )


def _as_of(readings: Readings, moment: float) -> Readings:
    """The rows that existed at `moment`, without what they say of later failures."""
    if not readings.stamped:
        raise InputError("To stop at a date, the readings need timestamps. Their times are ages.")
    known = readings.times <= moment
    if not known.any():
        raise InputError(f"There are no readings up to {format_timestamp(moment)}.")
    failed, when = readings.failed, readings.failure_times
    if failed is not None:
        failed = failed.copy()
        for rows in rows_by_unit(replace(readings, report=ReadingReport())):
            if not known[rows[-1]]:
                failures, down = marked_failures(
                    _marks_in(readings, rows), _marks_lead_up(readings)
                )
                last_only = role_of(readings.layout.failed or "") == "censored"
                failed[rows] = 0 if last_only else failures | down
    elif not known.all():  # A unit that has later rows had not failed.
        failed = np.where(np.isin(readings.unit_index, readings.unit_index[~known]), 0.0, np.nan)
    when = None if when is None else np.where(when <= moment, when, np.nan)
    readings = replace(readings, failed=failed, failure_times=when).subset(known)
    return readings.without_empty_columns()


def _marks_in(readings: Readings, rows: Indices) -> Mask:
    """Which of a unit's rows are marked failed. A mark that is a tag holds until its next value."""
    flags = np.zeros(len(rows)) if readings.failed is None else readings.failed[rows]
    if readings.sensor_index is not None:
        flags = flags[np.maximum.accumulate(np.arange(len(rows)) * ~np.isnan(flags))]
    return np.asarray(flags == 1)


def _marks_lead_up(readings: Readings) -> bool:
    column = re.split("[!<=>]", readings.layout.failed or "")[0]
    return _LOOKS_AHEAD.search(key(column)) is not None


class _Cutter:
    """Cuts one asset after another, and gathers what the user should know of it."""

    def __init__(self, readings: Readings, log: EventLog, request: Request) -> None:
        self._readings, self._log, self._request = readings, log, request
        self._rule = readings.layout.running
        self._signal = find(readings.layout.running_signal or "", readings.columns)
        self._export_ends = float(readings.times.max())
        self._lead_up = _marks_lead_up(readings)
        self._last_only = role_of(readings.layout.failed or "") == "censored"
        self._down: list[str] = []
        self._early: list[str] = []
        self._late: list[str] = []

    def lives(self, unit: int, rows: Indices) -> list[Life]:
        readings, name = self._readings, self._readings.unit_ids[unit]
        stated, rows, events = self._marks(name, rows)
        stated = stated or bool(self._request.records.events)
        if not events and unit not in self._log.events:
            until = self._log.seen_running.get(unit)
            return [Life(name, rows, seen_running=until, stated=stated)]
        timeline = Timeline(readings.times[rows], readings.stamped, self._states(rows))
        logged = self._log.events.get(unit, [])
        events += [event for each in logged if (event := self._placed(name, each, timeline))]
        pieces = cut(timeline, events)
        return [self._life(name, rows, piece, n) for n, piece in enumerate(pieces, 1)]

    def report(self) -> None:
        report, failed = self._readings.report, self._readings.layout.failed
        if self._down:
            report.warn(
                "rows_after_failure",
                f'Rows that "{failed}" goes on marking as failed after the first are not used, in '
                f"units: {listing(self._down)}.",
            )
        if self._early:
            report.note(
                f"Events before their unit's first reading: {len(self._early):,}. A unit's latest "
                f"starts its first life: {listing(self._early, 4)}"
            )
        if self._late:
            report.warn(
                "event_unmatched",
                f"{len(self._late):,} events come after the readings end, and are not used: "
                f"{listing(self._late, 6)}.",
            )

    def _marks(self, name: str, rows: Indices) -> tuple[bool, Indices, list[Event]]:
        """Whether the rows state an outcome, those in which the unit is up, and their failures."""
        readings = self._readings
        if readings.failed is None:
            return False, rows, []
        flags, times = readings.failed[rows], readings.times[rows]
        if readings.failure_times is not None:
            when = np.unique(readings.failure_times[rows])
            return True, rows, [Event(time, True) for time in when[~np.isnan(when)].tolist()]
        marks = _marks_in(readings, rows)
        if self._last_only:  # "Not censored" on an earlier row does not mean a failure there.
            marks[:-1] = False
        if not marks.any():
            return not np.isnan(flags).all(), rows, []
        failures, down = marked_failures(marks, self._lead_up)
        down &= ~np.isin(times, times[failures])
        if marks[-1] and not self._request.last_failures:
            last = np.flatnonzero(failures)[-1]
            failures[last:], down[last:] = False, False
        if down.any():
            self._down.append(name)
        return True, rows[~down], [Event(time, True) for time in times[failures].tolist()]

    def _states(self, rows: Indices) -> tuple[Array, Mask] | None:
        if self._rule is None or self._signal is None:
            return None
        [(times, values)] = self._readings.series(rows, [self._signal])
        return (times, self._rule.holds(values)) if len(times) else None

    def _placed(self, name: str, event: Event, timeline: Timeline) -> Event | None:
        """The event on the asset's timeline, or None if training must not see it."""
        times, dated = timeline.times, timeline.dated
        if math.isinf(event.time):
            return event._replace(time=float(times[-1]))
        when = format_timestamp(event.time)[:10] if dated else f"{event.time:.12g}"
        if event.time < times[0]:
            self._early.append(f"{name} at {when}")
        # Other units are watched only until the export ends, so a later failure would bias.
        step = np.diff(times[-2:]).sum()
        beyond = event.time > self._export_ends + timeline.delay + step
        if beyond and dated and self._request.outcomes:
            self._late.append(f"{name} at {when}")
            return None
        return timeline.at_the_stop(event)

    def _life(self, name: str, rows: Indices, piece: Piece, number: int) -> Life:
        readings, after, end = self._readings, piece.after, piece.end
        life = Life(name, rows[piece.first : piece.last], number, end=end, stated=True)
        if end and end.failed and end.mode is None and self._request.last_failures:
            life.end = end = end._replace(mode=mode_of(readings, name, life.rows))
        if after and number > 1:
            clear = after.time > readings.times[rows[piece.first - 1]] or not len(life.rows)
            first_row = readings.times[life.rows[0]] if len(life.rows) else math.inf
            life.renewed_at = float(min(after.time, first_row) if clear else first_row)
        if after and not readings.stamped:
            life.origin = (
                after.time if life.renewed_at is None else min(after.time, life.renewed_at)
            )
            life.end = end and end._replace(time=end.time - life.origin)
        elif after and number == 1:
            life.start = after.time
        return life


def mode_of(readings: Readings, unit: str, rows: Indices) -> str | None:
    """The one failure mode that a life's rows name."""
    labels = () if readings.modes is None else dict.fromkeys(readings.modes[rows])
    distinct = [label for label in labels if label is not None]
    if len(distinct) > 1:
        raise InputError(
            f'Unit "{shortened(unit)}" has several failure modes in "{readings.layout.mode}": '
            f"{listing(distinct)}. Give it one. If these are operating modes, pass the column to "
            "--conditions or --ignore."
        )
    return distinct[0] if distinct else None
