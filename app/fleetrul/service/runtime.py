"""The parts of one serving process. None holds anything that the database does not."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar, TypeVarTuple

from fleetrul.errors import LockedError, UnavailableError
from fleetrul.methods.registry import DEFAULT_METHOD, get_method
from fleetrul.prognostics.compiled import compile_all
from fleetrul.service.alerts.background import Alerting
from fleetrul.service.fleets.accuracy import AccuracyScorer
from fleetrul.service.housekeeping import Housekeeping
from fleetrul.service.ingestion.batches import Submission
from fleetrul.service.ingestion.writer import Stored, store
from fleetrul.service.models import ModelCache
from fleetrul.service.prediction.receipts import store_and_predict
from fleetrul.service.prediction.refresher import Refresher
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.service.queues import BULK_LOCK_WAIT, Allowance, GroupCommit, Lane
from fleetrul.settings import Settings
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import all_fleets

_PROBE_SECONDS = 5.0
_PATIENCE_WITH_UPLOADS = 10
_SECONDS_FOR_A_LOCK = 15.0
"""Less than a stopping server gives its requests, so that a lock cannot hold it up."""
_MOST_WAITING_FOR_LOCKS = 100
"""At `BRIEF_LOCK_WAIT` each, the last in line is tried within five seconds."""

R = TypeVar("R")
Arguments = TypeVarTuple("Arguments")


class Runtime:
    """Work goes to the lane for its kind: `quick`, `slow`, `uploads` or `probes`.

    What changes units goes through `store` and `write`, which have threads of their own.
    """

    def __init__(self, database: Database, settings: Settings) -> None:
        self.database, self.settings = database, settings
        self.models = ModelCache(settings.models_in_memory)
        self.predictor = UnitPredictor(database, self.models)
        self.scorer = AccuracyScorer(database, self.models)

        patience = settings.request_timeout_seconds
        requests = Allowance(settings.max_queued_requests, "requests")
        upload_bytes = max(settings.max_queued_bytes, settings.max_body_bytes)
        self.upload_bytes = Allowance(upload_bytes, "uploads")
        self._commits = GroupCommit(partial(store_and_predict, self.predictor), requests, patience)
        self.quick = Lane("quick", 3, requests, patience)
        self.slow = Lane("slow", 2, requests, patience)
        self.uploads = Lane("uploads", 1, requests, patience * _PATIENCE_WITH_UPLOADS)
        self._writes = Lane("writes", 2, requests, patience)
        waiting = Allowance(_MOST_WAITING_FOR_LOCKS, "writes to locked units")
        self._locked_writes = Lane("locked", 1, waiting, patience)
        probes = Allowance(settings.max_queued_requests, "probes")
        self.probes = Lane("probes", 1, probes, _PROBE_SECONDS)
        refresher = Refresher(self.predictor, lambda: requests.in_use)
        self.alerting = Alerting(self.predictor)
        self._background = (refresher, self.alerting, Housekeeping(database, self.models))

    def start(self) -> None:
        """Returns once no request would wait for a compiler."""
        get_method(DEFAULT_METHOD)  # The import declares its loops.
        compile_all()
        for job in self._background:
            job.start()

    async def store(self, submission: Submission) -> Stored:
        """A small submission, which shares a commit with others."""
        try:
            return await self._commits.submit(submission)
        except LockedError:
            return (await self.write(store, self.database, self.models, [submission]))[0]

    async def store_bulk(self, submission: Submission) -> Stored:
        arguments = (self.database, self.models, [submission], BULK_LOCK_WAIT)
        return (await self.write_bulk(store, *arguments))[0]

    async def write(self, work: Callable[[*Arguments], R], *arguments: *Arguments) -> R:
        """A short transaction. If it meets a lock, it waits where it holds up no other."""
        try:
            return await self._writes.run(work, *arguments)
        except LockedError:
            patience = min(self.settings.request_timeout_seconds, _SECONDS_FOR_A_LOCK)
            return await self._locked_writes.run_when_unlocked(patience, work, *arguments)

    async def write_bulk(self, work: Callable[[*Arguments], R], *arguments: *Arguments) -> R:
        patience = self.settings.request_timeout_seconds
        return await self.uploads.run_when_unlocked(patience, work, *arguments)

    def check_database(self) -> None:
        with self.database.reading() as connection:
            all_fleets(connection)

    def close(self) -> None:
        """Finish the work in hand, and keep what has been computed."""
        for job in self._background:
            job.stop(_PROBE_SECONDS)
        writing = (self._commits, self._writes, self._locked_writes, self.uploads)
        for queue in (*writing, self.slow, self.quick, self.probes):
            queue.close()
        with suppress(UnavailableError):
            self.predictor.cache.save()
        self.database.close()
