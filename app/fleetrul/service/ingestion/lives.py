"""What an event does to a unit's lives, and what taking it back does."""

import json
import math
import time
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from sqlalchemy import Connection

from fleetrul.errors import ConflictError, InputError, NotFoundError
from fleetrul.service.clocks import (
    Instant,
    adopt_clock,
    as_date,
    check_not_far_ahead,
    in_words,
    origin_of,
)
from fleetrul.storage import readings
from fleetrul.storage.fleets import Fleet
from fleetrul.storage.readings import Span
from fleetrul.storage.units import Life, Unit, numbered_life

EventType: TypeAlias = Literal["failed", "renewed", "retired"]

# A retry comes within minutes, while few lives end in under a tenth of the one before.
_FEW_READINGS = 5
_EARLY_SHARE_OF_LIFE = 0.1

_ENDING = ("status", "ended", "failure_mode", "failed_under", "reported", "retired", "closed")
"""The fields of a `Life` that say how it ended."""


@dataclass(frozen=True)
class Event:
    """With no `when`, it happened at the last reading. `life` says which life it ends."""

    type: EventType
    when: Instant | None = None
    mode: str | None = None
    life: int | None = None
    note: str | None = None


@dataclass
class Lives:
    """`all` the lives of a locked unit, oldest first. Readings are moved between them at once."""

    connection: Connection
    unit: Unit
    all: list[Life]
    fleet: Fleet

    def record(self, event: Event, overwrite: bool, known_to_be_new: bool) -> bool:
        """Returns whether anything changed. A new idempotency key shows a request to be new."""
        if event.when and self.all[-1].dated:
            event = replace(event, when=as_date(event.when))
        self._check_time(event)
        before = [replace(life) for life in self.all]
        life = self._life_meant(event, known_to_be_new)
        if event.type == "renewed":
            self._renew(life, event, overwrite)
        else:
            self._end(life, event, overwrite)
        if event.note:
            _set_note(life, event.type, event.note)
        life.closed = life.closed or time.time()
        return self.all != before

    def undo(self, kind: EventType, number: int | None) -> None:
        life = numbered_life(self.unit, self.all, number)
        if number is None and kind == "renewed" and life.status == "running" and life.number > 1:
            life = self.all[-2]
        present = life is self.all[-1]
        _set_note(life, kind, None)
        if kind == "renewed" and not present:
            self._join_with_next(life)
        elif kind == life.status == "retired" and life.failed:
            life.status, life.retired = "failed", None
        elif kind == life.status:
            if present:
                self._check_whole(life)
            _move_ending(Life(ended=life.renewed, closed=None if present else life.closed), life)
        else:
            which = "The latest event" if number is None else f"The last event in life {number}"
            raise NotFoundError(f'{which} of unit {self.unit.name!r} is not "{kind}".')

    def _check_time(self, event: Event) -> None:
        if event.when and event.when.dated:
            try:
                check_not_far_ahead(event.when.time)
            except InputError as error:
                when = in_words(*event.when)
                raise InputError(
                    f"Unit {self.unit.name!r}, {event.type} at {when}: {error}"
                ) from None

    def _life_meant(self, event: Event, known_to_be_new: bool) -> Life:
        if event.life is not None or len(self.all) == 1:
            return numbered_life(self.unit, self.all, event.life)
        *past, present = self.all
        if event.when and event.when.dated:
            ends = (
                (life, life.renewed) for life in past if life.dated and life.renewed is not None
            )
            return next((life for life, end in ends if event.when.time <= end), present)
        return past[-1] if _is_retry(past[-1], present, event, known_to_be_new) else present

    def _end(self, life: Life, event: Event, overwrite: bool) -> None:
        if event.type == "retired" and life.failed:
            # Scrapping a failed unit does not undo its failure.
            life.status = "retired"
            if event.when and event.when.dated == life.dated and (overwrite or not life.retired):
                life.retired = event.when.time
            return
        if life.status != "running" and not overwrite:
            self._check_agreement(life, event)
        life.ended = self._time_of(life, event, default=life.ended)
        life.failure_mode = event.mode or life.failure_mode
        if event.type == "retired":
            life.status = "retired"
        elif not life.failed:
            life.failed_under, life.reported = self.fleet.active_version or 1, time.time()
            life.status = "failed" if life.status == "running" else life.status

    def _renew(self, life: Life, event: Event, overwrite: bool) -> None:
        present, name = life is self.all[-1], self.unit.name
        if not present and (event.when is None or event.when.time == life.renewed):
            return
        if not present and not (life.dated and event.life is None and self._ran_on(life, event)):
            raise ConflictError(f"Life {life.number} of unit {name!r} was renewed already.")
        following = Life(life.number + 1, renewed=life.renewed)
        if life.status == "running":
            following.ended, following.closed = life.ended, life.closed
            life.renewed = life.ended = self._time_of(life, event)
        elif life.dated or (event.when and event.when.dated):
            renewed = self._time_of(life, event, max(life.ended or 0.0, life.last_time or 0.0))
            if (renewed or 0.0) >= (life.ended or 0.0):
                following.ended, following.closed = life.renewed, None if present else life.closed
            elif overwrite:
                _move_ending(life, following)
                _move_ending(Life(ended=renewed), life)
                following.notes, life.notes = life.notes, None
            else:
                raise ConflictError(
                    f"Unit {name!r} {life.status} later than this renewal. If it did so in the "
                    "life that followed, add ?replace=true."
                )
            life.renewed = renewed
        else:
            life.renewed = event.when.time if event.when else life.ended
        if note := notes_of(life).get("renewed"):
            _set_note(following, "renewed", note)
            _set_note(life, "renewed", None)
        following.dated = life.dated
        self._insert_after(life, following)

    def _ran_on(self, life: Life, event: Event) -> bool:
        return bool(event.when and life.last_time is not None and event.when.time < life.last_time)

    def _insert_after(self, life: Life, following: Life) -> None:
        for later in reversed(self.all[life.number :]):
            self._renumber(later, later.number + 1)
        self.all.insert(life.number, following)
        if life.dated and life.renewed is not None:
            # The feed may have run ahead of this news.
            after = Span(self.unit.id, life.number, math.nextafter(life.renewed, math.inf))
            if readings.move_readings(self.connection, after, following.number):
                if life.status == "running":  # Its end has just been moved.
                    self._check_whole(life)
                for changed in (life, following):
                    readings.recount(self.connection, self.unit.id, changed)

    def _join_with_next(self, life: Life) -> None:
        following, name = self.all[life.number], self.unit.name
        if following.readings and not (life.dated and following.dated):
            raise ConflictError(f"The new life of unit {name!r} has readings. Delete them first.")
        if following.status != "running" and life.status != "running":
            raise ConflictError(
                f"Unit {name!r} has {following.status} since that renewal. Take that back first."
            )
        self._check_whole(life)
        self._check_whole(following)
        if life.status == "running":
            _move_ending(following, life)
        life.renewed = following.renewed
        for kind, note in notes_of(following).items():
            _set_note(life, kind, note)
        readings.move_readings(self.connection, Span(self.unit.id, following.number), life.number)
        readings.recount(self.connection, self.unit.id, life)
        del self.all[life.number]
        for later in self.all[life.number :]:
            self._renumber(later, later.number - 1)

    def _renumber(self, life: Life, number: int) -> None:
        readings.move_readings(self.connection, Span(self.unit.id, life.number), number)
        life.number = number

    def _check_whole(self, life: Life) -> None:
        if life.thinned:
            raise ConflictError(
                f"Life {life.number} of unit {self.unit.name!r} has been thinned by the retention "
                "policy, so it cannot be reopened, split or joined with another."
            )

    def _check_agreement(self, life: Life, event: Event) -> None:
        other_time = event.when is not None and event.when.time != life.ended
        if other_time or _other_mode(life, event):
            at = "" if life.ended is None else f" at {in_words(life.ended, life.dated)}"
            mode = f", in mode {life.failure_mode!r}" if life.failure_mode else ""
            raise ConflictError(
                f"Unit {self.unit.name!r} is recorded as {'failed' if life.failed else life.status}"
                f"{at}{mode}. To correct that, add ?replace=true."
            )

    def _time_of(self, life: Life, event: Event, default: float | None = None) -> float | None:
        if event.when is None:
            return life.last_time if default is None else default
        adopt_clock(self.unit.name, life, event.when.dated)
        # Clocks run on after a failure, and so may a feed. An age cannot.
        earliest = life.first_time if life.dated else life.last_time
        if earliest is not None and event.when.time < earliest:
            raise ConflictError(
                f"Unit {self.unit.name!r} has a reading at {in_words(earliest, life.dated)}, after "
                "this event. Give the time at which the life ended, or delete the later readings."
            )
        return event.when.time


