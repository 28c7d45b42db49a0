"""A background thread that repeats one piece of work for as long as the service runs."""

import logging
from collections.abc import Callable
from threading import Event, Thread

from fleetrul.errors import UnavailableError

_log = logging.getLogger(__name__)


class Repeater:
    """`work` returns how many seconds to pause after it. An error is logged, and ends nothing."""

    def __init__(
        self, name: str, work: Callable[[], float | None], pause: float, pause_after_error: float
    ) -> None:
        """`pause` comes first, and again whenever `work` returns None."""
        self.stopping = Event()
        arguments = (name, work, pause, pause_after_error)
        self._thread = Thread(target=self._repeat, args=arguments, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self, patience: float) -> None:
        self.stopping.set()
        if self._thread.is_alive():
            self._thread.join(patience)

    def _repeat(
        self, name: str, work: Callable[[], float | None], usual: float, after_error: float
    ) -> None:
        pause: float | None = None
        while not self.stopping.wait(usual if pause is None else pause):
            pause = after_error
            try:
                pause = work()
            except UnavailableError as error:
                _log.warning("Work on the %s must wait. %s", name, error)
            except Exception:
                _log.exception("Work on the %s failed", name)
