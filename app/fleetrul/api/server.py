"""Runs the application in one or several worker processes, until it is told to stop."""

import asyncio
import gc
import logging
import math
import os
import signal
import socket
import sys
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from functools import partial
from multiprocessing import parent_process
from multiprocessing.process import BaseProcess
from typing import Any

import uvicorn
from fastapi import FastAPI
from threadpoolctl import threadpool_limits
from uvicorn.supervisors import Multiprocess

from fleetrul.api.app import create_app
from fleetrul.api.guards.logs import log_config
from fleetrul.api.guards.metrics import shared_between_workers
from fleetrul.errors import InputError
from fleetrul.settings import Settings

_log = logging.getLogger("fleetrul.server")

# Together they stay under the 30 s that Kubernetes and the compose file allow a process to stop.
_SECONDS_TO_FINISH_REQUESTS = 20
_SECONDS_TO_CLOSE = 8
# A worker that is importing or loading a model on a busy machine may be silent for long.
_SECONDS_UNTIL_WORKER_IS_HUNG = 60
# Longer than clients and load balancers keep an idle connection, so that they close it first.
_KEEP_ALIVE_SECONDS = 75
# Connections that may wait to be accepted, as when every feed reconnects after a restart.
_BACKLOG = 2048
# A thread that waits for Python's lock gets it in 1 ms, not 5, while another computes.
_THREAD_SWITCH_SECONDS = 0.001
# The default of 700 searches for garbage many times within one group of requests.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def listen(host: str, port: int) -> socket.socket:
    """A listening socket. Port 0 takes any that is free."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        listener = socket.create_server(address, family=family, backlog=_BACKLOG)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(
            f"Cannot listen on {host}, port {port}: {reason}. Choose another --port or --host."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # Connections inherit this, so that one whose peer has vanished is closed in the end.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve(listener: socket.socket, settings: Settings, workers: int = 1) -> None:
    """Returns after SIGINT or SIGTERM, once the requests in hand have been answered."""
    to_finish = min(_SECONDS_TO_FINISH_REQUESTS, math.ceil(settings.request_timeout_seconds))
    config = uvicorn.Config(
        partial(_worker_app, settings),
        factory=True,
        workers=workers,
        lifespan="on",
        ws="none",
        log_config=log_config(settings.log_level),
        access_log=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=to_finish,
        timeout_worker_healthcheck=_SECONDS_UNTIL_WORKER_IS_HUNG,
    )
    with shared_between_workers(workers):
        if workers > 1:
            _Supervisor(config, sockets=[listener]).run()
        else:
            server = uvicorn.Server(config)
            with _stopping_quietly(server):
                server.run([listener])


class _Supervisor(Multiprocess):
    def terminate_all(self) -> None:
        """While any process holds the socket, the system accepts connections that none serves."""
        for listener in self.sockets:
            listener.close()
        super().terminate_all()


def _worker_app(settings: Settings) -> FastAPI:
    # The matrices are small, so more threads only compete with other workers.
    threadpool_limits(1)
    sys.setswitchinterval(_THREAD_SWITCH_SECONDS)
    if parent := parent_process():
        threading.Thread(target=_stop_after, args=[parent], daemon=True).start()
    app = create_app(settings)
    _limit_closing(app, min(_SECONDS_TO_CLOSE, settings.request_timeout_seconds))
    gc.freeze()  # What has been imported need not be searched for garbage again.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    return app


def _limit_closing(app: FastAPI, seconds: float) -> None:
    """End the process if closing takes too long, as when a thread waits on a hung database.

    That loses nothing: whatever was acknowledged has been committed.
    """
    lifespan = app.router.lifespan_context

    def give_up() -> None:
        _log.warning("Stopping without waiting any longer for the database")
        os._exit(1)

    @asynccontextmanager
    async def limited(app: FastAPI) -> AsyncIterator[Any]:
        timer = threading.Timer(seconds, give_up)
        timer.daemon = True
        async with lifespan(app) as state:
            yield state
            timer.start()
        await asyncio.get_running_loop().shutdown_default_executor()
        timer.cancel()

    app.router.lifespan_context = limited


def _stop_after(parent: BaseProcess) -> None:
    """A worker whose supervisor was killed would otherwise keep the port."""
    parent.join()
    os.kill(os.getpid(), signal.SIGTERM)


@contextmanager
def _stopping_quietly(server: uvicorn.Server) -> Iterator[None]:
    """After a clean stop uvicorn raises the signal again, which would end the process at once."""
    signals = (signal.SIGINT, signal.SIGTERM)
    earlier = [signal.signal(number, server.handle_exit) for number in signals]
    try:
        yield
    finally:
        for number, handler in zip(signals, earlier, strict=True):
            signal.signal(number, handler)