def notes_of(life: Life) -> dict[str, str]:
    """By the type of event."""
    return dict(json.loads(life.notes or "{}"))


def _set_note(life: Life, kind: str, note: str | None) -> None:
    notes = {key: text for key, text in (notes_of(life) | {kind: note}).items() if text}
    life.notes = json.dumps(notes, sort_keys=True) if notes else None


def _move_ending(source: Life, target: Life) -> None:
    for name in _ENDING:
        setattr(target, name, getattr(source, name))


def _other_mode(life: Life, event: Event) -> bool:
    return bool(event.mode and life.failure_mode and event.mode != life.failure_mode)


def _is_retry(last: Life, present: Life, event: Event, known_to_be_new: bool) -> bool:
    """Whether an event with no timestamp repeats how the last life ended.

    Lives can end at the same age, as under fixed-interval maintenance. So it is a retry only
    while the present life is less than half that old. With no time to match there is less to go
    on, and the present life must have barely begun.
    """
    happened = {"renewed": True, "failed": last.failed, "retired": last.status == "retired"}
    if not happened[event.type] or present.status != "running":
        return False
    end = last.renewed if event.type == "renewed" else last.ended
    if event.when and event.when.time != end:
        return False
    if present.last_time is None:
        return True
    if event.when is None:
        other_note = event.note not in (None, notes_of(last).get(event.type))
        if known_to_be_new or other_note or _other_mode(last, event):
            return False
    if end is None or last.dated != present.dated:
        return False
    age, length = present.last_time - origin_of(present), end - origin_of(last)
    barely_begun = present.readings <= _FEW_READINGS or age < length * _EARLY_SHARE_OF_LIFE
    return age < length / 2 and (event.when is not None or barely_begun)
