"""The service inside a command's own process, for a command that has the database."""

import asyncio
from collections.abc import Iterator
from contextlib import closing, contextmanager

import httpx

from fleetrul.api.app import create_app
from fleetrul.client import Client
from fleetrul.service.runtime import Runtime
from fleetrul.settings import Settings


@contextmanager
def local_service(settings: Settings, fleet: str) -> Iterator[tuple[Client, Runtime]]:
    """A client that needs no port and no key. The runtime's background work is not started."""
    app = create_app(settings.model_copy(update={"path_prefix": ""}), check_access=False)
    with closing(app.state.runtime) as runtime, asyncio.Runner() as runner:
        transport = _Blocking(httpx.ASGITransport(app), runner)
        with Client("http://localhost", fleet, transport=transport) as client:
            yield client, runtime


class _Blocking(httpx.BaseTransport):
    def __init__(self, transport: httpx.AsyncBaseTransport, runner: asyncio.Runner) -> None:
        self._transport, self._runner = transport, runner

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        return self._runner.run(self._answer(request))

    async def _answer(self, request: httpx.Request) -> httpx.Response:
        answer = await self._transport.handle_async_request(request)
        content = b"".join([part async for part in answer.aiter_raw()])
        return httpx.Response(answer.status_code, headers=answer.headers, content=content)
