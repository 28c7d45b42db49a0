"""Decides, in memory, what readings do to a unit: which are new, repeated or in conflict."""

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

from fleetrul.data.layout import Layout
from fleetrul.errors import ConflictError
from fleetrul.service.clocks import adopt_clock, in_words
from fleetrul.service.ingestion.attributes import changed_attributes
from fleetrul.service.ingestion.batches import Batch, Submission
from fleetrul.storage.readings import Reading, Run, Span, runs_of
from fleetrul.storage.units import Life, Unit, numbered_life, thinned_until

Key = tuple[int, float]
"""A life's number and a time in it."""

_LONGEST_STEP = 1.5
"""In usual spacings: room for jitter, but not for a reading that was skipped."""

_TO_MERGE = "To add sensors to a reading, add ?merge=true."
_TO_REPLACE = "To correct it, add ?replace=true."
_AFTER_OVERHAUL = 'If the unit was overhauled, first post the event {"type": "renewed"}.'


@dataclass(slots=True)
class UnitChanges:
    """A locked unit. `known` must be filled with the stored readings in its `spans`.

    A file is read without the columns that `layout` ignores, and JSON is stored as it comes. So a
    reading may arrive both with them and without. The new readings are those `added`, then those
    `appended` to the present life.
    """

    unit: Unit
    lives: list[Life]
    layout: Layout
    known: dict[Key, Reading] = field(default_factory=dict)
    added: dict[Key, Reading] = field(default_factory=dict)
    appended: list[Reading] = field(default_factory=list)
    replaced: dict[Key, Reading] = field(default_factory=dict)
    changed: bool = False
    past_changed: bool = False
    attributes_changed: bool = False

    def spans(self, submission: Submission) -> Iterator[Span]:
        """Where stored readings could clash with new ones. Nowhere, for a feed that is in order."""
        batch = submission.batches[self.unit.name]
        if not batch.readings:
            return
        first, last = min(batch.readings).time, max(batch.readings).time
        for other in self.lives if batch.dated or submission.life else self.lives[-2:]:
            if other.last_time is not None and first <= other.last_time:
                yield Span(self.unit.id, other.number, first, last)

    def enter(self, submission: Submission) -> int:
        """Take in this unit's readings, and return how many were not already stored."""
        batch = submission.batches[self.unit.name]
        stated = numbered_life(self.unit, self.lives, submission.life)
        renewed = submission.life is None and len(self.lives) > 1
        if stated is self.unit.life and self._append(batch):
            return len(batch.readings)
        if self.appended:  # What follows finds readings by their keys.
            appended = {(self.unit.life.number, r.time): r for r in self.appended}
            self.known |= appended
            self.added |= appended
            self.appended = []
        if not batch.readings or (
            renewed and not batch.dated and self._repeats_last_life(batch, submission.merge)
        ):
            return 0
        accepted, in_batch = 0, set[Key]()
        for reading in batch.readings:
            life = self._life_at(reading, submission.merge) if renewed and batch.dated else stated
            key = (life.number, reading.time)
            try:
                adopt_clock(self.unit.name, life, batch.dated)
                if (start := batch.starts.get(reading.time)) is not None and start != life.start:
                    self._set_start(life, start, submission.replace)
                accepted += self._enter_one(life, key, reading, submission, key in in_batch)
            except ConflictError as error:
                submission.refuse(self.unit.name, reading, error)
            in_batch.add(key)
        return accepted

    def describe(self, submission: Submission) -> bool:
        """Take in this unit's attributes, and return whether they changed."""
        if (changes := submission.batches[self.unit.name].attributes) is None:
            return False
        kept = {} if submission.replace_attributes else self.unit.attributes
        attributes = changed_attributes(self.unit.name, kept, changes, self.layout)
        if attributes == self.unit.attributes:
            return False
        self.unit.attributes, self.attributes_changed = attributes, True
        self._touch(self.unit.life, math.inf)
        return True

    def new_runs(self) -> Iterator[Run]:
        yield from self._runs(self.added)
        yield from runs_of(self.unit.id, self.unit.life.number, self.appended)

    def replaced_runs(self) -> Iterator[Run]:
        return self._runs(self.replaced)

    def _runs(self, readings: dict[Key, Reading]) -> Iterator[Run]:
        for number, keys in groupby(readings, operator.itemgetter(0)):
            yield from runs_of(self.unit.id, number, map(readings.__getitem__, keys))

    def _append(self, batch: Batch) -> bool:
        """Take in the whole batch at once, if it only carries on a running life, in order."""
        life, times = self.unit.life, [reading.time for reading in batch.readings]
        if not times or batch.starts or life.status != "running":
            return False
        if life.last_time is None:
            carries_on = life.number == 1 and life.start is None
        else:
            # After a renewal, an age may be a retry from the life before.
            carries_on = life.dated == batch.dated and (life.dated or life.number == 1)
            carries_on &= life.last_time < times[0]
        if not carries_on or not all(map(operator.lt, times, times[1:])):
            return False
        self.appended += batch.readings
        life.dated, life.last_time = batch.dated, times[-1]
        life.first_time = times[0] if life.first_time is None else life.first_time
        life.readings += len(times)
        self._touch(life, math.inf)
        return True

    def _enter_one(
        self, life: Life, key: Key, reading: Reading, submission: Submission, twice: bool
    ) -> bool:
        if (stored := self.known.get(key)) is None:
            if life.thinned and (life.first_time or 0.0) < reading.time < thinned_until(life):
                return False  # Retention removed it, and loading the file again must not undo that.
            self._add(life, key, reading)
            return True
        if self._has(life, reading, submission.merge):
            return False
        if not submission.merge:
            if twice:
                cause = "The request has it twice, with other values."
                raise self._conflict(life, reading.time, f"{cause} {_TO_MERGE}")
            if not submission.replace:
                remedy = (
                    _TO_REPLACE if stored.contradicts(reading) else f"{_TO_MERGE} {_TO_REPLACE}"
                )
                raise self._stored_otherwise(
                    life, reading, "It is stored with other values.", remedy
                )
        elif (sensor := stored.contradicts(reading)) and not submission.replace:
            raise self._stored_otherwise(
                life, reading, f'"{sensor}" has another value.', _TO_REPLACE
            )
        new = stored.merged_with(reading) if submission.merge else reading
        self.known[key] = (self.added if key in self.added else self.replaced)[key] = new
        self._touch(life, math.inf if key in self.added else reading.time)
        return True

    def _add(self, life: Life, key: Key, reading: Reading) -> None:
        time = reading.time
        if life.start is not None and time < life.start:
            began = in_words(life.start, dated=True)
            raise self._conflict(life, time, f"This life started later, at {began}.")
        # Clocks run on after a failure, and so may a feed. An age cannot.
        if life.ended is not None and time > life.ended and not life.dated:
            raise self._conflict(life, time, f"It ended at {life.ended:.15g}. {_AFTER_OVERHAUL}")
        late = life.last_time is not None and time < life.last_time
        if not late:
            life.last_time = time
        if life.first_time is None or time < life.first_time:
            life.first_time = time
        life.readings += 1
        self.known[key] = self.added[key] = reading
        self._touch(life, time if late else math.inf)

    def _set_start(self, life: Life, start: float, replace: bool) -> None:
        if life.start is not None and not replace:
            began = in_words(life.start, dated=True)
            raise self._conflict(
                life, start, f"Its start is {began}. To change it, add ?replace=true."
            )
        if life.first_time is not None and start > life.first_time:
            raise self._conflict(life, start, "It has readings from before that start.")
        life.start = start
        self._touch(life, start)

    def _life_at(self, reading: Reading, merge: bool) -> Life:
        """A timestamp says by itself which life it belongs to, however late it arrives."""
        for life in self.lives[:-1]:
            before = life.renewed is not None and reading.time < life.renewed
            there = (life.number, reading.time) in self.known if merge else self._has(life, reading)
            if life.dated and (before or there):
                return life
        return self.lives[-1]

    def _repeats_last_life(self, batch: Batch, merge: bool) -> bool:
        """Whether a batch is a retry from before the last renewal.

        An age does not say which life it belongs to, so a retry is known by its values. Yet two
        lives can read alike, as when wear starts at zero. Readings that the last life also had
        are therefore new if they carry on from where this life stands, and stop short of the
        last life's end.
        """
        last, present = self.lives[-2:]
        if not all(self._has(last, reading, merge) for reading in batch.readings):
            return False
        began, ended = last.first_time or 0.0, last.last_time or 0.0
        spacing = (ended - began) / max(last.readings - 1, 1)
        reach = began if present.last_time is None else present.last_time + _LONGEST_STEP * spacing
        clashes = any(
            stored.contradicts(reading) if merge else not self._has(present, reading)
            for reading in batch.readings
            if (stored := self.known.get((present.number, reading.time)))
        )
        skips_ahead = min(batch.readings).time > reach
        runs_to_the_end = not present.readings and began < max(batch.readings).time == ended
        return clashes or skips_ahead or runs_to_the_end

    def _has(self, life: Life, reading: Reading, in_part: bool = False) -> bool:
        stored = self.known.get((life.number, reading.time))
        if stored is None:
            return False
        whole = stored.merged_with(reading) if in_part else reading
        return stored.agrees_with(whole, () if in_part else self.layout.ignore)

    def _touch(self, life: Life, rewritten_from: float) -> None:
        self.unit.touch(rewritten_from if life is self.unit.life else math.inf)
        if life.number == self.unit.life.number - 1 and self.layout.aligns:
            # Values that hold until they change pass from one life to the next.
            self.unit.touch(rewritten_from=-math.inf)
        self.changed = True
        self.past_changed |= life is not self.unit.life

    def _stored_otherwise(
        self, life: Life, reading: Reading, cause: str, remedy: str
    ) -> ConflictError:
        overhaul = "" if life.dated else _AFTER_OVERHAUL
        return self._conflict(life, reading.time, f"{cause} {remedy} {overhaul}")

    def _conflict(self, life: Life, time: float, cause: str) -> ConflictError:
        when = in_words(time, life.dated)
        return ConflictError(f"Unit {self.unit.name!r}, time {when}: {cause.strip()}")
