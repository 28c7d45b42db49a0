"""Hourly work in the background: retention, and forgetting old idempotency keys."""

import logging
import time
from threading import Event, Thread

from fleetrul.errors import ConflictError, UnavailableError
from fleetrul.service.models import ModelCache
from fleetrul.service.retention import policy_of, thin_fleet
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import all_fleets
from fleetrul.storage.idempotency import forget_old_keys

_log = logging.getLogger(__name__)

_SECONDS_TO_FIRST_ROUND = 60.0
_SECONDS_BETWEEN_ROUNDS = 3600.0
_REST_PER_SECOND_OF_WORK = 4.0
"""So that thinning years of history takes at most a fifth of the process's time."""


class Housekeeping:
    """Every replica does this. A life that another has thinned is passed over."""

    def __init__(self, database: Database, models: ModelCache) -> None:
        self._database, self._models = database, models
        self._stopping = Event()
        self._thread = Thread(target=self._run, name="housekeeping", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self, patience: float) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(patience)

    def _run(self) -> None:
        pause = _SECONDS_TO_FIRST_ROUND
        while not self._stopping.wait(pause):
            pause = _SECONDS_BETWEEN_ROUNDS
            try:
                self.run_once()
            except UnavailableError as error:
                _log.warning("Housekeeping is put off for an hour. %s", error)
            except Exception:
                _log.exception("Housekeeping failed")

    def run_once(self) -> None:
        with self._database.writing() as connection:
            forget_old_keys(connection)
            names = [fleet.name for fleet in all_fleets(connection)]
        for name in names:
            try:
                self._thin(name)
            except ConflictError as error:
                _log.warning("Fleet %r cannot be thinned. %s", name, error)

    def _thin(self, fleet: str) -> None:
        if (policy := policy_of(self._database, fleet)) is None:
            return
        began = time.thread_time()
        for life in thin_fleet(self._database, self._models, fleet, policy):
            _log.info(
                "Thinned fleet %r, unit %r, life %d: of %d readings, removed %d", fleet, *life
            )
            stopping = self._stopping.wait(_REST_PER_SECOND_OF_WORK * (time.thread_time() - began))
            if stopping or policy_of(self._database, fleet) != policy:
                return
            began = time.thread_time()
