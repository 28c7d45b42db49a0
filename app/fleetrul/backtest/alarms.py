"""Replays the lives that went on after a date, to see when a model would have raised an alarm."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.data.histories import Histories, History
from fleetrul.errors import InputError
from fleetrul.methods.model import Model
from fleetrul.progress import track

# The risk is looked at this often in a horizon, so an alarm is at most a tenth of one late.
_CHECKS_PER_HORIZON = 10
# An alarm comes when failure within the horizon is just as likely as not, so about half of the
# true ones are followed by a failure somewhat later. One is false after this many horizons.
HORIZONS_TO_COME_TRUE = 2


class Outcome(StrEnum):
    FORESEEN = "foreseen"
    TOO_LATE = "too_late"
    MISSED = "missed"
    TOO_EARLY = "too_early"
    FALSE_ALARM = "false_alarm"
    UNDECIDED = "undecided"
    QUIET = "quiet"


class Alarm(NamedTuple):
    age: float
    stamp: float


@dataclass(frozen=True, eq=False)
class WatchedLife:
    """The risks of failing within the horizon, at `ages` and at `stamps` in Unix seconds.

    `entry` is the age on the date, or at the first reading of a life that began later. The risks
    stop at the first that is high enough for any alarm.
    """

    history: History
    entry: float
    ages: Array
    stamps: Array
    risks: Array

    @property
    def renewed(self) -> bool:
        """Whether the plant itself ended the life before it failed."""
        return has_ended(self.history) and not self.history.failed

    def alarm(self, probability: float) -> Alarm | None:
        if not (high := np.flatnonzero(self.risks >= probability)).size:
            return None
        return Alarm(float(self.ages[high[0]]), float(self.stamps[high[0]]))

    def outcome(self, probability: float, within: float, lead_time: float) -> Outcome:
        failed, alarm = self.history.failed, self.alarm(probability)
        if alarm is None:
            return Outcome.MISSED if failed else Outcome.QUIET
        if (warning := self.history.end - alarm.age) > HORIZONS_TO_COME_TRUE * within:
            return Outcome.TOO_EARLY if failed else Outcome.FALSE_ALARM
        if not failed:
            return Outcome.UNDECIDED
        return Outcome.FORESEEN if warning > lead_time else Outcome.TOO_LATE


def stamps_of(history: History) -> Array:
    if history.calendar is None:
        raise InputError("A backtest needs timestamps, and the times here are ages.")
    return history.calendar.stamps


def has_ended(history: History) -> bool:
    return history.failed or bool(history.calendar and history.calendar.ended_at is not None)


def last_known(history: History) -> float:
    """When a life ended, or was last read, in Unix seconds."""
    ended = history.calendar.ended_at if history.calendar else None
    return float(stamps_of(history)[-1]) if ended is None else ended


def watch(
    model: Model, lives: Histories, as_of: float, within: float, highest: float
) -> list[WatchedLife]:
    """Each life from `as_of`, or from its beginning, until its risk reaches `highest`."""
    watched = []
    for history in track(lives.units, "Replaying what followed", len(lives.units)):
        stamps = stamps_of(history)
        first = max(int(np.searchsorted(stamps, as_of, side="right")) - 1, 0)
        rows, values = _checks(history, first, within), lives.values_of(history, model.columns)
        risks = []
        for prediction in model.replay(history.times, values, (rows + 1).tolist(), history.facts):
            risks.append(float(prediction.rul.cdf(within)))
            if risks[-1] >= highest:
                break
        rows = rows[: len(risks)]
        entry = float(history.times[first])
        checked = history.times[rows], stamps[rows].clip(min=as_of), np.array(risks)
        watched.append(WatchedLife(history, entry, *checked))
    return watched


def _checks(history: History, first: int, within: float) -> Indices:
    """The first reading in each step of age. An alarm at the very failure is a late one."""
    ages = history.times[first:]
    steps = np.floor((ages - ages[0]) / within * _CHECKS_PER_HORIZON)
    return first + np.flatnonzero(np.diff(steps, prepend=-1))
