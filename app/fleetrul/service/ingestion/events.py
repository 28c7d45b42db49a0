"""Ends a unit's life, or starts its next one. Sending an event again changes nothing."""

import math
import time
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from sqlalchemy import Connection

from fleetrul.errors import ConflictError, NotFoundError
from fleetrul.schemas.unit_responses import EventReceipt, UnitDetail
from fleetrul.service.clocks import Instant, adopt_clock, in_words
from fleetrul.service.ingestion.corrections import open_unit, unit_detail
from fleetrul.storage import readings, units
from fleetrul.storage.cache import drop_curves
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import find_fleet
from fleetrul.storage.readings import Span
from fleetrul.storage.units import Life, Unit

EventType: TypeAlias = Literal["failed", "renewed", "retired"]


@dataclass(frozen=True)
class Event:
    """With no `when`, it happened at the last reading. `life` says which life it ends."""

    type: EventType
    when: Instant | None = None
    mode: str | None = None
    life: int | None = None


def record_event(
    database: Database, fleet: str, name: str, event: Event, overwrite: bool = False
) -> EventReceipt:
    with database.writing() as connection:
        unit, lives = open_unit(connection, fleet, name, lock=True)
        before = [replace(life) for life in lives]
        life = _life_meant(unit, lives, event)
        if event.type == "renewed":
            _renew(connection, unit, lives, life, event)
        else:
            _end(unit, life, event, find_fleet(connection, fleet).active_version or 1, overwrite)
        if lives != before:
            units.save_lives(connection, unit, lives)
            drop_curves(connection, [unit.id])
    return EventReceipt(**dict(unit_detail(fleet, unit, lives)), duplicate=lives == before)


def undo_event(database: Database, fleet: str, name: str, kind: EventType) -> UnitDetail:
    """Take back the unit's latest event, which must be of that kind."""
    with database.writing() as connection:
        unit, lives = open_unit(connection, fleet, name, lock=True)
        life = lives[-1]
        if kind == life.status:
            _reopen(life)
        elif kind != "renewed" or life.status != "running" or len(lives) == 1:
            raise NotFoundError(f'The latest event of unit {name!r} is not "{kind}".')
        elif life.readings:
            raise ConflictError(f"The new life of unit {name!r} has readings. Delete them first.")
        else:
            lives.pop()
            lives[-1].renewed = None
            if lives[-1].status == "running":
                lives[-1].ended = None
        units.save_lives(connection, unit, lives)
    return unit_detail(fleet, unit, lives)


def _life_meant(unit: Unit, lives: list[Life], event: Event) -> Life:
    if event.life is not None or len(lives) == 1:
        return units.numbered_life(unit, lives, event.life)
    if event.when and event.when.dated:
        past = (life for life in lives[:-1] if life.dated and life.renewed is not None)
        return next((life for life in past if event.when.time <= (life.renewed or 0)), lives[-1])
    return lives[-2] if _is_retry(lives[-2], lives[-1], event) else lives[-1]


def _is_retry(last: Life, present: Life, event: Event) -> bool:
    """Whether an event repeats how the last life ended.

    Lives can end at the same age, as under fixed-interval maintenance. So it is a retry only
    while the present life is less than half that old.
    """
    happened = {"renewed": True, "failed": last.failed, "retired": last.status == "retired"}
    if not happened[event.type] or present.status != "running":
        return False
    if event.when is None:
        return not present.readings
    same_time = event.when.time == (last.renewed if event.type == "renewed" else last.ended)
    return same_time and (present.last_time is None or present.last_time < event.when.time / 2)


def _end(unit: Unit, life: Life, event: Event, version: int, overwrite: bool) -> None:
    if event.type == "retired" and life.failed:
        life.status = "retired"  # Scrapping a failed unit does not undo its failure.
        return
    if life.status != "running" and not overwrite:
        _check_agreement(unit, life, event)
    life.ended = _time_of(unit, life, event, default=life.ended)
    life.failure_mode = event.mode or life.failure_mode
    if event.type == "retired":
        life.status = "retired"
    elif not life.failed:
        life.failed_under, life.reported = version, time.time()
        life.status = "failed" if life.status == "running" else life.status


def _renew(connection: Connection, unit: Unit, lives: list[Life], life: Life, event: Event) -> None:
    if life is not lives[-1]:
        if event.when and event.when.time != life.renewed:
            raise ConflictError(f"Life {life.number} of unit {unit.name!r} was renewed already.")
        return
    if life.status == "running":
        life.renewed = life.ended = _time_of(unit, life, event)
    elif life.dated or (event.when and event.when.dated):
        life.renewed = _time_of(unit, life, event, max(life.ended or 0.0, life.last_time or 0.0))
        if (life.renewed or 0.0) < (life.ended or 0.0):
            raise ConflictError(f"Unit {unit.name!r} {life.status} later than this renewal.")
    else:
        life.renewed = event.when.time if event.when else life.ended
    lives.append(Life(life.number + 1, dated=life.dated))
    if life.dated and life.renewed is not None:
        # The feed may have run ahead of this news.
        later = Span(unit.id, life.number, math.nextafter(life.renewed, math.inf))
        readings.move_to_next_life(connection, later)
        for changed in lives[-2:]:
            readings.recount(connection, unit.id, changed)


def _reopen(life: Life) -> None:
    if life.status == "retired" and life.failed:
        life.status = "failed"
    else:
        life.status = "running"
        life.ended = life.failure_mode = life.failed_under = life.reported = None


def _check_agreement(unit: Unit, life: Life, event: Event) -> None:
    other_time = event.when is not None and event.when.time != life.ended
    other_mode = event.mode and life.failure_mode and event.mode != life.failure_mode
    if other_time or other_mode:
        at = "" if life.ended is None else f" at {in_words(life.ended, life.dated)}"
        mode = f", in mode {life.failure_mode!r}" if life.failure_mode else ""
        raise ConflictError(
            f"Unit {unit.name!r} is recorded as {'failed' if life.failed else life.status}{at}"
            f"{mode}. To correct that, add ?replace=true."
        )


def _time_of(unit: Unit, life: Life, event: Event, default: float | None = None) -> float | None:
    if event.when is None:
        return life.last_time if default is None else default
    adopt_clock(unit.name, life, event.when.dated)
    # Clocks run on after a failure, and so may a feed. An age cannot.
    earliest = life.first_time if life.dated else life.last_time
    if earliest is not None and event.when.time < earliest:
        raise ConflictError(
            f"Unit {unit.name!r} has a reading at {in_words(earliest, life.dated)}, after this "
            "event. Give the time at which the life ended, or delete the later readings."
        )
    return event.when.time
