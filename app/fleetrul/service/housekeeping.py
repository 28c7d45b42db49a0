"""Hourly work in the background: retention, and forgetting old idempotency keys."""

import logging
import time

from fleetrul.errors import ConflictError
from fleetrul.service.models import ModelCache
from fleetrul.service.repeater import Repeater
from fleetrul.service.retention import policy_of, thin_fleet
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import all_fleets
from fleetrul.storage.idempotency import forget_old_keys

_log = logging.getLogger(__name__)

_SECONDS_TO_FIRST_ROUND = 60.0
_SECONDS_BETWEEN_ROUNDS = 3600.0
_REST_PER_SECOND_OF_WORK = 4.0
"""So that thinning years of history takes at most a fifth of the process's time."""


class Housekeeping(Repeater):
    """Every replica does this. A life that another has thinned is passed over."""

    def __init__(self, database: Database, models: ModelCache) -> None:
        self._database, self._models = database, models
        super().__init__(
            "housekeeping", self.run_once, _SECONDS_TO_FIRST_ROUND, _SECONDS_BETWEEN_ROUNDS
        )

    def run_once(self) -> float:
        with self._database.writing() as connection:
            forget_old_keys(connection)
            names = [fleet.name for fleet in all_fleets(connection)]
        for name in names:
            try:
                self._thin(name)
            except ConflictError as error:
                _log.warning("Fleet %r cannot be thinned. %s", name, error)
        return _SECONDS_BETWEEN_ROUNDS

    def _thin(self, fleet: str) -> None:
        if (policy := policy_of(self._database, fleet)) is None:
            return
        began = time.thread_time()
        for life in thin_fleet(self._database, self._models, fleet, policy):
            _log.info(
                "Thinned fleet %r, unit %r, life %d: of %d readings, removed %d", fleet, *life
            )
            stopping = self.stopping.wait(_REST_PER_SECOND_OF_WORK * (time.thread_time() - began))
            if stopping or policy_of(self._database, fleet) != policy:
                return
            began = time.thread_time()
