"""Reading back and correcting what is stored about a unit."""

import math
from collections.abc import Sequence

from sqlalchemy import Connection

from fleetrul.errors import InputError
from fleetrul.schemas.unit_responses import (
    Deleted,
    LifeEvent,
    LifeRecord,
    ReadingPage,
    StoredReading,
    UnitDetail,
)
from fleetrul.service.clocks import Instant, adopt_clock, as_date, as_sent
from fleetrul.service.cursors import from_cursor, to_cursor
from fleetrul.service.ingestion.lives import EventType, notes_of
from fleetrul.service.queues import BRIEF_LOCK_WAIT
from fleetrul.storage import readings, units
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import find_fleet
from fleetrul.storage.readings import Span
from fleetrul.storage.units import Life, Unit

Period = tuple[Instant | None, Instant | None]
"""From one time to another, inclusive. None leaves that end open."""


def describe_unit(database: Database, fleet: str, name: str) -> UnitDetail:
    with database.reading() as connection:
        return unit_detail(fleet, *open_unit(connection, fleet, name))


def remove_unit(database: Database, fleet: str, name: str) -> None:
    with database.writing(BRIEF_LOCK_WAIT) as connection:
        units.delete_unit(connection, open_unit(connection, fleet, name, lock=True)[0])


def read_back(
    database: Database,
    fleet: str,
    name: str,
    number: int | None,
    period: Period,
    limit: int,
    cursor: str | None,
) -> ReadingPage:
    with database.reading() as connection:
        unit, lives = open_unit(connection, fleet, name)
        life = units.numbered_life(unit, lives, number)
        span = span_of(unit, life, period)
        if cursor is not None:
            span = span._replace(first=from_cursor(cursor)[0])
        page = readings.read_page(connection, span, limit + 1)
    return ReadingPage(
        life=life.number,
        items=[
            StoredReading(time=as_sent(reading.time, life.dated), sensors=reading.sensors)
            for reading in page[:limit]
        ],
        next=to_cursor((page[limit].time, "")) if page[limit:] else None,
    )


def remove_readings(
    database: Database, fleet: str, name: str, number: int | None, period: Period
) -> Deleted:
    if period == (None, None):
        raise InputError("Say which readings to delete: ?time=, or ?from= and ?to=.")
    with database.writing(BRIEF_LOCK_WAIT) as connection:
        unit, lives = open_unit(connection, fleet, name, lock=True)
        life = units.numbered_life(unit, lives, number)
        span = span_of(unit, life, period)
        if deleted := readings.delete_readings(connection, span):
            # Values that hold until they change pass from an earlier life to the present one.
            unit.touch(rewritten_from=span.first if life is unit.life else -math.inf)
            readings.recount(connection, unit.id, life)
            if not life.readings:
                life.start = None
            units.save_lives(connection, unit, lives)
    return Deleted(deleted=deleted)


def open_unit(
    connection: Connection, fleet: str, name: str, lock: bool = False
) -> tuple[Unit, list[Life]]:
    unit = units.find_unit(connection, find_fleet(connection, fleet), name, lock)
    return unit, units.lives_of(connection, [unit])[unit.id]


def unit_detail(fleet: str, unit: Unit, lives: Sequence[Life]) -> UnitDetail:
    return UnitDetail(
        fleet=fleet,
        unit=unit.name,
        status=lives[-1].status,
        life=len(lives),
        readings=lives[-1].readings,
        lives=[_life_record(life, life is lives[-1]) for life in lives],
        attributes=dict(unit.attributes),
    )


def life_events(life: Life, present: bool) -> list[LifeEvent]:
    """In the order in which they happen."""
    times: dict[EventType, float | None] = {}
    if life.failed:
        times["failed"] = life.ended
    if life.status == "retired":
        times["retired"] = life.ended if life.retired is None else life.retired
    if not present:
        times["renewed"] = life.renewed
    return [
        LifeEvent(
            type=kind,
            life=life.number,
            time=None if time is None else as_sent(time, life.dated),
            mode=life.failure_mode if kind == "failed" else None,
            note=notes_of(life).get(kind),
        )
        for kind, time in times.items()
    ]


def _life_record(life: Life, present: bool) -> LifeRecord:
    times = {name: getattr(life, name) for name in ("start", "first_time", "last_time", "ended")}
    status = "renewed" if life.status == "running" and not present else life.status
    return LifeRecord.model_validate(
        {
            "life": life.number,
            "status": "failed" if life.failed else status,
            "readings": life.readings,
            "mode": life.failure_mode,
            "events": life_events(life, present),
            "thinned": bool(life.thinned),
            **{key: None if t is None else as_sent(t, life.dated) for key, t in times.items()},
        }
    )


def span_of(unit: Unit, life: Life, period: Period) -> Span:
    first, last = (as_date(bound) if bound and life.dated else bound for bound in period)
    for bound in filter(None, (first, last)):
        adopt_clock(unit.name, life, bound.dated)
    return Span(
        unit.id, life.number, first.time if first else -math.inf, last.time if last else math.inf
    )
