"""Checks the rules and delivers the outbox, for as long as the service runs."""

import logging
import time
from threading import Event

from fleetrul.errors import ConflictError
from fleetrul.service.alerts.checking import check_alerts
from fleetrul.service.alerts.delivery import Deliverer
from fleetrul.service.alerts.gauges import Gauges
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.service.repeater import Repeater
from fleetrul.storage.alerts.rules import fleets_with_rules
from fleetrul.storage.fleets import all_fleets

_log = logging.getLogger(__name__)

_SECONDS_BETWEEN_ROUNDS = 1.0
_SECONDS_AFTER_AN_ERROR = 5.0
_SECONDS_AFTER_A_BROKEN_MODEL = 60.0
# A large fleet is checked less often, so that checking leaves the process free to serve.
_MOST_SHARE_OF_TIME = 0.05


class Alerting:
    """Every worker of every replica runs one. The database keeps them from repeating each other."""

    def __init__(self, predictor: UnitPredictor) -> None:
        self.gauges = Gauges(predictor)
        self._predictor, self._stopping = predictor, Event()
        self._deliverer = Deliverer(predictor.database, self._stopping)
        self._not_before: dict[int, float] = {}
        self._repeaters = [
            Repeater(name, work, _SECONDS_BETWEEN_ROUNDS, _SECONDS_AFTER_AN_ERROR)
            for name, work in (("alerts", self._check), ("outbox", self._deliverer.start_due))
        ]

    def start(self) -> None:
        for repeater in self._repeaters:
            repeater.start()

    def stop(self, patience: float) -> None:
        """A call that is cut off stays in the outbox, and is made again."""
        self._stopping.set()
        deadline = time.monotonic() + patience
        for repeater in self._repeaters:
            repeater.stop(max(deadline - time.monotonic(), 0.0))
        for thread in list(self._deliverer.threads.values()):
            if thread.is_alive():
                thread.join(max(deadline - time.monotonic(), 0.0))

    def _check(self) -> None:
        with self._predictor.database.reading() as connection:
            watched = fleets_with_rules(connection)
            fleets = [f for f in all_fleets(connection) if f.id in watched] if watched else []
        for fleet in fleets:
            if self._stopping.is_set() or time.monotonic() < self._not_before.get(fleet.id, 0.0):
                continue
            # Set first, so that a fleet whose check raises does not hold up those after it.
            self._not_before[fleet.id] = time.monotonic() + 2 * _SECONDS_AFTER_AN_ERROR
            spent = time.thread_time()
            try:
                check_alerts(self._predictor, fleet.name)
                rest = (time.thread_time() - spent) / _MOST_SHARE_OF_TIME
            except ConflictError as error:
                _log.warning("The alerts of fleet %r cannot be checked. %s", fleet.name, error)
                rest = _SECONDS_AFTER_A_BROKEN_MODEL
            self._not_before[fleet.id] = time.monotonic() + rest
