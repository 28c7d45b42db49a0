"""The time from which a fleet's risks and silences count."""

import time
from dataclasses import replace
from datetime import datetime
from statistics import median_low
from typing import NamedTuple

from sqlalchemy import Connection

from fleetrul.schemas.fleet_responses import Feed
from fleetrul.service.prediction.dates import USUAL_SILENCE, in_words, moment
from fleetrul.service.prediction.summaries import Assessment
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.storage.cache.ranking import latest_stale_reading
from fleetrul.storage.curves import latest_reports
from fleetrul.storage.fleets import Fleet

# The units that reported last show what is usual for the feed.
_UNITS_FOR_HABIT = 25
_STALE_UNITS_CHECKED = 2000
# A feed counts as stopped before its units would count as silent, which spares an alert for each.
_SHARE_OF_UNIT_SILENCE = 0.6


class FleetClock(NamedTuple):
    """`now` is in Unix seconds. There is no `feed` if no running unit has timestamps."""

    now: float
    feed: Feed | None

    @property
    def as_of(self) -> datetime | None:
        return moment(self.now) if self.feed else None

    @property
    def stopped(self) -> bool:
        return self.feed is not None and self.feed.stopped


def fleet_clock(
    connection: Connection, fleet: Fleet, at: float | None = None, silence: float = USUAL_SILENCE
) -> FleetClock:
    """`at` if it is given. Otherwise the present or, if the feed has stopped, its last reading.

    `silence` stands in for the units' habit while none of them has been summarised.
    """
    now = time.time() if at is None else at
    reports = latest_reports(connection, fleet, _UNITS_FOR_HABIT)
    readings = [seen for seen, _ in reports[:1]]
    if (unsummarised := latest_stale_reading(connection, fleet, _STALE_UNITS_CHECKED)) is not None:
        readings.append(unsummarised)
    if not readings:
        return FleetClock(now, None)
    last_seen = max(readings)
    usual = median_low([limit - seen for seen, limit in reports if limit is not None] or [silence])
    feed = Feed(
        last_seen=moment(last_seen), stopped=now - last_seen > _SHARE_OF_UNIT_SILENCE * usual
    )
    if feed.stopped:
        feed.message = f"No unit has reported since {in_words(last_seen)}."
        if at is None:
            feed.message += " The fleet is shown as it was then."
            now = last_seen
    return FleetClock(now, feed)


def predict_now(
    predictor: UnitPredictor,
    fleet: str,
    name: str,
    version: int | None,
    at: float | None,
    usage: float | None,
) -> Assessment:
    """A unit's prediction, which knows whether the unit is silent."""
    assessment = predictor.predict(fleet, name, version)
    calendar, now = assessment.calendar, at
    if at is None and calendar and calendar.silent_after and assessment.is_silent(time.time()):
        with predictor.database.reading() as connection:
            silence = calendar.silent_after - calendar.last_seen
            now = fleet_clock(connection, assessment.found.fleet, silence=silence).now
    if now is None and usage is None:
        return assessment
    return replace(assessment, now=now, usage=usage)
