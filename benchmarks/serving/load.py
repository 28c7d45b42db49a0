"""A load generator that writes prepared bytes, so that it takes little of the machine."""

import asyncio
import re
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from itertools import repeat

import numpy as np

_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class Timing:
    """The wait for each answer, the time that they took together, and the server's CPU time.

    All are in seconds.
    """

    waits: list[float]
    elapsed: float
    cpu: float = 0.0

    def __add__(self, other: "Timing") -> "Timing":
        return Timing(self.waits + other.waits, self.elapsed + other.elapsed, self.cpu + other.cpu)

    @property
    def rate(self) -> float:
        return len(self.waits) / self.elapsed

    @property
    def cpu_ms(self) -> float:
        """For each request."""
        return 1000 * self.cpu / len(self.waits)

    def ms(self, percentile: float = 50) -> float:
        return 1000 * float(np.percentile(self.waits, percentile))


def get(path: str) -> bytes:
    return f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()


def post(path: str, body: bytes, kind: str = "application/json") -> bytes:
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: {kind}\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body


def drive(port: int, streams: Sequence[Iterable[bytes]], seconds: float) -> Timing:
    """Send each stream over a connection of its own, until it ends or `seconds` have passed."""
    return asyncio.run(_drive(port, streams, seconds))


def drive_and_probe(
    port: int, streams: Sequence[Iterable[bytes]], seconds: float
) -> tuple[Timing, Timing]:
    """The same, and the timing of the health checks made meanwhile."""

    async def both() -> tuple[Timing, Timing]:
        load = asyncio.create_task(_drive(port, streams, seconds))

        def checks() -> Iterator[bytes]:
            while not load.done():
                yield get("/healthz")

        probes = await _drive(port, [checks()], np.inf, pause=0.02)
        return await load, probes

    return asyncio.run(both())


def probe(port: int, seconds: float) -> Timing:
    """Health checks alone."""
    return asyncio.run(_drive(port, [repeat(get("/healthz"))], seconds, pause=0.02))


async def _drive(
    port: int, streams: Sequence[Iterable[bytes]], seconds: float, pause: float = 0.0
) -> Timing:
    waits: list[float] = []
    began = time.perf_counter()

    async def send_all(requests: Iterable[bytes]) -> None:
        async with _connection(port) as ask:
            for request in requests:
                sent = time.perf_counter()
                await ask(request)
                waits.append((now := time.perf_counter()) - sent)
                if now - began > seconds:
                    break
                if pause:
                    await asyncio.sleep(pause)

    await asyncio.gather(*map(send_all, streams))
    return Timing(waits, time.perf_counter() - began)


@asynccontextmanager
async def _connection(port: int) -> AsyncIterator[Callable[[bytes], Awaitable[None]]]:
    reader, writer = await asyncio.open_connection("127.0.0.1", port)

    async def ask(request: bytes) -> None:
        writer.write(request)
        head = await reader.readuntil(b"\r\n\r\n")
        body = await reader.readexactly(int(_LENGTH.search(head)[1]))
        if not head.startswith(b"HTTP/1.1 200"):
            raise RuntimeError(f"{request[:80]!r} was refused: {body!r}")

    try:
        yield ask
    finally:
        writer.close()
