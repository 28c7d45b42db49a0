"""Prometheus metrics. Labels hold fleets and route templates, never ids, so they are few."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from http import HTTPMethod
from tempfile import TemporaryDirectory

from prometheus_client import (
    CONTENT_TYPE_LATEST,
    REGISTRY,
    CollectorRegistry,
    Counter,
    Histogram,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fleetrul.service.alerts.gauges import FleetGauges

_SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_GAUGES = {
    "units_due": "Units more likely than not to fail in the forecast's default time.",
    "units_silent": "Units that have not reported for much longer than they usually wait.",
    "units_alerting": "Units with an open alert.",
    "feed_lag_seconds": "Time since the latest reading of any running unit.",
    "webhook_calls_undelivered": "Calls that wait in the outbox, or were given up.",
}

disable_created_metrics()  # type: ignore[no-untyped-call]
READINGS = Counter("fleetrul_readings", "Readings acknowledged.", ["outcome"])
_REQUESTS = Counter("fleetrul_requests", "Requests answered.", ["method", "route", "status"])
_DURATION = Histogram(
    "fleetrul_request_duration_seconds",
    "Time from the start of a request to the start of its answer.",
    ["method", "route"],
    buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60),
)


class RequestMetrics:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def send_counted(message: Message) -> None:
            if message["type"] == "http.response.start":
                method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
                route = getattr(scope.get("route"), "path_format", "none")
                requests, duration = _series(method, route, message["status"])
                requests.inc()
                duration.observe(time.perf_counter() - started)
            await send(message)

        await self.app(scope, receive, send_counted)


@cache
def _series(method: str, route: str, status: int) -> tuple[Counter, Histogram]:
    return _REQUESTS.labels(method, route, status), _DURATION.labels(method, route)


def metrics(request: Request) -> Response:
    """The totals of all the workers of this replica, and the gauges of every fleet."""
    registry = REGISTRY
    if _SHARED_FOLDER in os.environ:
        registry = CollectorRegistry()
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
    text = generate_latest(registry)
    runtime = getattr(request.app.state, "runtime", None)
    if runtime and (measured := runtime.alerting.gauges.read()):
        text += generate_latest(_gauges(*measured))
    return Response(text, media_type=CONTENT_TYPE_LATEST)


def _gauges(measured: float, fleets: list[FleetGauges]) -> CollectorRegistry:
    """Every worker reads these from the database, so they are not added up."""
    now, registry = time.time(), CollectorRegistry()
    families = [
        GaugeMetricFamily(f"fleetrul_{name}", text, labels=["fleet"])
        for name, text in _GAUGES.items()
    ]
    for fleet in fleets:
        lag = None if fleet.last_seen is None else max(now - fleet.last_seen, 0.0)
        values = (fleet.due, fleet.silent, fleet.alerting, lag, fleet.undelivered)
        for family, value in zip(families, values, strict=True):
            if value is not None:
                family.add_metric([fleet.fleet], value)
    age = GaugeMetricFamily(
        "fleetrul_gauges_age_seconds", "Time since the fleets were measured.", now - measured
    )
    registry.register(_Fixed([*families, age]))
    return registry


@dataclass(eq=False)
class _Fixed(Collector):
    families: list[GaugeMetricFamily]

    def collect(self) -> list[GaugeMetricFamily]:
        return self.families


@contextmanager
def shared_between_workers(workers: int) -> Iterator[None]:
    """Have the worker processes that start inside this block add up their metrics."""
    if workers == 1 or _SHARED_FOLDER in os.environ:
        yield
        return
    # The counters are mapped files. On a disk that has filled up, writing one kills the process.
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with TemporaryDirectory(prefix="fleetrul-metrics-", dir=memory) as folder:
        os.environ[_SHARED_FOLDER] = folder
        try:
            yield
        finally:
            del os.environ[_SHARED_FOLDER]
