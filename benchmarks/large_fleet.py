"""Loads and ranks a large fleet, opens its dashboard, and changes its model.

    python -m benchmarks.large_fleet --data DIR [--postgres URL] [--workers N] [--beside COMMIT]

Each unit has the first five readings of an FD001 engine, and the model is the default. Peak memory
is read from /proc, so this needs Linux.
"""

import math
import random
import re
import time
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import repeat
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Annotated

import psutil
import typer
from playwright.sync_api import Browser, sync_playwright
from sqlalchemy import create_engine

from benchmarks.accuracy.trial import public_fleet
from benchmarks.releases import Release
from benchmarks.service import Figures, stored_bytes, waits
from benchmarks.serving.feed import Feed
from benchmarks.serving.load import drive, get, probe
from fleetrul.data.loading import read_training
from fleetrul.settings import Settings
from tests.dashboard.chromium import launch
from tests.databases import empty_postgres
from tests.servers import PATIENCE, Server

FIRST_READINGS = 5
VISITS = 3
FLEET = ("--fleet", "many")
UNITS = "/v1/fleets/many/units"

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.command()
def main(
    data: Annotated[Path, typer.Option(envvar="FLEETRUL_TEST_DATA", help="Holds cmapss/.")],
    postgres: Annotated[str | None, typer.Option(help="In place of SQLite.")] = None,
    units: int = 100_000,
    workers: int = 1,
    beside: Annotated[str | None, typer.Option(help="A commit to compare with.")] = None,
) -> None:
    history = public_fleet(data, "FD001").train
    feed = Feed(read_training([history])[0])
    with TemporaryDirectory() as name:
        folder = Path(name)
        for release in [Release(), *([Release.of_commit(beside, folder)] if beside else [])]:
            print(f"\n{release.name}, with {units:,} units\n")
            with ExitStack() as stack:
                url = f"sqlite:///{folder}/{release.root.name}.db"
                url = stack.enter_context(empty_postgres(postgres)) if postgres else url
                release.run(url, "train", history, *FLEET)
                release.run(url, "models", "export", folder / f"{release.root.name}.zip", *FLEET)
                options = {"folder": folder, "env": release.environment(url)}
                server = stack.enter_context(Server(url, "--workers", workers, **options))
                for figure, value in _figures(release, url, server, feed, units):
                    print(f"| {figure} | {value} |", flush=True)


def _figures(release: Release, url: str, server: Server, feed: Feed, units: int) -> Figures:
    engine, began = create_engine(url), time.perf_counter()
    with engine.connect() as connection:
        empty = stored_bytes(connection)
    drive(server.port, [feed.batches("many", "u", units, FIRST_READINGS)], math.inf)
    yield "Loaded in", f"{time.perf_counter() - began:,.0f} s"
    _wait_until_fresh(server)
    yield "Loaded and ranked in", f"{time.perf_counter() - began:,.0f} s"
    with engine.connect() as connection:
        yield "Disk for a unit", f"{(stored_bytes(connection) - empty) / units:,.0f} bytes"
    engine.dispose()
    yield from _in_use(server, feed, units)
    yield from _new_model(release, url, server, units)
    most = Settings().max_batch_readings
    drive(server.port, [feed.batches("many", "new", most, 1, most)], math.inf)
    yield f"... and after one upload of {most:,} new units", _peak_memory(server)


def _in_use(server: Server, feed: Feed, units: int) -> Figures:
    for query in "", "?search=u12345", "?warning=wild_value":
        yield (
            f"A page of the list{query}",
            waits(drive(server.port, [[get(UNITS + query)] * 9], 60)),
        )
    with sync_playwright() as playwright:
        browser, address = launch(playwright), f"{server.url}/#/fleets/many"
        first, *later = (list(_visit(browser, address)) for _ in range(1 + 2 * VISITS))
    yield "The dashboard's list and forecast, at first", "{:.1f} s and {:.1f} s".format(*first)
    yield "... and later", "{:.1f} s and {:.1f} s".format(*map(median, zip(*later, strict=True)))
    numbers = random.Random(0).sample(range(units), min(units, 1000))
    requests = [feed.reading("many", "u", n, FIRST_READINGS, True) for n in numbers]
    yield "A reading in, prediction out", waits(drive(server.port, [requests], 10))


def _new_model(release: Release, url: str, server: Server, units: int) -> Figures:
    """An earlier commit's rate is taken over a minute, and ours over the whole fleet."""
    release.run(url, "models", "import", server.folder / f"{release.root.name}.zip", *FLEET)
    checks, pages = probe(server.port, 3), drive(server.port, [repeat(get(UNITS), 10)], 3)
    began, stale = time.perf_counter(), _stale(server)
    until = math.inf if release == Release() else began + 60
    left = _wait_until_fresh(server, until)
    took = time.perf_counter() - began
    yield "After a change of model", f"{(stale - left) / took:,.0f} units/s for {took:,.0f} s"
    yield "... health checks meanwhile", waits(checks)
    yield "... a page of the list meanwhile", waits(pages)
    yield "Peak memory of a worker", _peak_memory(server)


def _wait_until_fresh(server: Server, until: float = math.inf) -> int:
    """Returns how many units are still stale. Asking holds the work up, so it asks seldom."""
    while (left := _stale(server)) and time.perf_counter() < until:
        time.sleep(max(1.0, left / 20_000))
    return left


def _stale(server: Server) -> int:
    return server.http.get(UNITS, params={"limit": 1}).raise_for_status().json()["stale_units"]


def _visit(browser: Browser, address: str) -> Iterator[float]:
    """Seconds from the start of navigation to the list, and to the forecast's chart."""
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(address, wait_until="commit")
        shown = "(part) => document.querySelector(part) && performance.now()"
        for part in "a.unit", "main svg":
            yield (
                page.wait_for_function(shown, arg=part, timeout=PATIENCE * 1000).json_value() / 1000
            )


def _peak_memory(server: Server) -> str:
    parent = psutil.Process(server.process.pid)
    statuses = (
        Path(f"/proc/{each.pid}/status").read_text() for each in [parent, *parent.children()]
    )
    peaks = (int(peak) for status in statuses for peak in re.findall(r"VmHWM:\s+(\d+)", status))
    return f"{max(peaks) * 1024 / 1e6:,.0f} MB"


if __name__ == "__main__":
    app()
