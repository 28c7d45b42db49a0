"""A feed repeats its mistakes with every reading, so each is logged once a minute at most."""

import logging
import time
from functools import lru_cache

log = logging.getLogger("fleetrul.feeds")

_SECONDS_BETWEEN_REPEATS = 60


def complain(message: str) -> None:
    _log_once(message, time.monotonic() // _SECONDS_BETWEEN_REPEATS)


@lru_cache(maxsize=1024)
def _log_once(message: str, _: float) -> None:
    log.warning(message)
