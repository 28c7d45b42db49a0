"""Stores readings. Several requests can share a transaction, and so one wait for the disk."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from fleetrul.errors import UnavailableError
from fleetrul.schemas.unit_responses import Receipt, cautions
from fleetrul.service.ingestion.batches import Submission
from fleetrul.service.ingestion.deduplication import Ledger
from fleetrul.service.models import FleetModel, ModelCache
from fleetrul.storage import readings, units
from fleetrul.storage.database import Database
from fleetrul.storage.readings import Placed, Reading
from fleetrul.storage.statements import chunks
from fleetrul.storage.units import Unit, UnitKey

_UNITS_AT_ONCE = 500


class Written(NamedTuple):
    """A unit as a write left it, with the readings that it added and the model then active."""

    found: FleetModel
    unit: Unit
    added: list[Reading]


class Stored(NamedTuple):
    """What became of a submission. Only one that was for a single unit has `written`."""

    receipt: Receipt
    written: Written | None


def store_together(
    database: Database, models: ModelCache, submissions: Sequence[Submission]
) -> Sequence[Stored | Exception]:
    """An outcome for each submission. One that is refused does not take the others with it."""
    try:
        return store(database, models, submissions)
    except Exception as error:
        if len(submissions) == 1 or isinstance(error, UnavailableError):
            return [error] * len(submissions)
    half = len(submissions) // 2
    halves = (submissions[:half], submissions[half:])
    return [outcome for part in halves for outcome in store_together(database, models, part)]


def store(
    database: Database, models: ModelCache, submissions: Sequence[Submission]
) -> list[Stored]:
    """Store all the submissions durably, in their order, or raise and store nothing."""
    accepted = [0] * len(submissions)
    written: dict[int, Written] = {}
    with database.writing() as connection:
        models = {name: models.find(connection, name) for name in {d.fleet for d in submissions}}
        ignored = {found.fleet.id: found.model.layout.ignore for found in models.values()}
        senders: dict[UnitKey, list[int]] = {}
        name_lists = set()
        for index, submission in enumerate(submissions):
            found = models[submission.fleet]
            name_lists |= submission.conform_to(found.model)
            for unit in submission.batches:
                senders.setdefault((found.fleet.id, unit), []).append(index)
        # Every writer takes its locks in this one order, so none can deadlock with another.
        readings.add_sensor_sets(connection, name_lists)
        for keys in chunks(sorted(senders), _UNITS_AT_ONCE):
            ledgers = _open_ledgers(connection, keys, ignored)
            entries = [(ledgers[key], index) for key in keys for index in senders[key]]
            _recall(connection, [(ledger, submissions[index]) for ledger, index in entries])
            for ledger, index in entries:
                accepted[index] += ledger.enter(submissions[index])
            _write(connection, [ledger for ledger in ledgers.values() if ledger.changed])
            written |= {
                index: Written(models[submissions[index].fleet], g.unit, list(g.added.values()))
                for g, index in entries
                if len(submissions[index].batches) == 1
            }
    receipts = (
        Receipt(accepted=count, duplicates=d.size - count, warnings=cautions(d.warnings))
        for d, count in zip(submissions, accepted, strict=True)
    )
    return [Stored(receipt, written.get(index)) for index, receipt in enumerate(receipts)]


def _open_ledgers(
    connection: Connection, keys: Sequence[UnitKey], ignored: dict[int, tuple[str, ...]]
) -> dict[UnitKey, Ledger]:
    claimed = units.claim_units(connection, keys)
    lives = units.lives_of(connection, claimed)
    return {
        (unit.fleet_id, unit.name): Ledger(unit, lives[unit.id], ignored[unit.fleet_id])
        for unit in claimed
    }


def _recall(connection: Connection, entries: Sequence[tuple[Ledger, Submission]]) -> None:
    """Tell each ledger of the stored readings that its submissions could clash with."""
    spans = [span for ledger, submission in entries for span in ledger.spans(submission)]
    by_id = {ledger.unit.id: ledger for ledger, _ in entries}
    for unit_id, number, reading in readings.read_spans(connection, spans):
        by_id[unit_id].known[number, reading.time] = reading


def _write(connection: Connection, ledgers: Sequence[Ledger]) -> None:
    readings.add_readings(
        connection,
        (Placed(g.unit.id, key[0], new) for g in ledgers for key, new in g.added.items()),
    )
    readings.replace_readings(
        connection,
        (Placed(g.unit.id, key[0], new) for g in ledgers for key, new in g.replaced.items()),
    )
    units.save_progress(connection, [ledger.unit for ledger in ledgers])
    for ledger in ledgers:
        if ledger.past_changed:
            units.save_lives(connection, ledger.unit, ledger.lives)
