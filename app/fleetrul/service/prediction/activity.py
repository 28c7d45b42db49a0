"""How often a unit with timestamps reports, and how much it runs, from a few of its readings.

An activity is an array of rows (time, age, gap): the life's first reading, the first reading in
each of the latest weeks that had any, and the last reading. Times are Unix seconds. A week's `gap`
is its longest wait for a reading.
"""

from typing import NamedTuple

import numpy as np

from fleetrul.arrays import Array

NO_ACTIVITY: Array = np.zeros((0, 3))

DAY = 86_400.0
WEEK = 7 * DAY

# A unit that stands idle for days at a time needs a quarter of a year to show its mean use.
_WEEKS_KEPT = 13
# Enough for a median to ignore a holiday or an outage, and few enough to follow a new schedule.
_WEEKS_FOR_GAPS = 6
# Fewer weeks than this may be a holiday.
_WEEKS_OF_A_ROUTINE = 3
# Random idle spells seldom look this much like one step.
_UNEXPLAINED_BY_A_STEP = 0.1
# A unit that has not run lately may be started again, so its use is not taken for none.
_LEAST_SHARE_OF_LIFETIME_USE = 0.1
# An idle week is often followed by another, so a mean over weeks varies more than if they were
# independent. Chosen by simulating units that start and stop in spells of about five days.
_DEPENDENCE_BETWEEN_WEEKS = 2.5
# Of the logit, and counted as one week seen: 12 hours a day, give or take 3.
_PRIOR_WEEKLY_VARIANCE = 0.5**2


class Use(NamedTuple):
    """The share of the time that a unit runs.

    `weekly_variance` is that of the share's logit from week to week, and `weeks` is how long it
    was observed. A share that the user supplies has neither.
    """

    share: float
    weekly_variance: float = 0.0
    weeks: float = 0.0


def track(activity: Array, times: Array, ages: Array) -> Array:
    """The activity after later readings. How they are split into calls makes no difference."""
    if not len(times):
        return activity
    first = activity[0] if len(activity) else (times[0], ages[0], 0.0)
    previous = activity[-1, 0] if len(activity) else times[0]
    new = np.column_stack([times, ages, np.diff(times, prepend=previous)])
    rows = np.vstack([activity[1:-1], new])
    starts = np.flatnonzero(np.diff(rows[:, 0] // WEEK, prepend=-np.inf))[-_WEEKS_KEPT:]
    weeks = rows[starts]
    weeks[:, 2] = np.maximum.reduceat(rows[:, 2], starts)
    return np.vstack([first, weeks, (times[-1], ages[-1], 0.0)])


def usual_gap(activity: Array) -> float | None:
    """The longest wait for a reading in a usual week, so that nights and weekends count."""
    gaps = sorted(gap for gap in activity[1:-1, 2][-_WEEKS_FOR_GAPS:].tolist() if gap > 0)
    return gaps[(len(gaps) - 1) // 2] if gaps else None


def recent_use(activity: Array, seconds_per_age: float, fleet_share: float) -> Use:
    """With under a day to go by, or no running yet, the unit is taken to run as the fleet did."""
    usual = Use(fleet_share, _PRIOR_WEEKLY_VARIANCE, 1.0) if 0 < fleet_share < 1 else Use(1.0)
    if not len(activity):
        return usual
    times, running = activity[:, 0] / WEEK, activity[:, 1] * seconds_per_age / WEEK
    if times[-1] - times[1] < DAY / WEEK or running[-1] <= running[0]:
        return usual
    spans, runs = np.diff(times[1:]), np.diff(running[1:])
    since = _start_of_routine(spans, runs)
    spans, runs = spans[since:], runs[since:]
    lifetime = (running[-1] - running[0]) / (times[-1] - times[0])
    share = float(max(runs.sum() / spans.sum(), _LEAST_SHARE_OF_LIFETIME_USE * lifetime))
    if share >= 1:
        return Use(1.0)
    # The first and the last week are seen only in part, and a part may be all weekend.
    deviations = (runs - share * spans)[1:-1] / (share * (1 - share))
    squares = float((deviations**2 / spans[1:-1]).sum())
    variance = (_DEPENDENCE_BETWEEN_WEEKS * squares + _PRIOR_WEEKLY_VARIANCE) / max(
        len(deviations), 1
    )
    return Use(share, variance, float(spans.sum()))


def _start_of_routine(spans: Array, runs: Array) -> int:
    """The week from which use has clearly been at a new level, or else 0.

    That is a step which explains nearly all the variance of the weekly shares.
    """
    shares = runs[1:-1] / spans[1:-1]
    splits = range(_WEEKS_OF_A_ROUTINE, len(shares) - _WEEKS_OF_A_ROUTINE + 1)
    if not splits:
        return 0
    # The week before each split is left out, since the change may have come in the middle of it.
    left = {n: shares[: n - 1].var() * (n - 1) + shares[n:].var() * len(shares[n:]) for n in splits}
    best = min(left, key=left.__getitem__)
    return best + 1 if left[best] < _UNEXPLAINED_BY_A_STEP * shares.var() * len(shares) else 0


def time_at_age(activity: Array, age: float) -> float:
    """Roughly when the unit had that running age: to a few days if it `is_recent`."""
    return float(np.interp(age, activity[:, 1], activity[:, 0]))


def is_recent(activity: Array, age: float) -> bool:
    return bool(len(activity) and age >= activity[1, 1])
