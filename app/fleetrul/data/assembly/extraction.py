"""From files, frames or a request's body to `Readings`. Every command and route reads this way."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from fleetrul.arrays import Array
from fleetrul.data.assembly.readings import Readings, joined
from fleetrul.data.columns.attributes import read_attributes
from fleetrul.data.columns.clock import Times, holds_timestamps, read_times, require_ages
from fleetrul.data.columns.measurements import read_values
from fleetrul.data.columns.outcomes import read_failures, read_modes, set_outcomes_aside
from fleetrul.data.columns.roles import Columns, time_column, unit_column, unit_column_by_contents
from fleetrul.data.columns.unit_ids import Labels, units_from_column, units_from_restarts
from fleetrul.data.layout import Layout
from fleetrul.data.load_options import Request
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import Trained, find, key, listing
from fleetrul.data.tables.limits import LARGEST_BYTES, check_shape
from fleetrul.data.tables.opening import expand, open_table, stem
from fleetrul.data.tables.table import Source, Table
from fleetrul.data.timestamps import DEFAULT_TIME_UNIT
from fleetrul.data.vocabulary import measure_of, role_of
from fleetrul.errors import InputError
from fleetrul.progress import track

__all__ = ["Readings", "read_inputs", "readings_from_bytes", "readings_from_files"]

NO_FLAGS = Layout()
_MANY_FILES = 200


def readings_from_bytes(
    content: bytes,
    model: Trained,
    *,
    source: str = "The request",
    largest: int = LARGEST_BYTES,
    layout: Layout = NO_FLAGS,
) -> Readings:
    """The readings in a request. It must name its units, and NaN and infinity are refused."""
    request = Request(layout, model.layout, model)
    table = open_table(content, Source(source, request.layout, request.report, largest))
    return _from_table(table, request, name=None, alone=True)


def readings_from_files(
    sources: Sequence[Any],
    model: Trained | None = None,
    layout: Layout = NO_FLAGS,
    remembered: Layout = NO_FLAGS,
) -> Readings:
    return read_inputs(sources, Request(layout, model.layout if model else remembered, model))


def read_inputs(sources: Sequence[Any], request: Request) -> Readings:
    """The readings in files, folders and data frames."""
    items = expand(sources, request.report)
    names = _names(items)
    named = zip(items, names, strict=True)
    parts, rows = [], 0
    for item, name in track(named, "Reading", len(items)) if len(items) > _MANY_FILES else named:
        label = os.fsencode(item).decode(errors="replace") if isinstance(item, Path) else "The data"
        table = open_table(item, Source(label, request.layout, request.report))
        parts.append(_from_table(table, request, name, alone=len(items) == 1))
        rows += len(parts[-1])
        check_shape("The set of files", rows, len(parts[-1].columns), LARGEST_BYTES)
    return joined(parts, names)


def _names(items: list[Any]) -> list[str]:
    """A short, distinct name for each input, for units that have no id of their own."""
    paths = [item if isinstance(item, Path) else Path(str(n)) for n, item in enumerate(items, 1)]
    stems = [stem(path) for path in paths]
    within = [f"{p.absolute().parent.name}-{s}" for p, s in zip(paths, stems, strict=True)]
    numbered = [f"{name}-{number}" for number, name in enumerate(stems, 1)]
    return next((names for names in (stems, within) if len(set(names)) == len(items)), numbered)


def _from_table(table: Table, request: Request, name: str | None, alone: bool) -> Readings:
    """`name` stands in for a unit column. A table with no name is a request, and read strictly."""
    columns = _columns(table, request)
    unit = unit_column(columns)
    columns.take(unit)
    time = time_column(columns, unit)
    if time == unit:
        raise InputError(f'The column "{time}" cannot be both the unit and the time.')
    times = read_times(table, time, request.layout)
    require_ages(table, times)
    columns.take(*times.columns)
    unit = unit or unit_column_by_contents(columns, times.values)
    columns.take(unit)
    units = _units(table, unit, times, name, alone, request.report)
    start, starts = _starts(columns, times, request.layout)
    if starts is not None and not times.stamped:
        times, starts = times._replace(values=times.values - np.nan_to_num(starts)), None
        require_ages(table, times)

    failures = read_failures(columns, units, request.report) if request.outcomes else None
    modes = read_modes(columns, units) if request.outcomes else None
    failed = failures[1].astype(float) if failures else None
    if failed is None and modes and modes.running.any():
        failed = np.where(modes.running, 0.0, np.nan)
        request.report.note(f'Units with no failure in "{modes.column}" are censored.')
    if not request.outcomes:
        set_outcomes_aside(columns, request)
    attributes = read_attributes(columns, units, request)
    sensors, values = read_values(columns, request, strict=name is None)
    layout = replace(
        request.layout,
        unit=unit,
        time=time,
        start=start,
        failed=failures[0] if failures else None,
        mode=modes.column if modes else None,
        time_unit=_time_unit(table, time, times, request),
    )
    _report_time(times, layout, request.report)
    return Readings(
        *units,
        times=times.values,
        stamped=times.stamped,
        columns=sensors,
        values=values,
        layout=layout,
        places=(table.places,),
        report=request.report,
        starts=starts,
        failed=failed,
        modes=modes.labels if modes else None,
        attributes=attributes,
    )


def _columns(table: Table, request: Request) -> Columns:
    """The columns that are neither ignored nor an index."""
    layout, names = request.layout, table.frame.columns
    wanted = [
        name for name in (layout.unit, layout.time, *layout.measured, *layout.attributes) if name
    ]
    ignored = list(layout.ignore)
    for role, stated in (("unit", layout.unit), ("time", layout.time)):
        if request.model and stated and not find(stated, names):
            ignored = [name for name in ignored if key(name) != role]  # It stands in for `stated`.
    free = []
    for name in names:
        if find(name, ignored):
            request.report.left_out[name] = "ignored"
        elif not find(name, wanted) and _is_index(table, name, request):
            request.report.left_out[name] = "an index, or no name"
        else:
            free.append(name)
    known = request.model.columns if request.model else ()
    return Columns(table, request.flags, request.remembered, known, free)


def _is_index(table: Table, name: str, request: Request) -> bool:
    """It is named like one. A "row" whose values recur is a place, such as a cabinet's row."""
    if role_of(name) != "index" or holds_timestamps(table, name):
        return False
    if request.model:
        return not find(name, request.model.columns)
    cells = table.frame[name]
    return name.startswith("unnamed") or 2 * cells.n_unique() > len(cells)


