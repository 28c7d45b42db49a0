"""Checks on the lives as a whole, for signs that the files were misread."""

import numpy as np

from fleetrul.data.assembly.assets import Assets
from fleetrul.data.columns.outcomes import AT_LAST_ROW
from fleetrul.data.histories import Histories
from fleetrul.data.load_options import Request
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import listing
from fleetrul.data.plant.idle import warn_of_idle_time
from fleetrul.data.timestamps import format_timestamp
from fleetrul.errors import InputError

# Failures rarely coincide: three units that end together and are a tenth of the fleet, or two
# that are half of it, were most likely running. A few readings do not show a unit's step.
_TOGETHER = ((3, 0.1), (2, 0.5))
_FEWEST_READINGS = 5
# Units that are first read this far into their time suggest a calendar in place of an age.
_LATE_START = 0.9
# Where units have this many readings, one with a single reading stands out.
_USUAL_READINGS = 10


def report_outcomes(histories: Histories, request: Request) -> None:
    """Say where the failures came from, and refuse to assume them of units that seem to run."""
    layout, report = histories.layout, request.report
    causes = ["as the events say"] if request.records.events else []
    if layout.failed and layout.failed != AT_LAST_ROW:
        causes.append(f'as column "{layout.failed}" says')
    causes += [f"at the first reading with {layout.fails_at}"] if layout.fails_at else []
    report.chose("failure", ", or ".join(causes) or "at each unit's last row")
    if layout.mode:
        report.chose("mode", f'column "{layout.mode}"')
    if not causes and not layout.failed:
        _check_for_running_units(histories)


def warn_of_doubts(histories: Histories, request: Request) -> None:
    _warn_of_calendar_time(histories, request.report)
    warn_of_idle_time(histories, request.report)
    if not request.records.events:
        _warn_of_stray_rows(histories, request.report)
        _warn_of_unlabelled_units(histories, request.report)


def warn_of_absent_records(assets: Assets, request: Request) -> None:
    """Warn if what told training where lives begin is not given now."""
    remembered, readings = request.remembered, assets.readings
    if readings.stamped and remembered.start and not readings.layout.start:
        request.report.warn(
            "no_start",
            f'The model counts age from "{remembered.start}", which is not here. Age is counted '
            "from each unit's first reading.",
        )
    if remembered.had_events and readings.stamped and not request.records.events:
        request.report.warn(
            "no_events",
            "The model was trained with --events, and none are given, so each unit's readings are "
            "read as one life. Pass the log if any unit was repaired or renewed in this time.",
        )


def _check_for_running_units(histories: Histories) -> None:
    dated = [(unit, unit.calendar.stamps) for unit in histories.units if unit.calendar]
    end = max((stamps[-1] for _, stamps in dated), default=0.0)
    names = [
        unit.unit
        for unit, stamps in dated
        if unit.failed
        and len(stamps) >= _FEWEST_READINGS
        and end - stamps[-1] < np.median(np.diff(stamps))
    ]
    if any(len(names) >= max(count, share * len(dated)) for count, share in _TOGETHER):
        raise InputError(
            f"{len(names):,} of {len(dated):,} units ({listing(names, 4)}) end when the data does, "
            f"on {format_timestamp(end)[:10]}, so they seem to be still running, and nothing says "
            "which units failed. Name a column with --failed, a log with --events or a threshold "
            f"with --fails-at. If every unit did fail at its last row, pass --failed {AT_LAST_ROW}."
        )


def _warn_of_calendar_time(histories: Histories, report: ReadingReport) -> None:
    spans = [unit.times[0] / unit.times[-1] for unit in histories.units if len(unit.times) > 1]
    if spans and np.median(spans) > _LATE_START:
        report.warn(
            "late_start",
            "Most units are first read in the last tenth of their time. If time is a calendar "
            'and not an age, name the column "timestamp", or name each unit\'s start with --start.',
        )


def _warn_of_stray_rows(histories: Histories, report: ReadingReport) -> None:
    """A mistyped id makes a unit of one row, which would pass for an early failure."""
    strays = [u.unit for u in histories.units if u.failed and u.end and len(u.times) == 1]
    if (
        strays
        and not histories.layout.failed
        and np.median([len(unit.times) for unit in histories.units]) >= _USUAL_READINGS
    ):
        report.warn(
            "single_reading",
            f"These units have one reading, and are taken to have failed: {listing(strays)}. "
            "Check that their ids are not mistyped.",
        )


def _warn_of_unlabelled_units(histories: Histories, report: ReadingReport) -> None:
    """With no column of outcomes, a blank mode may mean "unknown" or "has not failed"."""
    layout, blank = histories.layout, [u.unit for u in histories.units if u.failed and not u.mode]
    if layout.mode and not (layout.failed or layout.fails_at) and blank:
        report.warn(
            "not_run_to_failure",
            f"Units with no failure mode are taken to have failed: {listing(blank)}. If they were "
            'still running, label them "no failure", or add a column "failed".',
        )
