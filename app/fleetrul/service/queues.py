"""Hands blocking work to threads, and refuses more than a stated amount of it.

These run on the event loop, which therefore stays free to answer health checks.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Generic, NamedTuple, TypeVar, TypeVarTuple

from fleetrul.errors import LockedError, UnavailableError

T = TypeVar("T")
R = TypeVar("R")
Arguments = TypeVarTuple("Arguments")

BRIEF_LOCK_WAIT = 0.05
"""Seconds that a thread waits for a locked unit: a few commits. The request then waits alone."""
BULK_LOCK_WAIT = 1.0
"""The same for a bulk load, which has more to lose by starting again."""

_LONGEST_PAUSE_FOR_LOCKS = 0.5
_LARGEST_GROUP = 256
"""Beyond this a shared commit saves no more, and only lengthens the wait for it."""
_BUSY_FOR_SECONDS = 0.05
"""Longer than the gap between one client's consecutive requests."""


class UnfinishedError(UnavailableError):
    """Long work has done a part and kept it. A lane runs it again, after what else is waiting."""


class Allowance:
    """An amount that requests share while they last."""

    def __init__(self, limit: int, what: str) -> None:
        self._limit, self._what = limit, what
        self._held = 0
        self._released = 0.0

    def take(self, amount: int) -> None:
        if self._held + amount > self._limit:
            raise UnavailableError(f"The service has too many {self._what} waiting. Try again.")
        self._held += amount

    def release(self, amount: int) -> None:
        self._held -= amount
        self._released = time.monotonic()

    @property
    def in_use(self) -> bool:
        """Now, or a moment ago."""
        return self._held > 0 or time.monotonic() - self._released < _BUSY_FOR_SECONDS


class Lane:
    """A few threads for one kind of work, so that slow kinds do not hold up quick ones."""

    def __init__(self, name: str, threads: int, places: Allowance, patience: float) -> None:
        self._threads = ThreadPoolExecutor(threads, name)
        self._places, self._patience = places, patience

    async def run(self, work: Callable[[*Arguments], R], *arguments: *Arguments) -> R:
        self._places.take(1)
        loop = asyncio.get_running_loop()
        try:
            async with asyncio.timeout(self._patience):
                while True:
                    with suppress(UnfinishedError):
                        return await loop.run_in_executor(self._threads, work, *arguments)
        except TimeoutError:
            raise _too_slow(self._patience) from None
        finally:
            self._places.release(1)

    async def run_when_unlocked(
        self, seconds: float, work: Callable[[*Arguments], R], *arguments: *Arguments
    ) -> R:
        """Run `work` again while it finds a unit locked. Between tries it holds no thread."""
        deadline, pause = time.monotonic() + seconds, BRIEF_LOCK_WAIT
        while True:
            try:
                return await self.run(work, *arguments)
            except LockedError:
                if time.monotonic() + pause > deadline:
                    raise
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_FOR_LOCKS)

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)


class _Member(NamedTuple, Generic[T, R]):
    item: T
    outcome: asyncio.Future[R]
    deadline: float


class GroupCommit(Generic[T, R]):
    """Whatever arrives while one group is being written goes in the next, all at once.

    `commit` takes a group and gives each member's result or error. It does not raise.
    """

    def __init__(
        self,
        commit: Callable[[list[T]], Sequence[R | Exception]],
        places: Allowance,
        patience: float,
    ) -> None:
        self._commit, self._places, self._patience = commit, places, patience
        self._thread = ThreadPoolExecutor(1, "commits")
        self._waiting: deque[_Member[T, R]] = deque()
        self._writer: asyncio.Task[None] | None = None

    async def submit(self, item: T) -> R:
        self._places.take(1)
        outcome: asyncio.Future[R] = asyncio.Future()
        self._waiting.append(_Member(item, outcome, time.monotonic() + self._patience))
        if self._writer is None or self._writer.done():
            self._writer = asyncio.create_task(self._write_all())
        try:
            return await outcome
        finally:
            self._places.release(1)

    def close(self) -> None:
        self._thread.shutdown()

    async def _gathered(self) -> int:
        """Let in the requests that have arrived: a large group costs little more than a small."""
        count = 0
        while count != len(self._waiting) and len(self._waiting) < _LARGEST_GROUP:
            count = len(self._waiting)
            # One turn of the loop reads a request, and the next runs its route.
            await asyncio.sleep(0)
            await asyncio.sleep(0)
        return len(self._waiting)

    async def _write_all(self) -> None:
        loop = asyncio.get_running_loop()
        while await self._gathered():
            size = min(len(self._waiting), _LARGEST_GROUP)
            group = [self._waiting.popleft() for _ in range(size)]
            items = [member.item for member in group]
            written = loop.run_in_executor(self._thread, self._commit, items)
            await self._wait_for(written, deque(group))
            for (_, future, _), outcome in zip(group, written.result(), strict=True):
                if future.done():
                    continue
                if isinstance(outcome, Exception):
                    future.set_exception(outcome)
                else:
                    future.set_result(outcome)

    async def _wait_for(self, written: asyncio.Future[Any], group: deque[_Member[T, R]]) -> None:
        """Meanwhile refuse those who have waited too long. One timer serves for them all."""
        while not written.done():
            line = group or self._waiting
            left = line[0].deadline - time.monotonic() if line else self._patience
            if left > 0:
                await asyncio.wait([written], timeout=left)
            elif not (overdue := line.popleft().outcome).done():
                overdue.set_exception(_too_slow(self._patience))


def _too_slow(patience: float) -> UnavailableError:
    return UnavailableError(f"The work was not done within {patience:g} s. Trying again is safe.")
