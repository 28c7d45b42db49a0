"""Reads the columns that have no other role, as sensors and conditions."""

import numpy as np
import polars as pl

from fleetrul.arrays import Array
from fleetrul.data.columns.roles import Columns
from fleetrul.data.load_options import Request
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import find, match_sensors, shortened
from fleetrul.data.tables.numbers import holds_numbers, read_finite, read_numbers
from fleetrul.data.tables.table import Table
from fleetrul.errors import InputError


def read_values(columns: Columns, request: Request, strict: bool) -> tuple[tuple[str, ...], Array]:
    """The sensors and conditions, under the model's names where it has them."""
    table, model, layout = columns.table, request.model, request.layout
    if not request.outcomes:
        _set_outcomes_aside(columns, request)
    names = dict(zip(columns.free, columns.free, strict=True))
    needed = [
        *layout.conditions,
        *layout.keep,
        *([layout.fails_at.sensor] if layout.fails_at else []),
    ]
    if model:
        try:
            match = match_sensors(columns.free, model)
        except InputError as error:
            raise InputError(f"{table.source}: {error}") from None
        names, needed = dict(zip(columns.free, match.names, strict=True)), [*model.columns]
        for notice in match.warnings:
            request.report.warn(*notice)
    kept = []
    for column, name in names.items():
        if name in needed or (not model and find(name, needed)):
            kept.append(column)
        elif request.spare and not (model and name in layout.left_out and _is_text(table, column)):
            if holds_numbers(table, column):
                kept.append(column)
            else:
                _leave_out_text(table, column, request.report)
    values = np.empty((table.frame.height, len(kept)), order="F")
    for index, column in enumerate(kept):
        values[:, index] = read_finite(table, column) if strict else _finite(table, column, request)
    return tuple(names[column] for column in kept), values


def _set_outcomes_aside(columns: Columns, request: Request) -> None:
    failed = find((request.layout.failed or "").partition("=")[0], columns.free)
    marks = [failed] if failed else columns.named_like("failed", "censored")
    columns.take(*marks, find(request.layout.mode or "", columns.free), *columns.named_like("mode"))
    if marks and request.spare:
        message = f'The column "{marks[0]}" is not stored. Record a failure as an event.'
        request.report.warn("outcome_not_stored", message)


def _is_text(table: Table, column: str) -> bool:
    return not table.frame[column].dtype.is_numeric()


def _leave_out_text(table: Table, column: str, report: ReadingReport) -> None:
    report.left_out[column] = "not numbers"
    if table.frame[column].dtype == pl.String:
        cells = table.text(column).drop_nulls()
        numbers = cells.cast(pl.Float64, strict=False)
        if numbers.n_unique() > 5:
            report.warn(
                "mostly_text",
                f'{table.source}: "{column}" has some numbers, but is left out as most of it is '
                f'text, such as "{shortened(cells.filter(numbers.is_null())[0])}". To use it, '
                "empty those cells.",
            )


def _finite(table: Table, column: str, request: Request) -> Array:
    """In a file, NaN is how a program writes a missing value, and infinity a failed sum."""
    numbers = read_numbers(table, column)
    if (infinite := np.isinf(numbers)).any():
        request.report.warn(
            "infinite_value",
            f"{table.place(int(infinite.argmax()), column)} is infinite, and is taken as missing "
            f"({infinite.sum()} in this column).",
        )
        return np.where(infinite, np.nan, numbers)
    return numbers
