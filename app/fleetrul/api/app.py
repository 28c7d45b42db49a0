"""Puts the routes, the dashboard and the guards together as one ASGI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import import_module
from importlib.metadata import version
from pkgutil import iter_modules

from fastapi import FastAPI
from starlette.routing import BaseRoute

from fleetrul.api import routes
from fleetrul.api.guards import install_guards
from fleetrul.api.openapi import DocumentedApp
from fleetrul.api.paths import KeepEscapes, StripPrefix
from fleetrul.api.problems import answer_with_problems
from fleetrul.dashboard import routes as dashboard
from fleetrul.service.keys import Keys
from fleetrul.service.runtime import Runtime
from fleetrul.settings import Settings, read_settings
from fleetrul.storage.database import open_database

# Routes are tried in order, so those that every reading takes come first.
_BUSIEST = ("readings", "predictions", "units")


def create_app(settings: Settings | None = None, *, check_access: bool = True) -> FastAPI:
    """Opens the database now, and closes it when the application's lifespan ends.

    Without `check_access` no key is asked for. That is only for a command that has the database
    itself, and calls the application in its own process, never through a socket.
    """
    settings = settings or read_settings()
    runtime = Runtime(open_database(settings=settings), settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        runtime.start()
        try:
            yield
        finally:
            await asyncio.to_thread(runtime.close)

    app = DocumentedApp(
        title="fleetrul",
        summary="How long each machine in a fleet has left, and how sure that is.",
        version=version("fleetrul"),
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        servers=[{"url": settings.path_prefix}] if settings.path_prefix else None,
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.runtime = runtime
    # One flat list: an included router is matched twice a request.
    app.router.routes[:0] = [*_api_routes(), *dashboard.router.routes]
    answer_with_problems(app)
    install_guards(app, Keys(runtime.database) if check_access else None, settings)
    app.add_middleware(KeepEscapes)
    if settings.path_prefix:
        app.add_middleware(StripPrefix, prefix=settings.path_prefix)
    return app


def _api_routes() -> list[BaseRoute]:
    """The `router` of every module in the `routes` package."""
    names = dict.fromkeys([*_BUSIEST, *(found.name for found in iter_modules(routes.__path__))])
    modules = [import_module(f"{routes.__name__}.{name}") for name in names]
    return [route for module in modules for route in module.router.routes]
