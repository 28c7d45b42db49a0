"""What every request passes through before a route sees it.

Each guard is plain ASGI middleware, since all of them run for every reading.
"""

from fastapi import FastAPI

from fleetrul.api.guards.access import AccessGuard, RecentKeys, document_keys
from fleetrul.api.guards.body_limit import BodyLimit
from fleetrul.api.guards.browsers import CrossSiteGuard
from fleetrul.api.guards.logs import RequestLog
from fleetrul.api.guards.metrics import RequestMetrics, metrics
from fleetrul.service.keys import Keys
from fleetrul.settings import Settings


def install_guards(app: FastAPI, keys: Keys | None, settings: Settings) -> None:
    """Guard all the routes of `app`, and add `/metrics`. Without `keys`, anyone is let in."""
    app.add_api_route("/metrics", metrics, include_in_schema=False)
    document_keys(app)
    # The last one added is the first to see a request.
    app.add_middleware(BodyLimit, settings=settings)
    if keys is not None:
        app.add_middleware(AccessGuard, keys=RecentKeys(keys), settings=settings)
    app.add_middleware(CrossSiteGuard)
    app.add_middleware(RequestLog)
    app.add_middleware(RequestMetrics)
