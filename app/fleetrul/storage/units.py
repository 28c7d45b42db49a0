"""Units and their lives. Whoever changes a unit or its readings first locks the unit's row."""

import json
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, Literal, TypeAlias

from sqlalchemy import Connection, bindparam, delete, select

from fleetrul.errors import NotFoundError
from fleetrul.storage.fleets import Fleet, all_fleets
from fleetrul.storage.statements import append_rows, execute_over, update_rows
from fleetrul.storage.tables import checkpoints, past_lives, readings, unit_attributes, units

UnitKey: TypeAlias = tuple[int, str]
"""A fleet's id and a unit's name."""

Attributes: TypeAlias = Mapping[str, str | float]

STALE = 0
"""In place of a model version: the unit has changed since its summary was made."""
UNRANKED = 1e300
"""In place of a median: the unit has no prediction, and comes last."""


@dataclass(slots=True)
class Life:
    """A unit's time between renewals.

    Times are as they were sent: ages or, if the life is `dated`, Unix seconds. `ended` is when
    it failed or left service, and `renewed` is when the next life took over. A life that failed
    remembers the model version then in use, and the Unix time at which that was `reported`.
    `retired` is when the unit left service, which may be after it failed. `closed` is the Unix
    time at which the life's end was recorded. `notes` is a JSON object with the events' notes, by
    type. `thinned` counts the readings that retention has removed, and is None until it has run.
    """

    number: int = 1
    status: Literal["running", "failed", "retired"] = "running"
    dated: bool = False
    start: float | None = None
    readings: int = 0
    first_time: float | None = None
    last_time: float | None = None
    ended: float | None = None
    failure_mode: str | None = None
    failed_under: int | None = None
    reported: float | None = None
    renewed: float | None = None
    retired: float | None = None
    closed: float | None = None
    notes: str | None = None
    thinned: int | None = None

    @property
    def failed(self) -> bool:
        return self.failed_under is not None


@dataclass(slots=True)
class Unit:
    """`revision` counts changes, and `rewrites` those that did more than add later readings.

    `fresh_for` is the model version for which the stored summary is up to date.
    `rewritten_from` is the earliest time that this transaction has changed in the present life.
    """

    id: int
    fleet_id: int
    name: str
    revision: int
    rewrites: int
    fresh_for: int
    life: Life
    attributes: Attributes = field(default_factory=dict)
    rewritten_from: float = math.inf

    def touch(self, rewritten_from: float = math.inf) -> None:
        """Note a change. Give a time if readings from then on are not just appended."""
        self.revision += 1
        self.rewrites += rewritten_from < math.inf
        self.rewritten_from = min(self.rewritten_from, rewritten_from)
        self.fresh_for = STALE


_LIFE = tuple(field.name for field in fields(Life))
_UNIT = ("id", "fleet_id", "name", "revision", "rewrites", "fresh_for", "attributes")
_life_row = attrgetter(*_LIFE)

_SELECT = select(*(units.c[name] for name in _UNIT + _LIFE))
_BY_NAME = _SELECT.where(units.c.fleet_id == bindparam("fleet"), units.c.name == bindparam("name"))
_FIND = f"""
    SELECT {", ".join(_UNIT + _LIFE)} FROM (VALUES {{rows}}) AS given CROSS JOIN units
    WHERE fleet_id = column1 AND name = column2
"""
# The update changes nothing, but takes the lock and returns the row.
_CLAIM = f"""
    INSERT INTO units (fleet_id, name, search_key, revision, rewrites, number, status, dated,
        readings, fresh_for, median, lower, warning_codes)
    SELECT column1, column2, column3, 0, 0, 1, 'running', false,
        0, {STALE}, {UNRANKED}, {UNRANKED}, ''
    FROM (VALUES {{rows}}) AS given WHERE true
    ON CONFLICT (fleet_id, name) DO UPDATE SET revision = units.revision
    RETURNING {", ".join(_UNIT + _LIFE)}
"""
_DROP_CHECKPOINTS = """
    DELETE FROM checkpoints WHERE (unit_id, readings) IN (
        SELECT unit_id, readings FROM (VALUES {rows}) AS given CROSS JOIN checkpoints
        WHERE unit_id = column1 AND last_time >= column2
    )
"""
_PAST = f"SELECT unit_id, {', '.join(_LIFE)} FROM past_lives WHERE unit_id IN (VALUES {{rows}})"


def find_unit(connection: Connection, fleet: Fleet, name: str, lock: bool = False) -> Unit:
    query = _BY_NAME.with_for_update() if lock else _BY_NAME
    if row := connection.execute(query, {"fleet": fleet.id, "name": name}).first():
        return _unit(row)
    raise NotFoundError(f"Fleet {fleet.name!r} has no unit {name!r}. Its first reading creates it.")


def find_units(connection: Connection, fleet: Fleet, names: Iterable[str]) -> list[Unit]:
    """Those that exist."""
    return [_unit(row) for row in execute_over(connection, _FIND, [(fleet.id, n) for n in names])]


