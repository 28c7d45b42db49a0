"""Lists and counts a fleet's units by their stored summaries."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from sqlalchemy import (
    ColumnElement,
    CompoundSelect,
    Connection,
    Select,
    func,
    intersect,
    literal,
    select,
    tuple_,
    union_all,
)
from sqlalchemy.types import NullType

from fleetrul.arrays import Indices
from fleetrul.storage.curves import (
    HEARD_SINCE,
    OWN_CURVE,
    as_text,
    from_text,
    overdue_units,
    risk_curves,
)
from fleetrul.storage.fleets import Fleet
from fleetrul.storage.postgresql import in_table_order
from fleetrul.storage.tables import unit_attributes, units
from fleetrul.storage.units import STALE

SortKey: TypeAlias = Literal["median", "lower", "unit", "risk"]
Position: TypeAlias = tuple[float, str]
"""A unit's place in a list: the figure that the list is sorted by, then its name."""

SILENT = "silent"
"""The one warning that comes with time alone, and so is not stored."""

_FEW_ENOUGH_TO_SORT = 2000
"""Units. Where more match, the index usually meets a page of them early on."""


@dataclass(frozen=True)
class Selection:
    """Which units to list, and in what order. Silence is judged at `now`, in Unix seconds.

    `warning` is a code, "any" or "none". A unit must have one of the values given for each of
    `attributes`, where "" stands for having none.
    """

    status: Literal["running", "failed", "retired", "all"] = "running"
    search: str | None = None
    mode: str | None = None
    warning: str | None = None
    max_median: float | None = None
    sort: SortKey = "median"
    descending: bool = False
    attributes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    now: float = -math.inf

    @property
    def narrowed(self) -> bool:
        """Whether anything but status leaves units out."""
        filters = (self.search, self.mode, self.warning, self.max_median)
        return bool(self.attributes) or any(given is not None for given in filters)


class Listed(NamedTuple):
    id: int
    name: str
    status: str
    number: int
    readings: int
    fresh_for: int
    summary: str | None
    attributes: str | None
    silent: bool
    figure: float


class _Filter(NamedTuple):
    """The same units, by conditions that lead to different indexes.

    Where attributes or silence give the units' ids, the `unordered` ones leave out the fleet. The
    units are then looked up, and the rest of the fleet is not visited.
    """

    ordered: list[ColumnElement[Any]]
    unordered: list[ColumnElement[Any]]


def list_units(
    connection: Connection, fleet: Fleet, selection: Selection, after: Position | None, most: int
) -> list[Listed]:
    """In the order of a stored figure or of names. A risk is not stored, so cannot be the order."""
    return _page(connection, _filter(connection, fleet, selection).ordered, selection, after, most)


def list_and_count_units(
    connection: Connection, fleet: Fleet, selection: Selection, after: Position | None, most: int
) -> tuple[list[Listed], int]:
    """As `list_units`, and how many units the selection has, in about one pass over the fleet.

    Where few match, filling a page from the index would take a pass of its own.
    """
    ordered, unordered = _filter(connection, fleet, selection)
    with in_table_order(connection):
        first = select(units.c.id).where(*unordered).limit(_FEW_ENOUGH_TO_SORT + 1)
        found = connection.scalar(select(as_text(first.subquery().c.id)))
        if (count := len(from_text(found))) <= _FEW_ENOUGH_TO_SORT:
            ordered = [_among(connection, found)]
        else:
            counting = select(func.count()).select_from(units).where(*unordered)
            count = connection.execute(counting).scalar_one()
    return _page(connection, ordered, selection, after, most), count


def _page(
    connection: Connection,
    conditions: Sequence[ColumnElement[Any]],
    selection: Selection,
    after: Position | None,
    most: int,
) -> list[Listed]:
    figure = _figure(selection)
    order = [units.c.name] if selection.sort == "unit" else [figure, units.c.name]
    page = select(units.c.id).where(*conditions)
    if after is not None:
        here, there = tuple_(*order), tuple_(*map(literal, after[-len(order) :]))
        page = page.where(here < there if selection.descending else here > there)
    # The page is found first, in an index alone if that holds all that the filters need.
    page = page.order_by(*(key.desc() if selection.descending else key for key in order))
    return listed_units(connection, connection.scalars(page.limit(most)).all(), selection)


def listed_units(connection: Connection, ids: Sequence[int], selection: Selection) -> list[Listed]:
    """These units, in this order."""
    silent = (risk_curves.c.silent_after < selection.now) & ~HEARD_SINCE
    columns = (units.c[name] for name in Listed._fields[:-2])
    query = select(*columns, silent, _figure(selection)).outerjoin_from(
        units, risk_curves, OWN_CURVE
    )
    by_id = {row.id: row for row in connection.execute(query.where(units.c.id.in_(ids)))}
    return [Listed._make(by_id[unit_id]) for unit_id in ids]


def selected_ids(connection: Connection, fleet: Fleet, selection: Selection) -> Indices:
    query = select(as_text(units.c.id)).where(*_filter(connection, fleet, selection).unordered)
    with in_table_order(connection):
        return np.sort(from_text(connection.scalar(query)))


def ids_by_value(connection: Connection, fleet: Fleet, attribute: str) -> dict[str, Indices]:
    """The units that have each value of an attribute."""
    query = select(unit_attributes.c.value, as_text(unit_attributes.c.unit_id))
    query = query.filter_by(fleet_id=fleet.id, name=attribute).group_by(unit_attributes.c.value)
    return {value: from_text(ids) for value, ids in connection.execute(query)}


