"""How soon the fleet view shows its list, in a small fleet and in a large one.

    python -m benchmarks.dashboard [--units N]

Each figure is the median of five visits by Chromium with an empty cache. The model is `lifetime`,
to fill the fleet quickly: the view reads stored predictions, whatever made them.
"""

import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import typer
from playwright.sync_api import Browser, sync_playwright

from fleetrul.client import Client
from fleetrul.data.simulation import Simulation
from fleetrul.service.models import store_model
from fleetrul.storage.database import open_database
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.dashboard.chromium import launch
from tests.servers import PATIENCE, Server

SMALL_FLEET = 1000
BATCH = 10_000
VISITS = 5


def main(units: int = 100_000) -> None:
    model = train_model(Simulation().histories(), TrainingOptions("lifetime", folds=0))
    print("| Units | List shown | Forecast shown |\n| --- | --- | --- |")
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        url, browser = f"sqlite:///{folder}/fleetrul.db", launch(playwright)
        with open_database(url) as database, Server(url, folder=Path(folder)) as server:
            for size in SMALL_FLEET, units:
                fleet = f"fleet-{size}"
                store_model(database, fleet, model)
                _fill(server, fleet, size)
                visits = [_visit(browser, f"{server.url}/#/fleets/{fleet}") for _ in range(VISITS)]
                listed, forecast = map(median, zip(*visits, strict=True))
                print(f"| {size:,} | {listed:.0f} ms | {forecast:.0f} ms |", flush=True)


def _fill(server: Server, fleet: str, size: int) -> None:
    ages = np.random.default_rng(0).uniform(1, 180, size)
    rows = [f"unit-{number},{age:.2f},120\n" for number, age in enumerate(ages)]
    with Client(server.url, fleet, timeout=PATIENCE) as service:
        for start in range(0, size, BATCH):
            service.post_bulk(("unit,time,flow\n" + "".join(rows[start : start + BATCH])).encode())
    while server.http.get(f"/v1/fleets/{fleet}/units?limit=1").json()["trailing"]:
        time.sleep(2)


def _visit(browser: Browser, address: str) -> tuple[float, ...]:
    """Milliseconds from the start of navigation to the list, and to the forecast's chart."""
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(address, wait_until="commit")
        shown = "(part) => document.querySelector(part) && performance.now()"
        return tuple(
            page.wait_for_function(shown, arg=part).json_value() for part in ("a.unit", "main svg")
        )


if __name__ == "__main__":
    typer.run(main)
