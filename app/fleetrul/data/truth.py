"""True remaining lives, for scoring predictions."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fleetrul.arrays import Array
from fleetrul.data.columns.unit_ids import read_labels, units_from_column
from fleetrul.data.layout import Layout
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import listing, natural_order, shortened
from fleetrul.data.tables.numbers import read_numbers, require_filled
from fleetrul.data.tables.opening import open_table
from fleetrul.data.tables.table import Source, Table
from fleetrul.data.vocabulary import role_of
from fleetrul.errors import InputError

_EXPECTED = 'Give the columns "unit" and "rul", or one number a line in the order of the units.'


class Truth(NamedTuple):
    """Each unit's remaining life after its last reading, and its failure mode where known.

    A remaining life of infinity outlasts every horizon.
    """

    rul: Array
    modes: tuple[str | None, ...]


def read_truth(path: Path | str, units: Sequence[str]) -> Truth:
    """The truth for `units`, in their order.

    A file with no unit column lists the units by number if they are numbered, as NASA's do, and
    otherwise in the order given.
    """
    table = open_table(Path(path), Source(str(path), Layout(), ReadingReport()))
    if table.frame.height != len(units):
        raise InputError(
            f"{path} has {table.frame.height} remaining lives, and the readings have "
            f"{len(units)} units. There must be one for each."
        )
    unit, mode = (
        _column(table, "unit", "maybe unit", "unit or sensor"),
        _column(table, "mode", "maybe mode"),
    )
    others = [name for name in table.frame.columns if name not in (unit, mode)]
    named = [name for name in others if re.search("rul|remaining", name, re.I)]
    if len(named or others) != 1:
        raise InputError(f"{path} has the columns {listing(table.frame.columns)}. {_EXPECTED}")
    [column] = named or others
    rul = read_numbers(table, column)
    require_filled(table, column, np.isnan(rul), "a remaining life")
    if (rul < 0).any():
        place = table.place(int(rul.argmin()), column)
        raise InputError(f"{place}: a remaining life cannot be negative.")

    rows = _rows(table, unit, units)
    if mode is None:
        return Truth(rul[rows], (None,) * len(units))
    labels = read_labels(table, mode)
    return Truth(rul[rows], tuple((*labels.names, None)[code] for code in labels.codes[rows]))


def _column(table: Table, *roles: str) -> str | None:
    return next((n for role in roles for n in table.frame.columns if role_of(n) == role), None)


def _rows(table: Table, column: str | None, units: Sequence[str]) -> list[int]:
    if column:
        labels = units_from_column(table, column)
        listed = [labels.names[code] for code in labels.codes]
    else:
        numbered = all(unit.isdecimal() for unit in units)
        listed = sorted(units, key=natural_order) if numbered else list(units)
    row = {unit: index for index, unit in enumerate(listed)}
    if absent := [unit for unit in units if unit not in row]:
        raise InputError(
            f'{table.source} has no row for the unit "{shortened(absent[0])}" '
            f"({len(absent)} of the {len(units)} units lack one). {_EXPECTED}"
        )
    return [row[unit] for unit in units]
