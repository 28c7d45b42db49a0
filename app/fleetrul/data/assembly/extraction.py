"""From files, frames or a request's body to `Readings`. Every command and route reads this way."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fleetrul.arrays import Array
from fleetrul.data.assembly.file_names import FileName, check_for_split_units, file_names
from fleetrul.data.assembly.plain_csv import PlainHeader
from fleetrul.data.assembly.readings import Readings, joined
from fleetrul.data.columns.attributes import read_attributes
from fleetrul.data.columns.clock import Times, holds_timestamps, read_times, require_ages
from fleetrul.data.columns.measurements import model_spellings, read_values
from fleetrul.data.columns.outcomes import Outcomes, read_outcomes, set_outcomes_aside
from fleetrul.data.columns.possible_outcomes import check_for_outcomes
from fleetrul.data.columns.quality import blank_bad_cells
from fleetrul.data.columns.roles import Columns, time_column, unit_column, unit_column_by_contents
from fleetrul.data.columns.unit_ids import Labels, units_from_column, units_from_restarts
from fleetrul.data.layout import Layout
from fleetrul.data.load_options import Request
from fleetrul.data.names import Trained, find, key, listing, unit_id
from fleetrul.data.plant.influx_exports import without_query_details
from fleetrul.data.plant.tag_tables import (
    TagValues,
    find_tag_rows,
    read_tag_columns,
    read_tag_rows,
)
from fleetrul.data.tables.limits import LARGEST_BYTES, check_shape
from fleetrul.data.tables.opening import expand, open_table
from fleetrul.data.tables.table import Source, Table, source_name
from fleetrul.data.timestamps import DEFAULT_TIME_UNIT, SECONDS_PER
from fleetrul.data.vocabulary import measure_of, role_of
from fleetrul.errors import InputError
from fleetrul.progress import track

__all__ = ["Readings", "read_inputs", "readings_from_bytes"]

NO_FLAGS = Layout()
# Reading more files than this takes long enough to show progress.
_MANY_FILES = 200
_LONGEST_PLAIN_HEADER = 16 << 10


class _Vocabulary(NamedTuple):
    """What the reader needs of a model. A cache may keep it, and let the model go."""

    layout: Layout
    columns: tuple[str, ...]
    unused: tuple[str, ...]


def readings_from_bytes(
    content: bytes,
    model: Trained,
    *,
    source: str = "The request",
    largest: int = LARGEST_BYTES,
    layout: Layout = NO_FLAGS,
) -> Readings:
    """The readings in a request. It must name its units, and NaN and infinity are refused."""
    request = Request(layout, model.layout, model, strict=True)
    line = content[: content.find(b"\n", 0, _LONGEST_PLAIN_HEADER) + 1].rstrip(b"\r\n")
    known = _Vocabulary(model.layout, model.columns, model.unused)
    if layout is NO_FLAGS and (header := _plain_header(line, known)):
        text = content.replace(b"\r\n", b"\n") if b"\r" in content else content
        if (plain := header.read(text, source, largest, _may_be_unix(request))) is not None:
            return plain
    return _read_any(content, request, source, largest)


def read_inputs(sources: Sequence[Any], request: Request) -> Readings:
    """The readings in files, folders and data frames."""
    items = expand(sources, request.report)
    files = file_names(items, request)
    named = zip(items, files, strict=True)
    parts, rows = [], 0
    for item, file in track(named, "Reading", len(items)) if len(items) > _MANY_FILES else named:
        source = Source(source_name(item, "The data"), request.layout, request.report)
        parts.append(_from_table(open_table(item, source), request, file))
        rows += len(parts[-1])
        check_shape("The set of files", rows, parts[-1].values.shape[1], LARGEST_BYTES)
    check_for_split_units(parts, files)
    return joined(parts, [file.name for file in files])


def _read_any(content: bytes, request: Request, source: str, largest: int) -> Readings:
    table = open_table(content, Source(source, request.layout, request.report, largest))
    return _from_table(table, request, None).with_a_column_each(largest)


@lru_cache(maxsize=256)
def _plain_header(line: bytes, model: _Vocabulary) -> PlainHeader | None:
    request = Request(NO_FLAGS, model.layout, model, strict=True)
    read = partial(_read_any, request=request, source="", largest=LARGEST_BYTES)
    return PlainHeader.of(line.decode(errors="replace"), model, read)


def _from_table(table: Table, request: Request, file: FileName | None) -> Readings:
    """The `file`'s name stands in for a unit column. A request has none."""
    missing = tuple(word.lower() for word in request.layout.missing)
    table = without_query_details(replace(table, missing=missing), request.layout)
    columns = _columns(table, request)
    tag_rows = find_tag_rows(columns, request)
    unit = tag_rows.unit if tag_rows else unit_column(columns)
    columns.take(unit)
    time = time_column(columns, unit)
    if time == unit:
        raise InputError(f'The column "{time}" cannot be both the unit and the time.')
    times = read_times(table, time, request.layout, _may_be_unix(request))
    require_ages(table, times)
    columns.take(*times.columns)
    layout = replace(request.layout, time=time, time_unit=_time_unit(table, time, times, request))

    tagged = None
    if not tag_rows:
        blank_bad_cells(columns, request.report)
        unit = unit or unit_column_by_contents(columns, times.values)
        columns.take(unit)
        tagged = None if unit else read_tag_columns(columns, request, times.stamped)
    if tag_rows:
        units = None if tag_rows.fields else _units(table, unit, None, file, request)
        tagged = read_tag_rows(columns, tag_rows, units, request)
    if tagged:
        columns.table = columns.table.part(tagged.rows, *columns.free)
        times, units = times._replace(values=times.values[tagged.rows]), tagged.units
    else:
        units = _units(table, unit, times, file, request)
    del table, tag_rows  # They may be large.
    return _with_roles(columns, units, times, tagged, replace(layout, unit=unit), file, request)


