"""A unit's latest state, and the summary and curve of its prediction."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from fleetrul.prognostics.state import State
from fleetrul.storage.cache.state_format import dump_state, load_state
from fleetrul.storage.curves import Curve, drop_curves, save_curves
from fleetrul.storage.statements import execute_over, put_rows, update_rows
from fleetrul.storage.tables import states, units
from fleetrul.storage.units import STALE, UNRANKED, Unit

_FEW_READINGS = 64
"""No state is stored for so few. It would be about as large as they are, and save little time."""
_STATES = """
    SELECT unit_id, basis, rewrites, readings, last_time, packed
    FROM (VALUES {rows}) AS given CROSS JOIN states WHERE unit_id = column1
"""
_PROGRESS = """
    SELECT id, revision, fresh_for, status
    FROM (VALUES {rows}) AS given CROSS JOIN units WHERE id = column1
"""
_DROP_STATES = "DELETE FROM states WHERE unit_id IN (VALUES {rows})"


class CachedState(NamedTuple):
    """A state after `readings` readings up to `last_time`, as of a unit's count of `rewrites`.

    `basis` is a digest of the model, and of all else but readings that the state depends on.
    """

    basis: int
    rewrites: int
    readings: int
    last_time: float | None
    state: State


class Summary(NamedTuple):
    """A prediction as the fleet list shows it, and the parts by which the list is searched."""

    document: str
    warning_codes: tuple[str, ...]
    median: float = UNRANKED
    lower: float = UNRANKED
    likely_mode: str | None = None


class Derived(NamedTuple):
    """Everything that one model version makes of a unit at one revision."""

    unit: Unit
    version: int
    summary: Summary
    state: CachedState | None = None
    curve: Curve | None = None


def find_states(connection: Connection, owners: Iterable[Unit]) -> dict[int, CachedState]:
    """By unit id. A damaged state is left out."""
    wanted = [(unit.id,) for unit in owners if worth_a_state(unit)]
    return {
        unit_id: CachedState._make((*counts, state))
        for unit_id, *counts, packed in execute_over(connection, _STATES, wanted)
        if (state := load_state(packed)) is not None
    }


def worth_a_state(unit: Unit) -> bool:
    return unit.life.readings > _FEW_READINGS


def save_derived(connection: Connection, results: Sequence[Derived]) -> None:
    """Store results for different units. One that a writer has overtaken is stored as stale.

    A unit that is locked or gone is passed over, so this never waits and never deadlocks.
    """
    locking = "" if connection.dialect.name == "sqlite" else " FOR UPDATE OF units SKIP LOCKED"
    ids = [(result.unit.id,) for result in results]
    now = {row[0]: row[1:] for row in execute_over(connection, _PROGRESS + locking, ids)}
    summaries, state_rows, curve_rows, without_state, without_curve = [], [], [], [], []
    for unit, version, summary, cached, curve in results:
        revision, fresh_for, status = now.get(unit.id, (-1, STALE, None))
        # A lower revision is that of an older copy of the database, after a failover.
        if revision < unit.revision:
            continue
        current = revision == unit.revision
        if not current and fresh_for != STALE:
            continue
        codes = "".join(f" {code} " for code in sorted(set(summary.warning_codes)))
        summaries.append(
            (unit.id, version if current else STALE, summary.document, codes, *summary[2:])
        )
        if cached and worth_a_state(unit):
            state_rows.append((unit.id, *cached[:-1], dump_state(cached.state)))
        elif unit.rewrites:
            without_state.append((unit.id,))
        if curve and status == "running":
            curve_rows.append((unit, curve))
        else:
            without_curve.append(unit.id)
    changed = ("fresh_for", "summary", "warning_codes", "median", "lower", "likely_mode")
    update_rows(connection, units, changed, summaries)
    put_rows(connection, states, state_rows)
    execute_over(connection, _DROP_STATES, without_state)
    save_curves(connection, curve_rows)
    drop_curves(connection, without_curve)
