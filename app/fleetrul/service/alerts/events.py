"""Alerts as the API shows them, and the events that webhooks are sent."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Connection, RowMapping

from fleetrul.schemas.alerts import Alert
from fleetrul.storage.alerts.outbox import add_calls
from fleetrul.storage.fleets import Fleet


def as_alert(fleet: Fleet, row: RowMapping) -> Alert:
    status = "open" if row["closed"] is None else "closed"
    return Alert.model_validate({**row, "fleet": fleet.name, "status": status})


def event_body(kind: str, data: Alert | Mapping[str, Any]) -> str:
    """The payload that Standard Webhooks recommends."""
    return to_json({"type": kind, "timestamp": datetime.now(UTC), "data": data}).decode()


def announce(connection: Connection, fleet: Fleet, kind: str, rows: Iterable[RowMapping]) -> None:
    """Queue an event for each alert, in the transaction that changed it."""
    if bodies := [event_body(kind, as_alert(fleet, row)) for row in rows]:
        add_calls(connection, fleet.id, bodies)