def _with_roles(
    columns: Columns,
    units: Labels,
    times: Times,
    tagged: TagValues | None,
    layout: Layout,
    file: FileName | None,
    request: Request,
) -> Readings:
    """The readings, once each row's unit and time are known."""
    start, starts = _starts(columns, times, request.layout)
    if starts is not None and not times.stamped:
        times, starts = times._replace(values=times.values - np.nan_to_num(starts)), None
        require_ages(columns.table, times)
    outcomes = read_outcomes(columns, units, times, request) if file else Outcomes()
    if not request.outcomes:
        set_outcomes_aside(columns, request)
    elif not (outcomes.failed or outcomes.marks is not None or request.has_failure_rules):
        check_for_outcomes(columns, units, times.values, request.report)
    attributes = read_attributes(columns, units, request)
    layout = replace(layout, start=start, failed=outcomes.failed, mode=outcomes.mode)
    _report_time(times, layout, request)

    from_name = file.fields if file and not (tagged or layout.unit) else {}
    fields = tagged.fields if tagged else {name: [part] for name, part in from_name.items()}
    for name in fields.keys() - {"unit", "sensor"}:
        spelt = find(name, request.remembered.attributes) or name
        attributes[spelt] = pl.Series(fields[name], dtype=pl.String).gather(units.codes)
    if tagged:
        request.report.left_out |= dict.fromkeys(columns.free, "beside the tags' values")
        sensors, values = tagged.sensors.names, tagged.values[:, None]
    elif "sensor" in from_name and len(columns.free) == 1:
        sensors, values = read_values(columns, request, [from_name["sensor"]])
    else:
        sensors, values = read_values(columns, request, columns.free)
    readings = Readings(
        *units,
        times=times.values,
        stamped=times.stamped,
        columns=sensors,
        values=values,
        layout=layout,
        places=(columns.table.places,),
        report=request.report,
        starts=starts,
        failed=outcomes.marks,
        modes=outcomes.modes,
        failure_times=outcomes.times,
        attributes=attributes,
        sensor_index=tagged.sensors.codes if tagged else None,
    )
    if tagged:
        return _with_tags_sorted_out(readings, request)
    return readings.with_a_row_each() if "sensor" in from_name else readings


def _with_tags_sorted_out(readings: Readings, request: Request) -> Readings:
    """The readings without the tags that are ignored, text or a mark of failure."""
    layout, report, names = request.layout, request.report, readings.columns
    report.left_out |= {name: "ignored" for name in names if find(name, layout.ignore)}
    mark = find(layout.failed or "", names) or next(
        (name for name in names if role_of(name) == "failed"), None
    )
    if mark and readings.failed is None and readings.sensor_index is not None:
        marks = np.where(readings.sensor_index == names.index(mark), readings.values[:, 0], np.nan)
        layout = replace(readings.layout, failed=mark)
        readings = replace(readings, failed=np.sign(marks), layout=layout)
    kept = [name for name in names if name != mark and name not in report.left_out]
    spelt = model_spellings(kept, readings.places[0].source, request, whole=False)
    return readings.renamed(dict(zip(kept, spelt, strict=True)))


def _may_be_unix(request: Request) -> bool:
    """Whether large numbers may be dates. They are ages in any measure that is not a time."""
    measure = request.layout.time_unit
    return (measure_of(measure) in SECONDS_PER) if measure else request.model is None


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
    elsewhere = ("failed", "mode") * bool(request.records.events)
    elsewhere += ("start",) * bool(request.records.assets)
    return Columns(table, request.flags, request.remembered, known, free, elsewhere)


def _is_index(table: Table, name: str, request: Request) -> bool:
    """It is named like one. A "row" whose values recur is a place, such as a cabinet's row."""
    if role_of(name) != "index" or holds_timestamps(table, name):
        return False
    if request.model:
        return not find(name, request.model.columns)
    cells = table.frame[name]
    return name.startswith("unnamed") or 2 * cells.n_unique() > len(cells)


def _units(
    table: Table, column: str | None, times: Times | None, file: FileName | None, request: Request
) -> Labels:
    """Each row's unit. Without `times`, the rows are tags', among which time may go back."""
    report = request.report
    if column:
        report.chose("unit", f'column "{column}"')
        return units_from_column(table, column)
    if file is None:
        raise InputError(
            f'{table.source} has no column "unit". Its columns are: {listing(table.frame.columns)}.'
        )
    if request.flags.tags and not file.fields:
        raise InputError(
            f"{table.source}: neither its name nor its columns have the form of --tags "
            f"'{request.flags.tags}'."
        )
    if file.fields or times is None:
        report.chose("unit", "from each file's name")
        name = unit_id(file.fields.get("unit", file.name))
        return Labels((name,), np.zeros(table.frame.height, dtype=int))
    units = units_from_restarts(table, times.values, file.name, file.alone)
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


def _report_time(times: Times, layout: Layout, request: Request) -> None:
    choice = "column " + " with ".join(f'"{name}"' for name in times.columns)
    if times.stamped or layout.start:
        origin = f'"{layout.start}"' if layout.start else "each unit's first reading"
        origin = "the start of each life" if request.records.events else origin
        choice += f", as {layout.time_unit or 'time'} since {origin}"
    elif layout.time_unit:
        choice += f", in {layout.time_unit}"
    request.report.chose("time", choice)