def unlocked_units(
    connection: Connection, wanted: Collection[tuple[str, str]]
) -> set[tuple[str, str]]:
    """Those of the pairs of a fleet's name and a unit's that exist, and that nobody has locked."""
    free: set[tuple[str, str]] = set()
    for fleet in all_fleets(connection):
        if names := [unit for of_fleet, unit in wanted if of_fleet == fleet.name]:
            query = select(units.c.name).filter_by(fleet_id=fleet.id).where(units.c.name.in_(names))
            found = connection.execute(query.with_for_update(skip_locked=True)).scalars()
            free.update((fleet.name, name) for name in found)
    return free


def claim_units(connection: Connection, keys: Sequence[UnitKey]) -> list[Unit]:
    """Lock units in the order of their keys, creating any that are new."""
    found = []
    if connection.dialect.name == "sqlite":  # The whole database is locked, so reading will do.
        found = [_unit(row) for row in execute_over(connection, _FIND, keys)]
    wanted = sorted(set(keys) - {(unit.fleet_id, unit.name) for unit in found})
    rows = [(fleet_id, name, name.casefold()) for fleet_id, name in wanted]
    return found + [_unit(row) for row in execute_over(connection, _CLAIM, rows)]


def save_progress(connection: Connection, changed: Collection[Unit]) -> None:
    """Store what readings can change. Naming fewer columns spares the indexes on the others."""
    _save(connection, changed, ("dated", "start", "readings", "first_time", "last_time"))


def save_attributes(connection: Connection, changed: Collection[Unit]) -> None:
    """Store the units' attributes in place of all that they had."""
    documents = [(u.id, json.dumps(u.attributes, sort_keys=True)) for u in changed]
    update_rows(connection, units, ("attributes",), documents)
    clearing = "DELETE FROM unit_attributes WHERE unit_id IN (VALUES {rows})"
    execute_over(connection, clearing, [(unit.id,) for unit in changed])
    rows = [
        (unit.id, name, unit.fleet_id, value if text else f"{value:.15g}", not text)
        for unit in changed
        for name, value in unit.attributes.items()
        for text in [isinstance(value, str)]
    ]
    append_rows(connection, unit_attributes, rows)


def delete_unit(connection: Connection, unit: Unit) -> None:
    connection.execute(delete(readings).filter_by(unit_id=unit.id))
    connection.execute(delete(units).filter_by(id=unit.id))


def lives_of(connection: Connection, owners: Collection[Unit]) -> dict[int, list[Life]]:
    """Every life by unit id, oldest first. The last is the unit's own `life`."""
    past = defaultdict(list)
    renewed = [(unit.id,) for unit in owners if unit.life.number > 1]
    for unit_id, *values in execute_over(connection, _PAST + " ORDER BY number", renewed):
        past[unit_id].append(_life(values))
    return {unit.id: [*past[unit.id], unit.life] for unit in owners}


def thinned_until(life: Life) -> float:
    """Retention spares the readings after a life's end, which a renewal may give to the next."""
    return math.inf if life.ended is None else life.ended


def numbered_life(unit: Unit, lives: Sequence[Life], number: int | None) -> Life:
    """The life with that number, or the present one."""
    if number is not None and not 1 <= number <= len(lives):
        raise NotFoundError(f"Unit {unit.name!r} has no life {number}. It is in life {len(lives)}.")
    return lives[(number or 0) - 1]


def save_lives(connection: Connection, unit: Unit, lives: Sequence[Life]) -> None:
    """Store a unit with all its lives, after a change to any of them."""
    unit.life = lives[-1]
    unit.touch()
    unit.rewrites += 1
    _save(connection, [unit], _LIFE)
    of_other_lives = checkpoints.c.life != unit.life.number
    connection.execute(delete(checkpoints).filter_by(unit_id=unit.id).where(of_other_lives))
    connection.execute(delete(past_lives).filter_by(unit_id=unit.id))
    append_rows(connection, past_lives, [(unit.id, *_life_row(life)) for life in lives[:-1]])


def fleet_lives(connection: Connection, fleet: Fleet) -> list[tuple[Unit, Life]]:
    """The fleet's lives that have readings, by unit name and then number."""
    found: list[tuple[Unit, Life]] = []
    for table, source in ((units, units), (past_lives, past_lives.join(units))):
        query = _SELECT.add_columns(*(table.c[name] for name in _LIFE)).select_from(source)
        query = query.where(units.c.fleet_id == fleet.id, table.c.readings > 0)
        split = len(_UNIT + _LIFE)
        found += [(_unit(row[:split]), _life(row[split:])) for row in connection.execute(query)]
    return sorted(found, key=lambda pair: (pair[0].name, pair[1].number))


def _save(connection: Connection, changed: Collection[Unit], of_life: tuple[str, ...]) -> None:
    values = attrgetter(*of_life)
    rows = [(u.id, u.revision, u.rewrites, u.fresh_for, *values(u.life)) for u in changed]
    update_rows(connection, units, ("revision", "rewrites", "fresh_for", *of_life), rows)
    rewritten = [(u.id, u.rewritten_from) for u in changed if u.rewritten_from < math.inf]
    execute_over(connection, _DROP_CHECKPOINTS, rewritten)


def _unit(row: Sequence[Any]) -> Unit:
    *counts, attributes = row[: len(_UNIT)]
    values: list[Any] = [
        *counts,
        _life(row[len(_UNIT) :]),
        json.loads(attributes) if attributes else {},
    ]
    return Unit(*values)


def _life(row: Sequence[Any]) -> Life:
    life = Life(*row)
    life.dated = bool(life.dated)
    return life
