"""Reads the columns that may describe a unit rather than measure it, such as a make or a size."""

import unicodedata

import numpy as np
import polars as pl

from fleetrul.data.columns.clock import holds_timestamps
from fleetrul.data.columns.roles import Columns
from fleetrul.data.columns.unit_ids import Labels, read_labels
from fleetrul.data.load_options import Request
from fleetrul.data.names import find, shortened
from fleetrul.data.tables.numbers import MISSING, holds_numbers, read_numbers
from fleetrul.data.tables.table import Table
from fleetrul.errors import InputError

# An attribute may change in this share of the lives: a few units are moved or relabelled.
MOST_CHANGING = 0.2
# A column with more distinct numbers than this among its text may be a sensor with many gaps.
_MOST_NUMBERS_IN_TEXT = 5


def read_attributes(columns: Columns, units: Labels, request: Request) -> dict[str, pl.Series]:
    """Each row's value of the attributes that are named, and of any other column of text.

    Whether a column is constant within a life is settled once the lives are known.
    """
    table, layout, model = columns.table, request.layout, request.model
    found = {}
    for name in dict.fromkeys(layout.attributes + request.remembered.attributes):
        if column := find(name, columns.free):
            spelt, found[spelt] = attribute_cells(table, column, request)
            retrained = (
                not model and not request.flags.attributes and found[spelt].dtype != pl.String
            )
            if not (spelt in columns.sensors or retrained):
                columns.take(column)
    if model and not request.spare:
        return found
    measured = [*columns.sensors, *layout.measured, *(layout.left_out if model else ())]
    for column in columns.free:
        if column in found or find(column, measured) or not _is_label(table, column, units):
            continue
        columns.take(column)
        if holds_timestamps(table, column) or _hides_numbers(table, column, request):
            request.report.left_out[column] = "not numbers"
        elif request.flags.attributes:
            request.report.left_out[column] = "text, and not among --attributes"
        else:
            found[column] = _text(table, column)
    return found


def attribute_cells(table: Table, column: str, request: Request) -> tuple[str, pl.Series]:
    """A column as an attribute, with the name and the kind of value that training gave it."""
    remembered = request.remembered
    known = find(column, remembered.attributes)
    as_text = known in remembered.text_attributes if known else not _is_numeric(table, column)
    return known or column, _text(table, column) if as_text else _numbers(table, column)


def _is_numeric(table: Table, column: str) -> bool:
    """Whether every cell is a number or missing."""
    try:
        return holds_numbers(table, column) and read_numbers(table, column) is not None
    except InputError:
        return False


def _is_label(table: Table, column: str, units: Labels) -> bool:
    """It is mostly text, or has one value a unit and mixes codes such as 200 and 200X."""
    if not holds_numbers(table, column):
        return True
    cells = table.frame[column]
    if cells.dtype != pl.String or cells.n_unique() > min(len(units.names), len(cells) / 2):
        return False
    pairs = pl.DataFrame([cells.alias("cells"), pl.Series(units.codes)]).n_unique()
    return pairs == len(units.names) and not _is_numeric(table, column)


def _text(table: Table, column: str) -> pl.Series:
    """Labels that differ only as "Elm", "ELM" and "Elm." do get the commonest spelling."""
    labels = read_labels(table, column)
    forms = [unicodedata.normalize("NFKC", name).casefold().rstrip(".") for name in labels.names]
    counts = np.bincount(labels.codes + 1, minlength=len(forms) + 1)[1:]
    spelling: dict[str, str] = {}
    for code in sorted(range(len(forms)), key=lambda code: (-counts[code], labels.names[code])):
        spelling.setdefault(forms[code], labels.names[code])
    names = [None if form in MISSING else spelling[form] for form in forms]
    return pl.Series([*names, None], dtype=pl.String).gather(labels.codes)


def _numbers(table: Table, column: str) -> pl.Series:
    numbers = pl.Series(read_numbers(table, column))
    return numbers.set(~numbers.is_finite(), None)


def _hides_numbers(table: Table, column: str, request: Request) -> bool:
    cells = table.text(column).drop_nulls()
    numbers = cells.cast(pl.Float64, strict=False)
    if numbers.n_unique() <= _MOST_NUMBERS_IN_TEXT or (numbers == numbers.round()).all():
        return False
    request.report.warn(
        "mostly_text",
        f'{table.source}: "{column}" has some numbers, but is left out as most of it is text, '
        f'such as "{shortened(cells.filter(numbers.is_null())[0])}". If those cells stand for '
        "missing values, name them with --missing.",
    )
    return True
