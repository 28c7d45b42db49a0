"""Alerts, open and closed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy import ColumnElement, Connection, RowMapping, func, select

from fleetrul.storage.alerts.rules import Rule
from fleetrul.storage.alerts.tables import alerts
from fleetrul.storage.fleets import Fleet
from fleetrul.storage.statements import chunks
from fleetrul.storage.tables import past_lives, units

_IDS_AT_ONCE = 1000
_IS_OPEN = alerts.c.closed.is_(None)


class NewAlert(NamedTuple):
    unit_id: int
    unit: str
    life: int
    kind: str
    message: str
    probability: float | None
    last_time: float


class OpenAlert(NamedTuple):
    """An alert, then its unit as it now stands: None if it has been deleted."""

    id: int
    rule: str
    kind: str
    unit_id: int
    life: int
    last_time: float
    unit_life: int | None
    unit_status: str | None
    life_status: str | None


@dataclass(frozen=True)
class AlertFilter:
    status: Literal["open", "closed", "all"] = "open"
    unit: str | None = None
    rule: str | None = None
    acknowledged: bool | None = None


def open_alerts(connection: Connection, fleet: Fleet) -> list[OpenAlert]:
    """`life_status` is how the alert's own life ended, if a later one has begun."""
    own_life = (past_lives.c.unit_id == alerts.c.unit_id) & (past_lives.c.number == alerts.c.life)
    query = select(
        *(alerts.c[name] for name in OpenAlert._fields[:-3]),
        *(units.c.number, units.c.status, past_lives.c.status),
    )
    query = query.select_from(alerts).outerjoin(units, units.c.id == alerts.c.unit_id)
    query = query.outerjoin(past_lives, own_life).where(alerts.c.fleet_id == fleet.id, _IS_OPEN)
    return [OpenAlert._make(row) for row in connection.execute(query)]


def add_alerts(connection: Connection, rule: Rule, new: Sequence[NewAlert]) -> list[RowMapping]:
    if not new:
        return []
    shared = {"fleet_id": rule.fleet_id, "rule": rule.name, "opened": datetime.now(UTC)}
    rows = [shared | alert._asdict() for alert in new]
    return list(connection.execute(alerts.insert().returning(alerts), rows).mappings())


def close_alerts(connection: Connection, ids: Sequence[int], reason: str) -> list[RowMapping]:
    closing = alerts.update().values(closed=datetime.now(UTC), reason=reason).returning(alerts)
    return [
        row
        for part in chunks(ids, _IDS_AT_ONCE)
        for row in connection.execute(closing.where(alerts.c.id.in_(part), _IS_OPEN)).mappings()
    ]


def find_alert(
    connection: Connection, fleet: Fleet, number: int, lock: bool = False
) -> RowMapping | None:
    query = select(alerts).filter_by(fleet_id=fleet.id, id=number)
    return connection.execute(query.with_for_update() if lock else query).mappings().first()


def acknowledge(connection: Connection, alert: RowMapping, note: str | None) -> RowMapping:
    when = alert["acknowledged"] or datetime.now(UTC)
    noting = alerts.update().filter_by(id=alert["id"]).values(acknowledged=when, note=note)
    return connection.execute(noting.returning(alerts)).mappings().one()


def list_alerts(
    connection: Connection, fleet: Fleet, wanted: AlertFilter, before: int | None, most: int
) -> list[RowMapping]:
    query = select(alerts).where(*_conditions(fleet, wanted)).order_by(alerts.c.id.desc())
    if before is not None:
        query = query.where(alerts.c.id < before)
    return list(connection.execute(query.limit(most)).mappings())


def count_alerts(connection: Connection, fleet: Fleet, wanted: AlertFilter) -> int:
    return connection.execute(select(func.count()).where(*_conditions(fleet, wanted))).scalar_one()


def count_alerting_units(connection: Connection, fleet: Fleet) -> int:
    query = select(func.count(alerts.c.unit_id.distinct()))
    return connection.execute(query.where(alerts.c.fleet_id == fleet.id, _IS_OPEN)).scalar_one()


def count_open_by_unit(
    connection: Connection, fleet: Fleet, names: Sequence[str]
) -> dict[str, int]:
    query = select(alerts.c.unit, func.count()).group_by(alerts.c.unit)
    query = query.where(alerts.c.fleet_id == fleet.id, alerts.c.unit.in_(names), _IS_OPEN)
    return dict(connection.execute(query).all())


def _conditions(fleet: Fleet, wanted: AlertFilter) -> list[ColumnElement[Any]]:
    conditions = [alerts.c.fleet_id == fleet.id]
    if wanted.status != "all":
        conditions.append(_IS_OPEN if wanted.status == "open" else ~_IS_OPEN)
    if wanted.unit is not None:
        conditions.append(alerts.c.unit == wanted.unit)
    if wanted.rule is not None:
        conditions.append(alerts.c.rule == wanted.rule)
    if wanted.acknowledged is not None:
        unseen = alerts.c.acknowledged.is_(None)
        conditions.append(~unseen if wanted.acknowledged else unseen)
    return conditions