def count_attribute_values(connection: Connection, fleet: Fleet) -> Iterator[tuple[str, str, int]]:
    """Each attribute's name, one of its values, and how many units have it."""
    pair = (unit_attributes.c.name, unit_attributes.c.value)
    query = select(*pair, func.count()).filter_by(fleet_id=fleet.id).group_by(*pair)
    yield from connection.execute(query).all()


def count_silent(connection: Connection, fleet: Fleet, now: float) -> tuple[int, int]:
    """How many units are silent, and how many of those have no other warning."""
    counts = (func.count(), func.count().filter(units.c.warning_codes == ""))
    found = connection.execute(overdue_units(fleet, now, *counts).where(~HEARD_SINCE)).one()
    return found[0], found[-1]


def heard_again(connection: Connection, fleet: Fleet, now: float) -> dict[int, float]:
    """By id, the last times of the units that their curves wrongly make out to be silent."""
    query = overdue_units(fleet, now, units.c.id, units.c.last_time).where(HEARD_SINCE)
    return {row.id: row.last_time for row in connection.execute(query)}


def count_stale(connection: Connection, fleet: Fleet) -> int:
    counts = union_all(*(select(func.count()).where(side) for side in _stale(fleet)))
    return sum(connection.execute(counts).scalars())


def stale_units(connection: Connection, fleet: Fleet, most: int) -> list[str]:
    """The names of units whose summaries are not those of the active model and all readings."""
    names = union_all(*(select(units.c.name).where(side) for side in _stale(fleet)))
    return list(connection.execute(names.limit(most)).scalars())


def latest_stale_reading(connection: Connection, fleet: Fleet, most: int) -> float | None:
    """The latest timestamp among up to `most` running units that changed since their summaries."""
    columns = (units.c.last_time, units.c.dated, units.c.status)
    changed = select(*columns).filter_by(fleet_id=fleet.id, fresh_for=STALE).limit(most).subquery()
    query = select(func.max(changed.c.last_time)).filter_by(dated=True, status="running")
    latest: float | None = connection.scalar(query)
    return latest


def _stale(fleet: Fleet) -> list[ColumnElement[bool]]:
    """Two ranges, which an index can serve, in place of one inequality, which it cannot."""
    sides = (units.c.fresh_for < fleet.active_version, units.c.fresh_for > fleet.active_version)
    return [(units.c.fleet_id == fleet.id) & side for side in sides]


def _figure(selection: Selection) -> ColumnElement[float]:
    return units.c.lower if selection.sort == "lower" else units.c.median


def _filter(connection: Connection, fleet: Fleet, selection: Selection) -> _Filter:
    conditions: list[ColumnElement[Any]] = []
    required: list[Select[Any]] = []
    if selection.status != "all":
        conditions.append(units.c.status == selection.status)
    if selection.search:
        conditions.append(units.c.search_key.contains(selection.search.casefold(), autoescape=True))
    if selection.mode is not None:
        conditions.append(units.c.likely_mode == selection.mode)
    if selection.max_median is not None:
        conditions.append(units.c.median <= selection.max_median)
    if selection.warning == SILENT:
        required.append(_silent(fleet, selection.now))
    elif selection.warning in ("any", "none"):
        silent = _one_of(connection, _silent(fleet, selection.now))
        warned = (units.c.warning_codes != "") | silent
        conditions.append(warned if selection.warning == "any" else ~warned)
    elif selection.warning is not None:
        conditions.append(units.c.warning_codes.contains(f" {selection.warning} ", autoescape=True))
    for name, values in selection.attributes.items():
        holders = select(unit_attributes.c.unit_id).filter_by(fleet_id=fleet.id, name=name)
        wanted = unit_attributes.c.value.in_(_spellings(values))
        if "" in values:
            conditions.append(~_one_of(connection, holders.where(~wanted)))
        else:
            required.append(holders.where(wanted))
    in_fleet = units.c.fleet_id == fleet.id
    if not required:
        return _Filter([in_fleet, *conditions], [in_fleet, *conditions])
    conditions.append(_one_of(connection, intersect(*required) if required[1:] else required[0]))
    return _Filter([in_fleet, *conditions], conditions)


def _silent(fleet: Fleet, now: float) -> Select[Any]:
    return overdue_units(fleet, now, units.c.id).where(~HEARD_SINCE)


def _spellings(values: Sequence[str]) -> set[str]:
    spellings = set(values)
    for value in values:
        with suppress(ValueError):
            spellings.add(f"{float(value):.15g}")
    return spellings


def _one_of(connection: Connection, ids: Select[Any] | CompoundSelect[Any]) -> ColumnElement[bool]:
    """PostgreSQL gets the ids themselves. Without statistics it would query anew for each unit."""
    if connection.dialect.name == "sqlite":
        return units.c.id.in_(ids)
    return _among(connection, connection.scalar(select(as_text(ids.subquery().c[0]))))


def _among(connection: Connection, ids: str | None) -> ColumnElement[bool]:
    """`ids` are as `as_text` gives them."""
    if connection.dialect.name == "sqlite":
        return units.c.id.in_(select(func.json_each(f"[{ids or ''}]").table_valued("value")))
    return units.c.id.bool_op("=")(func.any(literal("{" + (ids or "") + "}", NullType())))
