"""Keeps the fleet list up to date, in the background.

The database marks which units are stale, so the work resumes after a restart. Each process takes
them in an order of its own and passes over those already done, so replicas share the work.
"""

import logging
import random
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import chain

from fleetrul.errors import ConflictError, NotFoundError
from fleetrul.service.prediction.prediction_cache import MODEL_ERRORS, MODEL_FAILED
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.service.queues import UnfinishedError
from fleetrul.service.repeater import Repeater
from fleetrul.storage.cache.ranking import stale_units
from fleetrul.storage.cache.tallies import merge_tallies, worth_merging
from fleetrul.storage.fleets import all_fleets
from fleetrul.storage.statements import chunks
from fleetrul.storage.units import find_unit

_log = logging.getLogger(__name__)

# Together these keep the list within about a second of the readings, for a few writes a second.
_SECONDS_BETWEEN_SAVES = 0.25
_SECONDS_BETWEEN_SEARCHES = 1.0
_SECONDS_AFTER_AN_ERROR = 5.0
_SECONDS_AFTER_A_BROKEN_MODEL = 60.0
_UNITS_AT_ONCE = 200
"""Enough that queries and the model's fixed costs are small beside the work on each unit."""
_LONGEST_BACKLOG = 50_000
"""Names held at once. Among so many, replicas seldom take the same unit at the same time."""
_FEWEST_RUNS = 50
"""A short backlog is cut finer, so that replicas still start in different places."""
_SHARE_OF_TIME_WHEN_BUSY = 0.05
"""Requests come first, but under steady load the list must still catch up."""
_LONGEST_PAUSE_SECONDS = 0.5
_SECONDS_BETWEEN_LOOKS = 0.025
"""At whether the requests are over. A dashboard that polls must not cost a whole pause."""


def refresh_unit(predictor: UnitPredictor, fleet: str, name: str) -> bool:
    """Bring a unit's summary up to date. False if its history is long, and needs another turn."""
    try:
        with predictor.opened(fleet, name) as (connection, replay):
            found, unit = replay.found, replay.unit
            if unit.fresh_for != found.version and not predictor.cache.holds(found, unit):
                predictor.predict_in(connection, replay)
    except UnfinishedError:
        return False
    except NotFoundError:
        pass
    except ConflictError as error:
        _keep_reason(predictor, fleet, name, str(error))
    except MODEL_ERRORS:
        _log.exception("The model failed on unit %r of fleet %r", name, fleet)
        _keep_reason(predictor, fleet, name, MODEL_FAILED)
    return True


def _keep_reason(predictor: UnitPredictor, fleet: str, name: str, reason: str) -> None:
    """If it is the model that cannot be loaded, this raises in its turn."""
    with suppress(NotFoundError), predictor.database.reading() as connection:
        found = predictor.models.find(connection, fleet)
        unit = find_unit(connection, found.fleet, name)
        predictor.cache.keep_reason(found, unit, reason)


def _in_shuffled_runs(names: list[str]) -> list[str]:
    """Units that the database lists together share its pages, so they are refreshed together."""
    runs = list(chunks(names, min(_UNITS_AT_ONCE, 1 + len(names) // _FEWEST_RUNS)))
    random.shuffle(runs)
    return list(chain.from_iterable(runs))


class Refresher(Repeater):
    """A thread that gives way while `busy` says that requests are being served."""

    def __init__(self, predictor: UnitPredictor, busy: Callable[[], bool]) -> None:
        self._predictor, self._busy = predictor, busy
        self._backlogs: dict[str, list[str]] = {}
        self._not_before: dict[str, float] = {}
        self._next_save = self._next_search = self._next_turn = 0.0
        super().__init__("predictions", self._step, _SECONDS_BETWEEN_SAVES, _SECONDS_AFTER_AN_ERROR)

    def _step(self) -> float:
        """Refresh some units of each fleet that has a backlog. Returns how long to pause."""
        now, spent = time.monotonic(), time.thread_time()
        if now >= self._next_save:
            self._next_save = now + _SECONDS_BETWEEN_SAVES
            self._predictor.cache.save()
        if now >= self._next_search:
            self._next_search = now + _SECONDS_BETWEEN_SEARCHES
            self._find_backlogs()
            self._merge_tallies()
        if not self._backlogs:
            return _SECONDS_BETWEEN_SAVES
        if self._busy() and now < self._next_turn:
            return _SECONDS_BETWEEN_LOOKS
        for fleet, names in list(self._backlogs.items()):
            self._refresh_next(fleet, names)
        if not self._busy():
            self._predictor.cache.save()  # Until then, other replicas would do these units too.
            return 0.0
        pause = (time.thread_time() - spent) / _SHARE_OF_TIME_WHEN_BUSY
        self._next_turn = time.monotonic() + min(pause, _LONGEST_PAUSE_SECONDS)
        return min(pause, _SECONDS_BETWEEN_LOOKS)

    def _refresh_next(self, fleet: str, names: list[str]) -> None:
        count = 1 if self._busy() else _UNITS_AT_ONCE
        taken, names[-count:] = names[-count:], []
        try:
            left, put_off = self._predictor.refresh(fleet, taken, give_way=self._busy)
            names += put_off
            until = time.monotonic() + _SECONDS_BETWEEN_SAVES
            while left:
                # A unit that needs another turn goes to the back.
                if not refresh_unit(self._predictor, fleet, name := left.pop()):
                    names.insert(0, name)
                if self._busy() or time.monotonic() > until:
                    break
            names += left
        except ConflictError as error:
            _log.warning("Fleet %r cannot be refreshed. %s", fleet, error)
            self._not_before[fleet] = time.monotonic() + _SECONDS_AFTER_A_BROKEN_MODEL
            names.clear()
        finally:
            if not names:
                del self._backlogs[fleet]

    def _merge_tallies(self) -> None:
        with self._predictor.database.reading() as connection:
            if not worth_merging(connection):
                return
        with self._predictor.database.writing() as connection:
            merge_tallies(connection)

    def _find_backlogs(self) -> None:
        with self._predictor.database.reading() as connection:
            for fleet in all_fleets(connection):
                resting = time.monotonic() < self._not_before.get(fleet.name, 0.0)
                if resting or fleet.active_version is None or fleet.name in self._backlogs:
                    continue
                if names := stale_units(connection, fleet, _LONGEST_BACKLOG):
                    self._backlogs[fleet.name] = _in_shuffled_runs(names)
