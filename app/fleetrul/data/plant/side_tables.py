"""Opens the tables that go beside the readings, and finds which unit each of their rows is for."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fleetrul.arrays import Indices
from fleetrul.data.columns.unit_ids import Labels, read_labels
from fleetrul.data.load_options import Request
from fleetrul.data.names import find, listing
from fleetrul.data.tables.opening import expand, open_table
from fleetrul.data.tables.table import EmptyTableError, Source, Table, source_name
from fleetrul.data.vocabulary import role_of
from fleetrul.data.words import key
from fleetrul.errors import InputError


class SideTable(NamedTuple):
    """`ids` are as `column` has them. `owners` has each row's unit among the readings', or -1."""

    table: Table
    column: str
    ids: Labels
    owners: Indices

    def unmatched(self, rows: Indices) -> list[str]:
        codes = np.unique(self.ids.codes[rows][self.owners[rows] < 0])
        return [self.ids.names[code] if code >= 0 else "(no id)" for code in codes]


def open_side_tables(
    sources: Sequence[Any], units: Sequence[str], request: Request, flag: str
) -> Iterator[SideTable]:
    layout = request.layout
    for item in expand(sources, request.report) if sources else ():
        name = source_name(item, f"The data of {flag}")
        try:
            table = open_table(item, Source(name, replace(layout, sheet=None), request.report))
        except EmptyTableError:  # A log is empty until something happens.
            request.report.warn("empty_table", f"{name} has no rows.")
            continue
        yield _with_owners(table, units, layout.unit)


def _with_owners(table: Table, units: Sequence[str], stated: str | None) -> SideTable:
    """The column of ids is one named like it that matches, or else the one that matches most."""
    exact = {unit: index for index, unit in enumerate(units)}
    loose: dict[str, int] = {}
    for unit, index in exact.items():
        loose[_loosely(unit)] = -1 if _loosely(unit) in loose else index
    best, best_score = None, (False, False, 0)
    for column in table.frame.columns:
        if table.frame[column].dtype.is_temporal():
            continue
        ids = read_labels(table, column)
        owners = [exact.get(name, loose.get(_loosely(name), -1)) for name in ids.names]
        named = bool(stated and find(column, [stated])) or role_of(column) == "unit"
        matched = sum(owner >= 0 for owner in owners)
        if (score := (matched > 0, named, matched)) > best_score:
            best = SideTable(table, column, ids, np.array([*owners, -1])[ids.codes])
            best_score = score
    if best is None:
        raise InputError(
            f"{table.source} has no column with the readings' units "
            f"({listing(units, 4)}). Its columns are: {listing(table.frame.columns)}. Check the "
            "ids, and --unit or --tags."
        )
    return best


def _loosely(unit: str) -> str:
    """Systems differ in case, punctuation and leading zeros: P-101, p_101, 000101."""
    return key(unit).lstrip("0")
