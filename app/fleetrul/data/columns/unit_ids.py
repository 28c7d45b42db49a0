"""Which unit each row belongs to: from a column, from restarts of time, or from the file's name."""

from typing import NamedTuple

import numpy as np
import polars as pl

from fleetrul.arrays import Array, Indices
from fleetrul.data.export import unguarded
from fleetrul.data.names import unit_id
from fleetrul.data.tables.numbers import require_filled
from fleetrul.data.tables.table import PADDING, Table
from fleetrul.errors import InputError

_FEW_ROWS = 5000
"""Up to here, Python is done before Polars has planned its queries."""


class Labels(NamedTuple):
    """Distinct `names` in order of appearance, and each row's position in them, or -1."""

    names: tuple[str, ...]
    codes: Indices

    def at(self, rows: Indices) -> "Labels":
        return Labels(self.names, self.codes[rows])


def read_labels(table: Table, column: str) -> Labels:
    cells = table.frame[column]
    cells = cells if cells.dtype in (pl.String, pl.Categorical) else table.text(column)
    position: dict[str, int] = {}

    def code(cell: str | None) -> int:
        name = cell and unit_id(unguarded(cell.strip(PADDING)))
        return position.setdefault(name, len(position)) if name else -1

    if len(cells) <= _FEW_ROWS:
        written = cells.to_list()
        coded = {cell: code(cell) for cell in dict.fromkeys(written)}
        return Labels(tuple(position), np.fromiter(map(coded.get, written), np.int32, len(cells)))
    distinct = cells.unique(maintain_order=True).drop_nulls()
    codes = [code(cell) for cell in distinct]
    if not codes:
        return Labels((), np.full(len(cells), -1))
    index = cells.to_physical().replace_strict(
        distinct.to_physical(), codes, default=-1, return_dtype=pl.Int32
    )
    return Labels(tuple(position), index.to_numpy())


def units_from_column(table: Table, column: str, what: str = "its unit") -> Labels:
    labels = read_labels(table, column)
    require_filled(table, column, labels.codes < 0, what)
    return labels


def units_from_restarts(table: Table, times: Array, name: str, alone: bool) -> Labels:
    """A unit for each rise of time from about zero. A file with no restart is one unit, `name`."""
    steps = np.diff(times)
    falls = np.flatnonzero(steps < 0) + 1
    if len(falls) and (steps > 0).any():
        firsts, lasts = times[np.append(0, falls)], times[np.append(falls - 1, -1)]
        early = firsts - times.min() <= 0.5 * (np.median(lasts) - times.min())
        distinct = len(np.unique(times)) == len(times)
        # Distinct times that fall may be shuffled rows, so longer rises are asked of them.
        if early.all() and len(times) >= (4 if distinct else 2) * len(firsts):
            prefix = "" if alone else f"{name}-"
            names = tuple(f"{prefix}{number + 1}" for number in range(len(firsts)))
            return Labels(names, np.append(0, np.cumsum(steps < 0)))
        if alone and (early[1:].any() or not distinct):
            raise InputError(
                f"{table.places.of(int(falls[np.argmin(early[1:])]))}: time goes back without "
                "starting again, and no column is recognised as the unit. Name one with --unit, or "
                "sort each unit's rows by time."
            )
    return Labels((unit_id(name),), np.zeros(len(times), dtype=int))
