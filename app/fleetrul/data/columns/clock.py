"""Reads a column of time: ages as they are, and dates and timestamps as Unix seconds."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from fleetrul.arrays import Array
from fleetrul.data.columns.timestamp_formats import parse_quickly
from fleetrul.data.layout import Layout
from fleetrul.data.names import key, shortened
from fleetrul.data.tables.numbers import holds_numbers, read_finite, require_filled
from fleetrul.data.tables.table import Table
from fleetrul.data.timestamps import (
    DEFAULT_TIME_UNIT,
    ages_since,
    looks_like_timestamp,
    parse_timestamps,
    unix_scale,
)
from fleetrul.data.vocabulary import event_role_of, measure_of, role_of
from fleetrul.errors import InputError

_TIME_OF_DAY = re.compile(r"(1899-12-3[01] )?\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?", re.I)
_DATE_LIKE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d")
# Counts that stand for dates in this era: the range, and the count's zero and step in seconds.
_UNIX_COUNTS = [(6e8 * 1000**k, 4e9 * 1000**k, 0, 1 / 1000**k) for k in range(4)]
_DAY = 86_400
_SPREADSHEET_DAYS = (29_000, 73_000, 25_569, _DAY)


class Times(NamedTuple):
    """Ages, or Unix seconds if `stamped`. `columns` are those that the times came from."""

    values: Array
    stamped: bool
    columns: tuple[str, ...]


def holds_timestamps(table: Table, column: str) -> bool:
    kind = table.frame[column].dtype
    if kind in (pl.Date, pl.Datetime):
        return True
    first = _first_cells(table, column) if kind == pl.String else []
    return 2 * sum(map(looks_like_timestamp, first)) >= max(len(first), 1)


def read_times(table: Table, column: str, layout: Layout, unix: bool = False) -> Times:
    """With `unix`, numbers that look like Unix times are dates even in a column named "time"."""
    columns: tuple[str, ...] = (column,)
    cells = table.frame[column]
    first = [] if cells.dtype.is_numeric() else _first_cells(table, column)
    if cells.dtype == pl.Duration:
        seconds = cells.dt.total_microseconds().to_numpy() / 1e6
        values, stamped = ages_since(seconds, 0, layout.time_unit or DEFAULT_TIME_UNIT), False
    elif any(map(_TIME_OF_DAY.fullmatch, first)):
        columns = (_date_beside(table, column), column)
        values, stamped = _stamps(table, _joined(table, *columns), columns[0], layout), True
    elif holds_timestamps(table, column) or any(map(_DATE_LIKE.match, first[:1])):
        values, stamped = _stamps(table, None, column, layout), True
    else:
        values, stamped = _counts(table, column, unix)
    return Times(values, stamped, columns)


def time_of_day_column(table: Table) -> str | None:
    """The column of times of day, in a table that has one column of dates to go with it."""
    names = table.frame.columns
    if sum(role_of(name) == "calendar" for name in names) != 1:
        return None
    clocks = (name for name in names if role_of(name) == "time")
    return next(
        (n for n in clocks if any(map(_TIME_OF_DAY.fullmatch, _first_cells(table, n)))), None
    )


def end_of_day(seconds: Array) -> Array:
    """Dates with no time of day as the last second of each day, by when the event had happened."""
    known = seconds[np.isfinite(seconds)]
    return seconds if (known % _DAY).any() else seconds + _DAY - 1


def start_of_day(second: float) -> float:
    """The date that `end_of_day` moved, as it was written. Any other time is left as it is."""
    return second - (_DAY - 1) if second % _DAY == _DAY - 1 else second


def require_ages(table: Table, times: Times) -> None:
    column = times.columns[-1]
    require_filled(table, column, np.isnan(times.values), "a time")
    if not times.stamped and (negative := times.values < 0).any():
        row = int(negative.argmax())
        raise InputError(
            f"{table.place(row, column)}: the time {times.values[row]:.12g} is negative. Time is "
            "the unit's age, counted up from 0."
        )


def _first_cells(table: Table, column: str) -> list[str]:
    cells = table.frame[column].head(5)
    cells = table.frame[column].drop_nulls().head(5) if cells.has_nulls() else cells
    return [text for cell in cells if (text := str(cell).strip())]


def _date_beside(table: Table, column: str) -> str:
    dates = [
        name for name in table.frame.columns if role_of(name) == "calendar" or key(name) == "day"
    ]
    if len(dates) != 1 or dates == [column]:
        raise InputError(
            f'{table.place(0, column)}: "{_first_cells(table, column)[0]}" is a time of day. Add '
            'a column "date" beside it, or give time as a number or a full timestamp.'
        )
    return dates[0]


def _joined(table: Table, date: str, clock: str) -> pl.Series:
    days = table.text(date).str.replace(r"[ T]00:00:00(\.0+)?$", "")
    return days + " " + table.text(clock).str.replace(r"^1899-12-3[01] ", "")


def _stamps(table: Table, texts: pl.Series | None, column: str, layout: Layout) -> Array:
    if texts is None:
        if table.frame[column].dtype != pl.String:
            return np.asarray(table.frame[column].dt.epoch("us").to_numpy() / 1e6)
        texts = table.text(column)
    if (quick := parse_quickly(texts, layout.date_order)) is not None:
        return quick
    distinct = texts.drop_nulls().unique(maintain_order=True)

    def place(index: int) -> str:
        return table.place(int((texts == distinct[index]).arg_true()[0]), column)

    seconds = parse_timestamps(distinct.to_list(), layout.date_order, place)
    return np.asarray(texts.replace_strict(distinct, seconds, default=None).to_numpy(), float)


def _counts(table: Table, column: str, unix: bool) -> tuple[Array, bool]:
    """Numbers are ages, unless the column is named as a date and they fall in this era."""
    if not holds_numbers(table, column):
        raise InputError(
            f'{table.place(0, column)}: "{shortened(_first_cells(table, column)[0])}" is neither a '
            "number nor a date. Write dates as 2024-01-31T14:30:00Z, 31/01/2024 14:30 or "
            "31 Jan 2024 2:30 PM."
        )
    numbers = read_finite(table, column)
    known = numbers[~np.isnan(numbers)]
    per_second = unix and len(known) and unix_scale(known.min())
    in_era = per_second and per_second == unix_scale(known.max())
    if per_second and in_era and measure_of(column) in (None, "seconds"):
        return np.round(numbers / per_second, 6), True
    is_date = role_of(column) in ("calendar", "start") or event_role_of(column) == "dated"
    if is_date and len(known):
        if "date" in key(column) and 19_000_101 <= known.min() <= known.max() <= 21_001_231:
            digits = pl.Series(numbers, nan_to_null=True).cast(pl.Int64).cast(pl.String)
            texts = digits.str.replace(r"(\d{4})(\d\d)(\d\d)", "${1}-${2}-${3}")
            return _stamps(table, texts, column, Layout()), True
        for low, high, zero, step in (*_UNIX_COUNTS, _SPREADSHEET_DAYS):
            if low <= known.min() and known.max() <= high:
                return np.round((numbers - zero) * step, 3 if zero else 6), True
    return numbers + 0.0, False
