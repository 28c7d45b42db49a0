"""Lists and counts a fleet's units by their stored summaries."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

from sqlalchemy import (
    ColumnElement,
    Connection,
    exists,
    func,
    literal,
    null,
    select,
    tuple_,
    union_all,
)

from fleetrul.storage.curves import is_silent, risk_curves
from fleetrul.storage.fleets import Fleet
from fleetrul.storage.tables import unit_attributes, units
from fleetrul.storage.units import STALE

SortKey: TypeAlias = Literal["median", "lower", "unit", "risk"]
Position: TypeAlias = tuple[float, str]
"""A unit's place in a list: the figure that the list is sorted by, then its name."""

SILENT = "silent"
"""The one warning that comes with time alone, and so is not stored."""

_CURVES_AT_ONCE = 4000
_OWN_CURVE = (risk_curves.c.unit_id == units.c.id) & (risk_curves.c.life == units.c.number)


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
    names: Sequence[str] | None = None
    now: float = -math.inf

    @property
    def narrowed(self) -> bool:
        """Whether anything but status leaves units out."""
        filters = (self.search, self.mode, self.warning, self.max_median, self.names)
        return bool(self.attributes) or any(given is not None for given in filters)


class Listed(NamedTuple):
    name: str
    status: str
    number: int
    readings: int
    fresh_for: int
    summary: str | None
    attributes: str | None
    silent: bool
    figure: float


class CurveColumns(NamedTuple):
    """Some units with their curves, a sequence to a column. `modes` is None for one with none."""

    id: Sequence[int]
    name: Sequence[str]
    life: Sequence[int]
    figure: Sequence[float]
    group: Sequence[str | None]
    last_time: Sequence[float | None]
    last_seen: Sequence[float | None]
    silent_after: Sequence[float | None]
    modes: Sequence[str | None]
    packed: Sequence[bytes]


def list_units(
    connection: Connection, fleet: Fleet, selection: Selection, after: Position | None, most: int
) -> list[Listed]:
    """In the order of a stored figure or of names. A risk is not stored, so cannot be the order."""
    figure = _figure(selection)
    order = [units.c.name] if selection.sort == "unit" else [figure, units.c.name]
    columns = (units.c[name] for name in Listed._fields[:-2])
    query = select(*columns, _silent(selection.now), figure).where(*_conditions(fleet, selection))
    if after is not None:
        here, there = tuple_(*order), tuple_(*map(literal, after[-len(order) :]))
        query = query.where(here < there if selection.descending else here > there)
    query = query.order_by(*(key.desc() if selection.descending else key for key in order))
    return [Listed._make(row) for row in connection.execute(query.limit(most)).all()]


def read_curves(
    connection: Connection, fleet: Fleet, selection: Selection, group_by: str | None = None
) -> Iterator[CurveColumns]:
    """Every unit selected, in no order, a few thousand at once."""
    curve = risk_curves.c
    query = select(
        *(units.c.id, units.c.name, units.c.number, _figure(selection)),
        null() if group_by is None else unit_attributes.c.value,
        *(units.c.last_time, curve.last_seen, curve.silent_after, curve.modes, curve.packed),
    )
    query = query.select_from(units).outerjoin(risk_curves, _OWN_CURVE)
    if group_by is not None:
        query = query.outerjoin(unit_attributes, _own_attribute(group_by))
    query = query.where(*_conditions(fleet, selection))
    few = selection.names is not None
    with connection.execute(query.execution_options(stream_results=not few)) as result:
        for rows in result.partitions(_CURVES_AT_ONCE):
            yield CurveColumns._make(zip(*rows, strict=True))


def count_units(connection: Connection, fleet: Fleet, selection: Selection) -> int:
    query = select(func.count()).select_from(units).where(*_conditions(fleet, selection))
    return connection.execute(query).scalar_one()


def count_groups(
    connection: Connection, fleet: Fleet, selection: Selection, attribute: str
) -> dict[str | None, int]:
    query = select(unit_attributes.c.value, func.count()).select_from(units)
    query = query.outerjoin(unit_attributes, _own_attribute(attribute))
    query = query.where(*_conditions(fleet, selection))
    return dict(connection.execute(query.group_by(unit_attributes.c.value)).all())


def count_attribute_values(connection: Connection, fleet: Fleet) -> Iterator[tuple[str, str, int]]:
    """Each attribute's name, one of its values, and how many units have it."""
    pair = (unit_attributes.c.name, unit_attributes.c.value)
    query = select(*pair, func.count()).filter_by(fleet_id=fleet.id).group_by(*pair)
    yield from connection.execute(query).all()


def count_silent(connection: Connection, fleet: Fleet, now: float) -> tuple[int, int]:
    """How many units are silent, and how many of those have no other warning."""
    query = select(func.count(), func.count().filter(units.c.warning_codes == ""))
    query = query.select_from(risk_curves.join(units, _OWN_CURVE))
    query = query.where(risk_curves.c.fleet_id == fleet.id, is_silent(now))
    silent, only_silent = connection.execute(query).one()
    return silent, only_silent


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


def _silent(now: float) -> ColumnElement[bool]:
    return exists().where(_OWN_CURVE, is_silent(now)).correlate(units)


def _own_attribute(name: str) -> ColumnElement[bool]:
    return (unit_attributes.c.unit_id == units.c.id) & (unit_attributes.c.name == name)


def _conditions(fleet: Fleet, selection: Selection) -> list[ColumnElement[Any]]:
    conditions = [units.c.fleet_id == fleet.id]
    if selection.status != "all":
        conditions.append(units.c.status == selection.status)
    if selection.names is not None:
        conditions.append(units.c.name.in_(selection.names))
    if selection.search:
        conditions.append(units.c.search_key.contains(selection.search.casefold(), autoescape=True))
    if selection.mode is not None:
        conditions.append(units.c.likely_mode == selection.mode)
    if selection.max_median is not None:
        conditions.append(units.c.median <= selection.max_median)
    if selection.warning is not None:
        conditions.append(_has_warning(fleet, selection.warning, selection.now))
    return conditions + [_has_value(fleet, *wanted) for wanted in selection.attributes.items()]


def _has_warning(fleet: Fleet, code: str, now: float) -> ColumnElement[bool]:
    codes = units.c.warning_codes
    if code not in (SILENT, "any", "none"):
        return codes.contains(f" {code} ", autoescape=True)
    # The index finds the few units that may be silent, which spares a look at every curve.
    overdue = select(risk_curves.c.unit_id).filter_by(fleet_id=fleet.id)
    overdue = overdue.where(risk_curves.c.silent_after < now).correlate(None)
    silent = units.c.id.in_(overdue) & _silent(now)
    return {SILENT: silent, "any": (codes != "") | silent, "none": (codes == "") & ~silent}[code]


def _has_value(fleet: Fleet, name: str, values: Sequence[str]) -> ColumnElement[bool]:
    spellings = set(values)
    for value in values:
        with suppress(ValueError):
            spellings.add(f"{float(value):.15g}")
    table = unit_attributes.alias()
    holders = select(table.c.unit_id).filter_by(fleet_id=fleet.id, name=name)
    matching = units.c.id.in_(holders.where(table.c.value.in_(spellings)))
    if "" not in values:
        return matching
    return matching | ~exists().where(table.c.unit_id == units.c.id, table.c.name == name)
