"""The parts of one serving process. None holds anything that the database does not."""

from contextlib import suppress
from functools import partial

from fleetrul.errors import UnavailableError
from fleetrul.service.fleets.accuracy import AccuracyScorer
from fleetrul.service.models import ModelCache
from fleetrul.service.prediction.receipts import store_and_predict
from fleetrul.service.prediction.refresher import Refresher
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.service.queues import Allowance, GroupCommit, Lane
from fleetrul.settings import Settings
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import all_fleets

_PROBE_SECONDS = 5.0
_PATIENCE_WITH_UPLOADS = 10


class Runtime:
    """Work goes to the lane for its kind: `quick`, `slow`, `uploads` or `probes`."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self.database, self.settings = database, settings
        self.models = ModelCache(settings.models_in_memory)
        self.predictor = UnitPredictor(database, self.models)
        self.assessor = self.predictor
        self.scorer = AccuracyScorer(database, self.models)

        patience = settings.request_timeout_seconds
        requests = Allowance(settings.max_queued_requests, "requests")
        upload_bytes = max(settings.max_queued_bytes, settings.max_body_bytes)
        self.upload_bytes = Allowance(upload_bytes, "uploads")
        self.commits = GroupCommit(partial(store_and_predict, self.predictor), requests, patience)
        self.quick = Lane("quick", 3, requests, patience)
        self.slow = Lane("slow", 2, requests, patience)
        self.uploads = Lane("uploads", 1, requests, patience * _PATIENCE_WITH_UPLOADS)
        probes = Allowance(settings.max_queued_requests, "probes")
        self.probes = Lane("probes", 1, probes, _PROBE_SECONDS)
        self._refresher = Refresher(self.predictor, lambda: requests.in_use)

    def start(self) -> None:
        self._refresher.start()

    def check_database(self) -> None:
        with self.database.reading() as connection:
            all_fleets(connection)

    def close(self) -> None:
        """Finish the work in hand, and keep what has been computed."""
        self._refresher.stop(_PROBE_SECONDS)
        for queue in (self.commits, self.uploads, self.slow, self.quick, self.probes):
            queue.close()
        with suppress(UnavailableError):
            self.predictor.cache.save()
        self.database.close()
