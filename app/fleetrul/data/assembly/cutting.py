"""Cuts one asset's rows into lives, at its failures and renewals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.data.plant.events import Event

# A work order is raised within about a day of the stop. On a test rig whose whole record lasts
# days, that would span several lives, so it is also held to a share of the record.
ORDER_DELAY, _DELAY_SHARE = 86_400.0, 0.05


class Piece(NamedTuple):
    """A life: the asset's rows from `first` up to `last`, and the events before and after it."""

    first: int
    last: int
    after: Event | None
    end: Event | None


@dataclass(frozen=True, eq=False)
class Timeline:
    """An asset's rising `times`, and the times and states of its running signal if it has one."""

    times: Array
    dated: bool
    signal: tuple[Array, Mask] | None = None

    @property
    def delay(self) -> float:
        """How long before or after a stop its work order may be dated."""
        return self.dated * min(ORDER_DELAY, _DELAY_SHARE * float(self.times[-1] - self.times[0]))

    def at_the_stop(self, event: Event) -> Event:
        """An event dated while the unit ran, moved to the longest stop that began close to it."""
        if self.signal is None or event.time < self.times[0]:
            return event
        times, running = self.signal
        changes = np.flatnonzero(np.diff(running, prepend=True))
        stops, restarts = times[changes[::2]], np.append(times[changes[1::2]], math.inf)
        lengths = restarts[: len(stops)] - stops
        during = (stops <= event.time) & (event.time < stops + lengths)
        near = np.flatnonzero(np.abs(stops - event.time) <= self.delay)
        if during.any() or not len(near):
            return event
        # Just after it, so that the value which shows the stop belongs to the life that ends.
        stop = near[lengths[near].argmax()]
        return event._replace(time=float(stops[stop] + min(1.0, lengths[stop] / 2)))

    def runs(self, first: int, last: int) -> bool:
        """Whether the unit runs in these rows."""
        if first >= last or self.signal is None:
            return first < last
        times, running = self.signal
        begin = int(np.searchsorted(times, self.times[first]))
        end = int(np.searchsorted(times, self.times[last - 1], "right"))
        # A signal that is logged on change may have said "running" before these rows.
        on_change = 2 * np.count_nonzero(running[1:] != running[:-1]) >= len(running) - 1
        return bool(running[max(begin - on_change, 0) : end].any())


def cut(timeline: Timeline, events: Sequence[Event]) -> list[Piece]:
    """The asset's lives, in order. The last may have no rows, if it follows a renewal.

    Events with no running between them are one stop, which is a failure if any of them is. Rows
    after a failure belong to the failed life until a new one begins.
    """
    pieces: list[Piece] = []
    times, first, after = timeline.times, 0, None
    for event in sorted(events, key=lambda event: (event.time, not event.failed)):
        # A reading at the time of a failure shows it, and one at a renewal shows the new life.
        row = int(np.searchsorted(times, event.time, "right" if event.failed else "left"))
        repeated = bool(pieces and after and event.time - after.time <= timeline.delay)
        if row > first and not repeated and (timeline.runs(first, row) or not pieces):
            pieces.append(Piece(first, row, after, event))
            first = row
        elif pieces and (end := pieces[-1].end) and event.failed:
            if end.failed:
                pieces[-1] = pieces[-1]._replace(end=end._replace(mode=end.mode or event.mode))
            elif repeated:
                pieces[-1] = pieces[-1]._replace(end=event._replace(time=end.time))
        after = event
    if pieces and after and after.failed and not timeline.runs(first, len(times)):
        return [*pieces[:-1], pieces[-1]._replace(last=len(times))]
    return [*pieces, Piece(first, len(times), after, None)]


def marked_failures(marks: Mask, at_last: bool) -> tuple[Mask, Mask]:
    """The rows at which a unit fails, and those in which it is still down.

    A mark on every row describes the unit as a whole. Otherwise the first of a run of marks is
    the failure, unless they label the stretch before it: then it is `at_last` of them.
    """
    if at_last or marks.all():
        return marks & ~np.append(marks[1:], False), np.zeros_like(marks)
    failures = marks & ~np.append(False, marks[:-1])
    return failures, marks & ~failures
