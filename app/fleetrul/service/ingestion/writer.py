"""Stores readings. Several requests can share a transaction, and so one wait for the disk."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from fleetrul.data.layout import Layout
from fleetrul.data.names import SensorMatch
from fleetrul.errors import LockedError, UnavailableError
from fleetrul.schemas.unit_responses import Receipt, cautions
from fleetrul.service.ingestion.batches import Submission
from fleetrul.service.ingestion.deduplication import UnitChanges
from fleetrul.service.models import FleetModel, ModelCache
from fleetrul.service.queues import BRIEF_LOCK_WAIT
from fleetrul.storage import readings, units
from fleetrul.storage.database import Database
from fleetrul.storage.readings import Reading
from fleetrul.storage.statements import chunks
from fleetrul.storage.units import Unit, UnitKey

_UNITS_AT_ONCE = 500
"""A bulk load holds only this many units' stored readings in memory."""


class Written(NamedTuple):
    """A unit as a write left it, with the readings that it added and the model then active."""

    found: FleetModel
    unit: Unit
    added: list[Reading]


class Stored(NamedTuple):
    """What became of a submission. Only one that was for a single unit has `written`.

    `described` counts the units whose attributes it changed.
    """

    receipt: Receipt
    written: Written | None
    described: int


def store_together(
    database: Database, models: ModelCache, submissions: Sequence[Submission]
) -> Sequence[Stored | Exception]:
    """An outcome for each. One that is refused, or whose unit is locked, holds up no other."""
    try:
        try:
            return store(database, models, submissions)
        except LockedError as error:
            return _store_unlocked(database, models, submissions, error)
    except Exception as error:
        if len(submissions) == 1 or isinstance(error, UnavailableError):
            return [error] * len(submissions)
    half = len(submissions) // 2
    halves = (submissions[:half], submissions[half:])
    return [outcome for part in halves for outcome in store_together(database, models, part)]


def store(
    database: Database,
    models: ModelCache,
    submissions: Sequence[Submission],
    lock_wait: float = BRIEF_LOCK_WAIT,
) -> list[Stored]:
    """Store all the submissions durably, in their order, or raise and store nothing."""
    accepted, described = Counter[int](), Counter[int]()
    written: dict[int, Written] = {}
    with database.writing(lock_wait) as connection:
        found = {name: models.find(connection, name) for name in {s.fleet for s in submissions}}
        layouts = {one.fleet.id: one.model.layout for one in found.values()}
        senders: dict[UnitKey, list[int]] = {}
        matches: dict[Hashable, SensorMatch] = {}
        for index, submission in enumerate(submissions):
            submission.conform_to(found[submission.fleet].model, matches)
            for unit in submission.batches:
                senders.setdefault((found[submission.fleet].fleet.id, unit), []).append(index)
        name_lists: set[tuple[str, ...]] = set()
        # Every writer takes its locks in this one order, so none can deadlock with another.
        for keys in chunks(sorted(senders), _UNITS_AT_ONCE):
            locked = _lock_units(connection, keys, layouts)
            entries = [(locked[key], index) for key in keys for index in senders[key]]
            _recall(connection, [(changes, submissions[index]) for changes, index in entries])
            for changes, index in entries:
                accepted[index] += changes.enter(submissions[index])
                described[index] += changes.describe(submissions[index])
            name_lists |= _write(connection, [c for c in locked.values() if c.changed])
            written |= {
                index: Written(
                    found[submissions[index].fleet], c.unit, [*c.added.values(), *c.appended]
                )
                for c, index in entries
                if len(submissions[index].batches) == 1
            }
        # Last, since whoever brings the same new sensors must wait from here until the commit.
        readings.add_sensor_sets(connection, name_lists)
    return [
        Stored(_receipt(submission, accepted[index]), written.get(index), described[index])
        for index, submission in enumerate(submissions)
    ]


def _store_unlocked(
    database: Database, models: ModelCache, submissions: Sequence[Submission], error: LockedError
) -> list[Stored | Exception]:
    """Store those whose units are free. A new unit may be one that a bulk load is adding."""
    wanted = {(s.fleet, unit) for s in submissions for unit in s.batches}
    with database.writing() as connection:
        free = units.unlocked_units(connection, wanted)
    ready = [all((s.fleet, unit) in free for unit in s.batches) for s in submissions]
    chosen = [s for s, is_ready in zip(submissions, ready, strict=True) if is_ready]
    stored = iter(store(database, models, chosen) if chosen else ())
    return [next(stored) if is_ready else error for is_ready in ready]


def _receipt(submission: Submission, accepted: int) -> Receipt:
    duplicates = submission.size - accepted - len(submission.refused)
    return Receipt(accepted=accepted, duplicates=duplicates, warnings=cautions(submission.warnings))


def _lock_units(
    connection: Connection, keys: Sequence[UnitKey], layouts: dict[int, Layout]
) -> dict[UnitKey, UnitChanges]:
    claimed = units.claim_units(connection, keys)
    lives = units.lives_of(connection, claimed)
    return {
        (unit.fleet_id, unit.name): UnitChanges(unit, lives[unit.id], layouts[unit.fleet_id])
        for unit in claimed
    }


def _recall(connection: Connection, entries: Sequence[tuple[UnitChanges, Submission]]) -> None:
    """Fetch the stored readings that the submissions could clash with."""
    spans = [span for changes, submission in entries for span in changes.spans(submission)]
    by_id = {changes.unit.id: changes for changes, _ in entries}
    for unit_id, number, reading in readings.read_spans(connection, spans):
        by_id[unit_id].known[number, reading.time] = reading


def _write(connection: Connection, changed: Sequence[UnitChanges]) -> set[tuple[str, ...]]:
    """Returns the lists of sensor names that the written readings have."""
    added = [run for changes in changed for run in changes.new_runs()]
    replaced = [run for changes in changed if changes.replaced for run in changes.replaced_runs()]
    readings.add_readings(connection, added)
    readings.replace_readings(connection, replaced)
    units.save_progress(connection, [changes.unit for changes in changed])
    units.save_attributes(connection, [c.unit for c in changed if c.attributes_changed])
    for changes in changed:
        if changes.past_changed:
            units.save_lives(connection, changes.unit, changes.lives)
    return {run.names for run in (*added, *replaced)}
