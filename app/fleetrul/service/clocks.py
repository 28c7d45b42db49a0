"""A life's times are ages or timestamps. Models read ages, in the measure that they learned."""

import time as wall_clock
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fleetrul.arrays import Array
from fleetrul.data.timestamps import ages_since, format_timestamp, unix_scale
from fleetrul.errors import ConflictError, InputError
from fleetrul.storage.units import Life

LARGEST_AGE = 1e18
_FURTHEST_AHEAD_SECONDS = 365 * 86400
"""No clock drifts this far, while a mistyped year or milliseconds taken for seconds go further."""


class Instant(NamedTuple):
    """An age or, if `dated`, Unix seconds."""

    time: float
    dated: bool


def as_sent(time: float, dated: bool) -> float | str:
    return format_timestamp(time) if dated else time


def in_words(time: float, dated: bool) -> str:
    return format_timestamp(time) if dated else f"{time:.15g}"


def as_date(instant: Instant) -> Instant:
    """A number that is a present-day Unix time, in s, ms, µs or ns, as the date that it is."""
    per_second = None if instant.dated else unix_scale(instant.time)
    return Instant(round(instant.time / per_second, 6), dated=True) if per_second else instant


def check_not_far_ahead(seconds: float) -> None:
    if seconds > wall_clock.time() + _FURTHEST_AHEAD_SECONDS:
        raise InputError("That is over a year from now. Check the date, and the sender's clock.")


def adopt_clock(unit: str, life: Life, dated: bool) -> None:
    """The first time given for a life settles which kind it has."""
    if life.dated != dated and (life.readings or life.ended is not None):
        kinds = ("numbers", "timestamps")
        raise ConflictError(
            f"The times of unit {unit!r} are {kinds[life.dated]}. Do not send {kinds[dated]}."
        )
    life.dated = dated


def ages_in(life: Life, times: ArrayLike, time_unit: str | None) -> Array:
    if not life.dated:
        return np.array(times, dtype=float)
    return ages_since(times, origin_of(life), time_unit)


def origin_of(life: Life) -> float:
    """The time at which the life's age is 0."""
    origin = life.first_time if life.start is None else life.start
    return (origin or 0.0) if life.dated else 0.0