def _units(
    table: Table,
    column: str | None,
    times: Times,
    name: str | None,
    alone: bool,
    report: ReadingReport,
) -> Labels:
    if column:
        report.chose("unit", f'column "{column}"')
        return units_from_column(table, column)
    if name is None:
        raise InputError(
            f'{table.source} has no column "unit". Its columns are: {listing(table.frame.columns)}.'
        )
    units = units_from_restarts(table, times.values, name, alone)
    restarts = len(units.names) > 1
    report.chose(
        "unit", "a new one where time restarts" if restarts else "one per file, by its name"
    )
    return units


def _starts(columns: Columns, times: Times, layout: Layout) -> tuple[str | None, Array | None]:
    """The column that says when each unit was new, and its values."""
    table, column = columns.table, columns.stated("start")
    if column is None and times.stamped:
        dated = [name for name in columns.named_like("start") if holds_timestamps(table, name)]
        column = columns.only("start", dated)
    if column is None:
        return None, None
    columns.take(column)
    starts = read_times(table, column, layout)
    if starts.stamped != times.stamped and not np.isnan(starts.values).all():
        if not columns.flags.start:
            return None, None
        raise InputError(
            f'{table.source}: "{column}" and "{times.columns[-1]}" must both hold timestamps, or '
            "both numbers."
        )
    if (early := times.values < starts.values).any():
        raise InputError(
            f"{table.place(int(early.argmax()), column)}: the unit starts after this reading of "
            "it. Correct the start, or remove the row."
        )
    return column, starts.values


def _time_unit(table: Table, time: str, times: Times, request: Request) -> str | None:
    stated, trained = request.flags.time_unit, request.remembered.time_unit
    stated = (stated and (measure_of(stated) if stated.isalpha() else None)) or stated
    if stated and trained and stated != trained:
        raise InputError(f"The model counts time in {trained}, not {stated}. Drop --time-unit.")
    if request.model:
        return trained or stated
    if times.stamped or table.frame[time].dtype == pl.Duration:
        return stated or trained or DEFAULT_TIME_UNIT
    return stated or trained or measure_of(time)


def _report_time(times: Times, layout: Layout, report: ReadingReport) -> None:
    choice = "column " + " with ".join(f'"{name}"' for name in times.columns)
    if times.stamped or layout.start:
        origin = f'"{layout.start}"' if layout.start else "each unit's first reading"
        choice += f", as {layout.time_unit or 'time'} since {origin}"
    elif layout.time_unit:
        choice += f", in {layout.time_unit}"
    report.chose("time", choice)
