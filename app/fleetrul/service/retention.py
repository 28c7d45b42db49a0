"""Thins the readings of lives that ended long ago, for fleets that ask for it.

It only deletes, and never from a life that is running. What is left of a life gives the same
ages and the same end, and hands the same values on to the next life.
"""

import math
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.data.names import Trained, find
from fleetrul.data.plant.alignment import Aligner
from fleetrul.errors import InputError, LockedError, NotFoundError
from fleetrul.service.ingestion.corrections import open_unit
from fleetrul.service.models import ModelCache
from fleetrul.service.prediction.model_inputs import sensors_in, values_for
from fleetrul.service.prediction.states import evenly
from fleetrul.service.queues import BULK_LOCK_WAIT
from fleetrul.storage import readings, retention, units
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import find_fleet
from fleetrul.storage.readings import Reading, Span
from fleetrul.storage.retention import Policy
from fleetrul.storage.units import Life

USUAL_KEEP = 500
"""Five readings for each percent of a life."""
LEAST_KEEP = 50


class Thinned(NamedTuple):
    """What thinning does, or would do, to one life."""

    unit: str
    life: int
    readings: int
    removed: int


def policy_of(database: Database, fleet: str) -> Policy | None:
    with database.reading() as connection:
        return retention.find_policy(connection, find_fleet(connection, fleet))


def set_policy(database: Database, fleet: str, policy: Policy | None) -> None:
    with database.writing() as connection:
        retention.save_policy(connection, find_fleet(connection, fleet), policy)


def thin_fleet(
    database: Database, models: ModelCache, fleet: str, policy: Policy, dry_run: bool = False
) -> Iterator[Thinned]:
    """Each life has a transaction of its own. One that is being changed is left for next time."""
    with database.reading() as connection:
        found = models.find(connection, fleet)
        before = time.time() - policy.after_days * 86400
        due = retention.lives_to_thin(connection, found.fleet, before, policy.keep)
    for name, number in due:
        try:
            thinned = _thin_life(database, found.model, fleet, name, number, policy.keep, dry_run)
        except (LockedError, NotFoundError, InputError):  # The last: the model cannot read it.
            continue
        if thinned:
            yield thinned


def _thin_life(
    database: Database, model: Trained, fleet: str, name: str, number: int, keep: int, dry_run: bool
) -> Thinned | None:
    with database.reading() as connection:
        unit, lives = open_unit(connection, fleet, name)
        life = units.numbered_life(unit, lives, number)
        if life.closed is None or life.thinned is not None:
            return None
        span = Span(unit.id, number)
        stored = [reading for page in readings.read_pages(connection, span) for reading in page]
    times = np.array([reading.time for reading in stored])
    kept = _needed(model, life, stored, times, keep)
    outcome = Thinned(name, number, len(stored), int((~kept).sum()))
    if dry_run:
        return outcome
    with database.writing(BULK_LOCK_WAIT) as connection:
        now, lives = open_unit(connection, fleet, name, lock=True)
        if (now.id, now.rewrites) != (unit.id, unit.rewrites) or life not in lives:
            return None
        changes = np.flatnonzero(np.diff(kept.astype(int), prepend=1, append=1))
        gaps = zip(times[changes[::2]].tolist(), times[changes[1::2] - 1].tolist(), strict=True)
        readings.delete_spans(connection, [Span(unit.id, number, *gap) for gap in gaps])
        life = lives[number - 1]
        life.readings, life.thinned = life.readings - outcome.removed, outcome.removed
        if life is now.life:
            now.touch(rewritten_from=-math.inf)
        units.save_lives(connection, now, lives)
    return outcome


def _needed(model: Trained, life: Life, stored: Sequence[Reading], times: Array, keep: int) -> Mask:
    """Which readings to keep: those behind `keep` evenly spaced inputs, and each sensor's last."""
    kept = np.zeros(len(times), dtype=bool)
    if not len(times):
        return kept
    names = sensors_in(stored, model)
    values = values_for(stored, model, names)
    present = ~np.isnan(values)
    kept[[0, -1]] = True
    kept[len(times) - 1 - present[::-1].argmax(axis=0)] = True
    trained_on = int(np.searchsorted(times, units.thinned_until(life), "right"))
    kept[trained_on:] = True
    layout = model.layout
    if not layout.aligns:
        kept[evenly(trained_on, keep)] = True
        return kept
    aligner = Aligner(layout, names, life.dated)
    inputs = values_for(stored[:trained_on], model, aligner.inputs)
    carry, closed = aligner.step(aligner.start(life.start), times[:trained_on], inputs)
    ends = np.append(closed.times, aligner.peek(carry).times)
    chosen = ends[evenly(len(ends), keep)]
    kept |= np.isin(aligner.periods(times), aligner.periods(chosen))
    for name, column, known in zip(names, values.T, present.T, strict=True):
        rows = np.flatnonzero(known)
        if layout.running and find(layout.running.column, [name]):
            # Running time, and so every age, follows from the changes of state.
            kept[rows[np.diff(layout.running.holds(column[rows]) * 1.0, prepend=np.nan) != 0]] = (
                True
            )
        if layout.sampling and name in layout.sampling.held and len(rows):
            kept[rows[np.maximum(np.searchsorted(times[rows], chosen, "right") - 1, 0)]] = True
    return kept
