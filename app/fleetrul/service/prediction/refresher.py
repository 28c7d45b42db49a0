"""Keeps the fleet list up to date, in the background.

The database marks which units are stale, so the work resumes after a restart. Each process takes
them in an order of its own and passes over those already done, so replicas share the work.
"""

import logging
import random
import time
from collections.abc import Callable
from threading import Event, Thread

from fleetrul.errors import ConflictError, NotFoundError, UnavailableError
from fleetrul.service.prediction.assessor import Assessor
from fleetrul.service.prediction.summaries import derive_nothing
from fleetrul.storage.fleets import all_fleets
from fleetrul.storage.ranking import stale_units
from fleetrul.storage.tallies import merge_tallies, worth_merging
from fleetrul.storage.units import find_unit

_log = logging.getLogger(__name__)

_SECONDS_BETWEEN_SAVES = 0.25
_SECONDS_BETWEEN_SEARCHES = 1.0
_SECONDS_AFTER_A_BROKEN_MODEL = 60.0
_LONGEST_BACKLOG = 50_000
_SHARE_OF_TIME_WHEN_BUSY = 0.05
_LONGEST_PAUSE_SECONDS = 0.5


def refresh_unit(assessor: Assessor, fleet: str, name: str) -> None:
    with assessor.database.reading() as connection:
        found = assessor.shelf.find(connection, fleet)
        try:
            unit = find_unit(connection, found.fleet, name)
        except NotFoundError:
            return
        if unit.fresh_for == found.version or assessor.awaits_saving(unit, found.version):
            return
        try:
            assessor.assess_unit(connection, found, unit)
        except ConflictError as error:
            assessor.keep(derive_nothing(found, unit, str(error)))
        except (ArithmeticError, LookupError, ValueError):
            _log.exception("The model failed on unit %r of fleet %r", name, fleet)
            assessor.keep(derive_nothing(found, unit, "The model failed on this unit's readings."))


class Refresher:
    """A thread that gives way while `busy` says that requests are being served."""

    def __init__(self, assessor: Assessor, busy: Callable[[], bool]) -> None:
        self._assessor, self._busy = assessor, busy
        self._backlogs: dict[str, list[str]] = {}
        self._not_before: dict[str, float] = {}
        self._next_save = self._next_search = 0.0
        self._stopping = Event()
        self._thread = Thread(target=self._run, name="refresher", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self, patience: float) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(patience)

    def _run(self) -> None:
        pause = _SECONDS_BETWEEN_SAVES
        while not self._stopping.wait(pause):
            try:
                pause = self._step()
            except UnavailableError as error:
                _log.warning("Predictions cannot be refreshed for now. %s", error)
                pause = 5 * _SECONDS_BETWEEN_SEARCHES
            except Exception:
                _log.exception("Refreshing predictions failed")
                pause = 5 * _SECONDS_BETWEEN_SEARCHES

    def _step(self) -> float:
        """Refresh one unit of each fleet that has a backlog. Returns how long to pause."""
        now, spent = time.monotonic(), time.thread_time()
        if now >= self._next_save:
            self._next_save = now + _SECONDS_BETWEEN_SAVES
            self._assessor.save()
        if now >= self._next_search:
            self._next_search = now + _SECONDS_BETWEEN_SEARCHES
            self._find_backlogs()
            self._merge_tallies()
        if not self._backlogs:
            return _SECONDS_BETWEEN_SAVES
        for fleet, names in list(self._backlogs.items()):
            self._refresh_next(fleet, names)
        if not self._busy():
            return 0.0
        return min((time.thread_time() - spent) / _SHARE_OF_TIME_WHEN_BUSY, _LONGEST_PAUSE_SECONDS)

    def _refresh_next(self, fleet: str, names: list[str]) -> None:
        try:
            refresh_unit(self._assessor, fleet, names.pop())
        except ConflictError as error:
            _log.warning("Fleet %r cannot be refreshed. %s", fleet, error)
            self._not_before[fleet] = time.monotonic() + _SECONDS_AFTER_A_BROKEN_MODEL
            names.clear()
        finally:
            if not names:
                del self._backlogs[fleet]

    def _merge_tallies(self) -> None:
        with self._assessor.database.reading() as connection:
            if not worth_merging(connection):
                return
        with self._assessor.database.writing() as connection:
            merge_tallies(connection)

    def _find_backlogs(self) -> None:
        with self._assessor.database.reading() as connection:
            for fleet in all_fleets(connection):
                resting = time.monotonic() < self._not_before.get(fleet.name, 0.0)
                if resting or fleet.active_version is None or fleet.name in self._backlogs:
                    continue
                if names := stale_units(connection, fleet, _LONGEST_BACKLOG):
                    self._backlogs[fleet.name] = random.sample(names, len(names))
