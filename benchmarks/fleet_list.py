"""Times the fleet list's filters, its ranking by risk and the forecast, on a large fleet.

    python -m benchmarks.fleet_list [--units N] [--database URL]

A few units are predicted for real, and their stored rows are copied under other names: these
routes read no readings. One unit in 100 is silent, and one in 500 has another warning.
"""

import argparse
import json
import time
from dataclasses import replace
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from sqlalchemy import select
from starlette.testclient import TestClient

from fleetrul.api.app import create_app
from fleetrul.data.simulation import SENSORS, Simulation
from fleetrul.data.timestamps import format_timestamp
from fleetrul.service.models import store_model
from fleetrul.settings import Settings
from fleetrul.storage.cache.tallies import merge_tallies
from fleetrul.storage.curves import risk_curves
from fleetrul.storage.database import Database
from fleetrul.storage.statements import append_rows, chunks
from fleetrul.storage.tables import unit_attributes, units
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

FLEET = "/v1/fleets/listed"
ORIGINALS = 40
REQUESTS = (
    "/units",
    "/units?search=12345",
    "/units?warning=wild_value",
    "/units?warning=silent",
    "/units?attribute=site=s3",
    "/units?attribute=site=s3&attribute=make=m1",
    "/units?group_by=site",
    "/units?sort=risk&within=30",
    "/forecast?within=30",
)


def predict_originals(http: TestClient, database: Database) -> None:
    pumps = Simulation(units=16, life=80)
    histories = pumps.histories()
    histories = replace(histories, layout=replace(histories.layout, time_unit="hours"))
    store_model(database, "listed", train_model(histories, TrainingOptions("latent")), True)
    rows = [
        {
            "unit": str(number),
            "time": format_timestamp(time.time() - 3600 * hours_ago),
            "sensors": dict(zip(SENSORS, values, strict=True)),
        }
        for number in range(ORIGINALS)
        for hours_ago, values in enumerate(pumps.life_of(103).values[20 + number :: -1].tolist())
    ]
    http.post(f"{FLEET}/readings", json=rows).raise_for_status()
    while http.get(f"{FLEET}/units").json()["trailing"]:
        pass


def copy_originals(database: Database, count: int) -> None:
    with database.reading() as connection:
        originals = connection.execute(select(units).order_by("id")).mappings().all()
        curves = connection.execute(select(risk_curves).order_by("unit_id")).mappings().all()
    rng = np.random.default_rng(0)
    for numbers in chunks(range(ORIGINALS, count), 10_000):
        rows: dict[Any, list[dict[str, Any]]] = {units: [], risk_curves: [], unit_attributes: []}
        for number in numbers:
            unit, curve = originals[number % ORIGINALS], curves[number % ORIGINALS]
            name, key = f"pump-{number * 7919 % 10_000_019}", originals[-1]["id"] + number
            facts = {"site": f"s{number % 20}", "make": f"m{number % 3}"}
            rows[units].append(
                {**unit, "id": key, "name": name, "search_key": name}
                | {
                    "median": unit["median"] * rng.uniform(0.9, 1.1),
                    "attributes": json.dumps(facts),
                }
                | {"warning_codes": " wild_value " * (number % 500 == 1)}
            )
            limit = curve["silent_after"] if number % 100 else curve["last_seen"] - 1
            stamp = int(rng.integers(1, 2**31))
            rows[risk_curves].append(
                {**curve, "unit_id": key, "stamp": stamp, "silent_after": limit}
            )
            shared = {"unit_id": key, "fleet_id": unit["fleet_id"], "numeric": False}
            rows[unit_attributes] += [shared | {"name": n, "value": v} for n, v in facts.items()]
        with database.writing() as connection:
            for table, some in rows.items():
                append_rows(connection, table, [[row[c.name] for c in table.c] for row in some])
            merge_tallies(connection)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=100_000)
    parser.add_argument("--database", help="The URL of an empty database. By default, SQLite.")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        app = create_app(Settings(database_url=options.database or f"sqlite:///{folder}/list.db"))
        with TestClient(app, base_url="http://localhost", client=("127.0.0.1", 1)) as http:
            predict_originals(http, app.state.runtime.database)
            copy_originals(app.state.runtime.database, options.units)
            print("| Request | First, ms | Best of 5, ms | This process's CPU, ms |")
            print("| --- | --- | --- | --- |")
            for request in REQUESTS:
                spent = []
                for _ in range(5):
                    began = np.array([time.perf_counter(), time.process_time()])
                    http.get(FLEET + request).raise_for_status()
                    spent.append(1000 * ([time.perf_counter(), time.process_time()] - began))
                best, cpu = np.min(spent, axis=0)
                print(f"| `{request}` | {spent[0][0]:.0f} | {best:.0f} | {cpu:.0f} |", flush=True)


if __name__ == "__main__":
    main()
