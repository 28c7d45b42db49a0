"""Each fleet's state in a few numbers, for a monitoring system."""

import logging
import time
from collections import Counter
from contextlib import suppress
from threading import Lock, Thread
from typing import NamedTuple

from sqlalchemy import Connection

from fleetrul.errors import ConflictError, UnavailableError
from fleetrul.service.fleets.now import fleet_clock
from fleetrul.service.fleets.risks import outlooks, timed_fleet
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.storage.alerts import outbox
from fleetrul.storage.alerts.records import count_alerting_units
from fleetrul.storage.cache import ranking
from fleetrul.storage.fleets import Fleet, all_fleets

_log = logging.getLogger(__name__)

# Well inside the 10 s after which Prometheus gives up on a scrape.
_SECONDS_TO_WAIT = 1.0
_MOST_SHARE_OF_TIME = 0.05
_DUE_PROBABILITY = 0.5


class FleetGauges(NamedTuple):
    """`last_seen` is in Unix seconds. `due` is None if the fleet has no model that can be read."""

    fleet: str
    due: int | None
    silent: int
    alerting: int
    last_seen: float | None
    undelivered: int


class Gauges:
    """Measures when asked. If the database is slow or away, the last measurement is the answer."""

    def __init__(self, predictor: UnitPredictor) -> None:
        self._predictor = predictor
        self._latest: tuple[float, list[FleetGauges]] | None = None
        self._thread: Thread | None = None
        self._not_before = 0.0
        self._starting = Lock()

    def read(self) -> tuple[float, list[FleetGauges]] | None:
        """When they were measured, in Unix seconds, and the gauges."""
        with self._starting:
            if self._thread and self._thread.is_alive():
                return self._latest
            if time.monotonic() < self._not_before:
                return self._latest
            thread = self._thread = Thread(target=self._measure, name="gauges", daemon=True)
            thread.start()
        thread.join(_SECONDS_TO_WAIT)
        return self._latest

    def _measure(self) -> None:
        spent, began = time.thread_time(), time.time()
        try:
            with self._predictor.database.reading() as connection:
                undelivered: Counter[int] = Counter()
                for webhook in outbox.all_webhooks(connection):
                    waiting, given_up, _ = outbox.backlog(connection, webhook)
                    undelivered[webhook.fleet_id] += waiting + given_up
                fleets = all_fleets(connection)
                self._latest = began, [self._of(connection, f, undelivered[f.id]) for f in fleets]
        except UnavailableError:
            pass
        except Exception:
            _log.exception("Measuring the gauges failed")
        if (cost := time.thread_time() - spent) > _SECONDS_TO_WAIT / 10:
            self._not_before = time.monotonic() + cost / _MOST_SHARE_OF_TIME

    def _of(self, connection: Connection, fleet: Fleet, undelivered: int) -> FleetGauges:
        clock, due = fleet_clock(connection, fleet), None
        with suppress(ConflictError):
            timed = timed_fleet(connection, self._predictor.models, fleet)
            within = timed.usual_within
            units = outlooks(connection, timed, ranking.Selection(now=clock.now))
            due = sum(int((some.risk(within) >= _DUE_PROBABILITY).sum()) for some in units)
        return FleetGauges(
            fleet.name,
            due,
            ranking.count_silent(connection, fleet, clock.now)[0],
            count_alerting_units(connection, fleet),
            clock.feed.last_seen.timestamp() if clock.feed else None,
            undelivered,
        )
