"""Puts the remaining life of a unit with timestamps on the calendar."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.special import expit, logit

from fleetrul.arrays import Array
from fleetrul.data.timestamps import SECONDS_PER
from fleetrul.methods.model import Model
from fleetrul.notices import Notice
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.service.prediction.activity import (
    DAY,
    WEEK,
    Use,
    is_recent,
    recent_use,
    time_at_age,
    usual_gap,
)
from fleetrul.storage.units import Life

HOURS_A_DAY = 24

# A unit may miss several reports, and have a long weekend, before it is called silent.
_GAPS_BEFORE_SILENCE = 5
# A fast feed may pause for a restart. A unit with one reading is taken to report weekly.
_SHORTEST_SILENCE = 3600.0
_GAP_WHEN_UNKNOWN = WEEK
USUAL_SILENCE = _GAPS_BEFORE_SILENCE * _GAP_WHEN_UNKNOWN

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# The years that a timestamp may be given in.
_FIRST_DATE = datetime(1001, 1, 1, tzinfo=UTC).timestamp()
_LAST_DATE = datetime(8999, 12, 31, tzinfo=UTC).timestamp()

# A quadrature rule for a standard normal variable.
_NORMAL_POINTS = np.linspace(-3.0, 3.0, 21)
_NORMAL_WEIGHTS = np.exp(-(_NORMAL_POINTS**2) / 2) / np.exp(-(_NORMAL_POINTS**2) / 2).sum()
# Weekly totals hide nights and weekends, which move a date by a day or two however far off it is.
_WITHIN_WEEK_SHIFT = 1.5 * DAY
# The logit of a uniform share has about this spread: nothing is known of the next few hours.
_WIDEST_SPREAD = 1.8
# Uneven use spreads a distribution beyond its own knots.
_EXTRA_KNOTS = 60
_NEGLIGIBLE = 1e-6

_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]\d+)?"
_AGE_IN_WARNING = re.compile(
    rf"(?P<lead>(?:no value since|value at|conditions at) )time (?P<age>{_NUMBER})"
    rf"|(?P<jump>^Time jumps from )(?P<before>{_NUMBER}) to (?P<after>{_NUMBER})"
)


@dataclass(frozen=True, eq=False)
class Calendar:
    """Ties a unit's `age` to the time at which it was `last_seen`.

    Times are Unix seconds, and `seconds` is the length of the model's time unit. `use` is None
    where age is calendar time already.
    """

    last_seen: float
    age: float
    seconds: float
    silent_after: float | None
    use: Use | None
    activity: Array

    @property
    def share(self) -> float:
        return self.use.share if self.use else 1.0

    def date(self, wait: float) -> datetime:
        """The date after a calendar time, in the model's time unit, since the last reading."""
        return moment(round(self.last_seen + wait * self.seconds))

    def wait_until(self, time: float) -> float:
        return max(time - self.last_seen, 0.0) / self.seconds

    def is_silent(self, now: float) -> bool:
        return self.silent_after is not None and now > self.silent_after

    def remaining(self, rul: RulDistribution) -> RulDistribution:
        """The remaining life in calendar time.

        The unit has failed by time t if it has run for its remaining life by then, so the CDF is
        the mean of F(t·U) over the share U of that time in which it runs. U is logit-normal.
        """
        steady = rul.scaled(1 / self.share)
        if self.use is None or not self.use.weeks:
            return steady
        first = steady.quantile(steady.probabilities[0] + _NEGLIGIBLE) * self.share
        last = steady.horizon
        if rul.mass_beyond_horizon < _NEGLIGIBLE:
            last = rul.horizon / float(self._shares(self.use, steady.times[-1:]).min())
        times = np.union1d(steady.times, np.geomspace(first, last, _EXTRA_KNOTS))
        cdf = rul.cdf(times[:, None] * self._shares(self.use, times)) @ _NORMAL_WEIGHTS
        return RulDistribution.from_cdf(times, cdf)

    def with_dates(self, warning: Notice) -> Notice:
        """The warning with dates in place of the ages at which something happened."""

        def dated(match: re.Match[str]) -> str:
            ages = [match["age"]] if match["age"] else [match["before"], match["after"]]
            dates = [self._date_of_age(float(age)) for age in ages]
            if not all(dates):
                return match[0]
            return str(match["lead"] or match["jump"]) + " to ".join(dates)

        return warning._replace(message=_AGE_IN_WARNING.sub(dated, warning.message))

    def time_at(self, age: float) -> float:
        """When the unit had that age. With running time, only roughly."""
        if self.use is None or not len(self.activity):
            return self.last_seen - (self.age - age) * self.seconds
        return time_at_age(self.activity, age)

    def _date_of_age(self, age: float) -> str:
        if self.use is None:
            return in_words(self.time_at(age))
        return (
            f"about {moment(self.time_at(age)):%Y-%m-%d}" if is_recent(self.activity, age) else ""
        )

    def _shares(self, use: Use, waits: Array) -> Array:
        """(waits, points). Over n weeks ahead, the variance is that of a mean of n, plus that of
        the estimate from the weeks observed."""
        spans = np.maximum(waits * self.seconds, 1.0)
        variance = use.weekly_variance * (1 / max(use.weeks, 1.0) + WEEK / spans)
        spread = np.sqrt(variance + (_WITHIN_WEEK_SHIFT / spans) ** 2).clip(max=_WIDEST_SPREAD)
        return np.asarray(expit(logit(use.share) + spread[:, None] * _NORMAL_POINTS))


def calendar_of(
    model: Model, life: Life, age: float, activity: Array, usage: float | None = None
) -> Calendar | None:
    """None for a life whose times are ages. `usage` is hours a day, in place of the recent use."""
    last_seen = life.start if life.last_time is None else life.last_time
    seconds = SECONDS_PER.get(model.layout.time_unit or "")
    if not life.dated or last_seen is None or seconds is None:
        return None
    use = None
    if model.layout.running_when and usage is not None:
        use = Use(usage / HOURS_A_DAY)
    elif model.layout.running_when:
        sampling = model.layout.sampling
        use = recent_use(activity, seconds, sampling.running_share if sampling else 1.0)
    gap, silent_after = usual_gap(activity), None
    if gap or model.columns:  # Nothing is awaited from a unit that has no sensors and one entry.
        silence = _GAPS_BEFORE_SILENCE * (gap or _GAP_WHEN_UNKNOWN)
        silent_after = last_seen + max(silence, _SHORTEST_SILENCE)
    return Calendar(last_seen, age, seconds, silent_after, use, activity)


def silence_warning(last_seen: float, now: float) -> Notice:
    return Notice(
        "silent",
        f"No reading since {in_words(last_seen)}, {span_in_words(now - last_seen)} ago, which is "
        "much longer than usual. The unit may have worn or failed since.",
    )


def moment(time: float) -> datetime:
    return _EPOCH + timedelta(seconds=min(max(time, _FIRST_DATE), _LAST_DATE))


def in_words(time: float) -> str:
    return f"{moment(round(time)):%Y-%m-%d %H:%M} UTC"


def span_in_words(seconds: float) -> str:
    """In the largest unit of which there are at least two."""
    for name in ("days", "hours", "minutes"):
        if seconds >= 2 * SECONDS_PER[name]:
            return f"{seconds / SECONDS_PER[name]:.0f} {name}"
    return f"{seconds:.0f} seconds"
