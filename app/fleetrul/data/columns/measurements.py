"""Reads the columns that have no other role, as sensors and conditions."""

from collections.abc import Sequence

import numpy as np

from fleetrul.arrays import Array
from fleetrul.data.columns.roles import Columns
from fleetrul.data.columns.unit_ids import read_labels
from fleetrul.data.load_options import Request
from fleetrul.data.names import find, match_sensors
from fleetrul.data.tables.numbers import (
    MISSING,
    count_missing_words,
    holds_numbers,
    read_finite,
    read_numbers,
)
from fleetrul.data.tables.table import Table
from fleetrul.data.words import NO_VALUE
from fleetrul.errors import InputError


def read_values(
    columns: Columns, request: Request, sensors: Sequence[str]
) -> tuple[tuple[str, ...], Array]:
    """The free columns, which hold `sensors`, under the model's names where it has them."""
    table, model = columns.table, request.model
    spelt = model_spellings(sensors, table.source, request, whole=sensors == columns.free)
    needed = [*(model.columns if model else ()), *request.layout.measured]
    kept = {
        column: name
        for column, name in zip(columns.free, spelt, strict=True)
        if find(name, needed) or (request.spare and holds_numbers(table, column))
    }
    values = np.empty((table.frame.height, len(kept)), order="F")
    for index, (column, name) in enumerate(kept.items()):
        values[:, index] = finite_numbers(table, column, name, request)
    return tuple(kept.values()), values


def model_spellings(
    sensors: Sequence[str], source: str, request: Request, whole: bool
) -> Sequence[str]:
    """`sensors` as the model spells them. Unless they are a `whole` reading, none need be its."""
    if (model := request.model) is None:
        return sensors
    if not whole and not request.strict:
        return [find(name, model.columns) or name for name in sensors]
    try:
        match = match_sensors(sensors, model)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    for notice in match.warnings:
        request.report.warn(*notice)
    return match.names


def finite_numbers(table: Table, column: str, sensor: str, request: Request) -> Array:
    """A sensor's values. In a file, NaN is a missing value and infinity a failed sum."""
    layout = request.layout
    rule = layout.running
    if rule and find(sensor, [rule.column]) and rule.on_words:
        labels = read_labels(table, column)
        blank = (*MISSING, *NO_VALUE, *table.missing)
        states = [np.nan if n.lower() in blank else rule.state_of(n) for n in labels.names]
        return np.asarray(np.array([*states, np.nan])[labels.codes])
    if request.strict:
        wears = (
            request.model and sensor in request.model.columns and not find(sensor, layout.measured)
        )
        return read_finite(table, column, states=not wears)
    numbers = read_numbers(table, column)
    words = count_missing_words(table, column, numbers)
    request.report.count("Words that stand for a missing value", words)
    if (infinite := np.isinf(numbers)).any():
        request.report.warn(
            "infinite_value",
            f"{table.place(int(infinite.argmax()), column)} is infinite, and is taken as missing "
            f"({infinite.sum()} in this column).",
        )
        return np.where(infinite, np.nan, numbers)
    return numbers
