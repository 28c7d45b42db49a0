"""Reads the columns that have no other role, as sensors and conditions."""

import numpy as np

from fleetrul.arrays import Array
from fleetrul.data.columns.roles import Columns
from fleetrul.data.load_options import Request
from fleetrul.data.names import find, match_sensors
from fleetrul.data.tables.numbers import holds_numbers, read_finite, read_numbers
from fleetrul.data.tables.table import Table
from fleetrul.errors import InputError


def read_values(columns: Columns, request: Request, strict: bool) -> tuple[tuple[str, ...], Array]:
    """The sensors and conditions, under the model's names where it has them."""
    table, model, layout = columns.table, request.model, request.layout
    names = dict(zip(columns.free, columns.free, strict=True))
    needed = [*layout.measured]
    if model:
        try:
            match = match_sensors(columns.free, model)
        except InputError as error:
            raise InputError(f"{table.source}: {error}") from None
        names, needed = dict(zip(columns.free, match.names, strict=True)), [*model.columns]
        for notice in match.warnings:
            request.report.warn(*notice)
    kept = [
        column
        for column, name in names.items()
        if name in needed
        or (not model and find(name, needed))
        or (request.spare and holds_numbers(table, column))
    ]
    values = np.empty((table.frame.height, len(kept)), order="F")
    for index, column in enumerate(kept):
        values[:, index] = read_finite(table, column) if strict else _finite(table, column, request)
    return tuple(names[column] for column in kept), values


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
