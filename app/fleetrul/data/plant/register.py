"""Reads an asset register: a row for each unit, with its attributes and when it was new."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from fleetrul.data.columns.attributes import attribute_cells
from fleetrul.data.columns.clock import holds_timestamps, read_times
from fleetrul.data.load_options import Request
from fleetrul.data.names import find, listing, shortened
from fleetrul.data.plant.side_tables import SideTable, open_side_tables
from fleetrul.data.vocabulary import role_of
from fleetrul.errors import InputError


@dataclass
class Register:
    """Attributes and starts by the position of their unit. The starts are from `start_column`."""

    attributes: dict[int, dict[str, str | float]] = field(default_factory=dict)
    starts: dict[int, float] = field(default_factory=dict)
    start_column: str | None = None


def read_register(units: Sequence[str], dated: bool, request: Request) -> Register:
    register = Register()
    listed: set[int] = set()
    for side in open_side_tables(request.records.assets, units, request, "--assets"):
        _check_one_row_each(side)
        _add(register, side, dated, request)
        listed.update(side.owners.tolist())
        if strangers := side.unmatched(np.arange(len(side.owners))):
            request.report.note(f"In {side.table.source}, with no readings: {listing(strangers)}")
    absent = [unit for index, unit in enumerate(units) if index not in listed]
    if listed and absent:
        request.report.warn("not_in_register", f"Units not in the register: {listing(absent)}.")
    return register


def _add(register: Register, side: SideTable, dated: bool, request: Request) -> None:
    table, layout = side.table, request.layout
    rows = np.flatnonzero(side.owners >= 0).tolist()
    owners = side.owners.tolist()
    names = [n for n in table.frame.columns if n != side.column and not find(n, layout.ignore)]
    request.report.left_out |= {n: "ignored" for n in table.frame.columns if find(n, layout.ignore)}
    dates = [name for name in names if holds_timestamps(table, name)]
    start = find(layout.start or "", names) or next(
        (name for name in names if dated and role_of(name) == "start"), None
    )
    if start and (starts := read_times(table, start, layout)).stamped == dated:
        register.start_column = start
        known = (row for row in rows if not np.isnan(starts.values[row]))
        register.starts |= {owners[row]: float(starts.values[row]) for row in known}
        names.remove(start)
    for column in names:
        if column in dates:
            request.report.left_out[column] = "dates"
        elif request.flags.attributes and not find(column, request.flags.attributes):
            request.report.left_out[column] = "not among --attributes"
        else:
            name, cells = attribute_cells(table, column, request)
            values = cells.to_list()
            for row in (row for row in rows if values[row] is not None):
                register.attributes.setdefault(owners[row], {})[name] = values[row]


def _check_one_row_each(side: SideTable) -> None:
    distinct = side.table.frame.select(pl.struct(pl.all()).is_first_distinct()).to_series()
    first: dict[int, int] = {}
    for row in np.flatnonzero(distinct.to_numpy() & (side.owners >= 0)).tolist():
        if (other := first.setdefault(int(side.owners[row]), row)) != row:
            raise InputError(
                f'{side.table.places.of(row)}: "{shortened(side.ids.names[side.ids.codes[row]])}" '
                f"is also in {side.table.places.of(other)}, with other values. A register has one "
                "row for each asset."
            )
