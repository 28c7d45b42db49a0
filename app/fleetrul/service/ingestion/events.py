"""Records the events that end a unit's life or start its next, and takes them back."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from sqlalchemy import Connection

from fleetrul.data.names import listing
from fleetrul.schemas.ingestion import BulkReceipt, EventList
from fleetrul.schemas.unit_responses import Caution, EventReceipt, UnitDetail
from fleetrul.service.ingestion.corrections import life_events, open_unit, unit_detail
from fleetrul.service.ingestion.lives import Event, EventType, Lives
from fleetrul.service.queues import BRIEF_LOCK_WAIT, BULK_LOCK_WAIT
from fleetrul.storage import units
from fleetrul.storage.curves import drop_curves
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import Fleet, find_fleet
from fleetrul.storage.idempotency import RequestKey, is_repeat

__all__ = ["Event", "EventType", "list_events", "record_event", "record_events", "undo_event"]


def record_event(
    database: Database,
    fleet: str,
    name: str,
    event: Event,
    overwrite: bool = False,
    key: RequestKey | None = None,
) -> EventReceipt:
    """Sending an event again changes nothing."""
    with (
        database.writing(BRIEF_LOCK_WAIT) as connection,
        _changing(connection, find_fleet(connection, fleet), name) as lives,
    ):
        new = not is_repeat(connection, key) and lives.record(event, overwrite, key is not None)
    return EventReceipt(**dict(unit_detail(fleet, lives.unit, lives.all)), duplicate=not new)


def record_events(
    database: Database,
    fleet: str,
    by_unit: Mapping[str, Sequence[Event]],
    overwrite: bool = False,
    key: RequestKey | None = None,
) -> BulkReceipt:
    """All or none, except that the events of a unit that does not exist are left out."""
    accepted, unknown = 0, []
    with database.writing(BULK_LOCK_WAIT) as connection:
        found, repeat = find_fleet(connection, fleet), is_repeat(connection, key)
        for name in sorted(by_unit):  # The order in which every writer takes its locks.
            if not units.find_units(connection, found, [name]):
                unknown.append(name)
            elif not repeat:
                with _changing(connection, found, name) as lives:
                    for event in _in_order(by_unit[name]):
                        accepted += lives.record(event, overwrite, key is not None)
    unmatched = sum(len(by_unit[name]) for name in unknown)
    message = f"Events were left out, as the fleet has no such units: {listing(unknown)}."
    return BulkReceipt(
        accepted=accepted,
        duplicates=sum(map(len, by_unit.values())) - accepted - unmatched,
        unmatched=unmatched,
        warnings=[Caution(code="unknown_unit", message=message)] if unknown else [],
    )


def undo_event(
    database: Database,
    fleet: str,
    name: str,
    kind: EventType,
    number: int | None = None,
    key: RequestKey | None = None,
) -> UnitDetail:
    """Take back the event of that kind in life `number`, or else the unit's latest event."""
    with (
        database.writing(BRIEF_LOCK_WAIT) as connection,
        _changing(connection, find_fleet(connection, fleet), name) as lives,
    ):
        if not is_repeat(connection, key):
            lives.undo(kind, number)
    return unit_detail(fleet, lives.unit, lives.all)


def list_events(database: Database, fleet: str, name: str) -> EventList:
    with database.reading() as connection:
        _, lives = open_unit(connection, fleet, name)
    return EventList(items=[e for life in lives for e in life_events(life, life is lives[-1])])


@contextmanager
def _changing(connection: Connection, fleet: Fleet, name: str) -> Iterator[Lives]:
    """A locked unit's lives, which are saved if the block changes them."""
    unit = units.find_unit(connection, fleet, name, lock=True)
    lives = Lives(connection, unit, units.lives_of(connection, [unit])[unit.id], fleet)
    before = [replace(life) for life in lives.all]
    yield lives
    if lives.all != before:
        units.save_lives(connection, unit, lives.all)
        drop_curves(connection, [unit.id])


def _in_order(events: Sequence[Event]) -> Sequence[Event]:
    """With timestamps, renewals go first: they mark out the lives in which the others fall."""
    if not all(event.when and event.when.dated and event.life is None for event in events):
        return events
    return sorted(events, key=lambda e: (e.type != "renewed", e.when, e.type != "failed"))
