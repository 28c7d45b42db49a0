"""The application run inside the test process, with a simulated fleet to feed it."""

import itertools
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from urllib.parse import quote

import numpy as np
import pytest
from starlette.testclient import TestClient

from fleetrul.api.app import create_app
from fleetrul.data.histories import UnitFacts
from fleetrul.data.simulation import SENSORS, Simulation
from fleetrul.service.models import store_model
from fleetrul.service.prediction.summaries import rul_figures
from fleetrul.settings import Settings
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.databases import ENGINES, empty_database

PUMPS = Simulation(units=16, life=80)
NEW_PUMP = PUMPS.life_of(103)

_numbers = itertools.count(1)


@cache
def trained(method="latent", time_unit="hours", simulation=PUMPS, scale=1.0):
    """It is fitted in cycles and then relabelled, which spares the fit for units of unknown age."""
    model = _trained_in_cycles(method, simulation, scale)
    data = model.card_fields["data"] | {"time_unit": time_unit}
    return replace(
        model,
        layout=replace(model.layout, time_unit=time_unit),
        card_fields=model.card_fields | {"data": data},
    )


@cache
def _trained_in_cycles(method, simulation, scale):
    histories = simulation.histories(labelled=simulation.modes > 1)
    histories = replace(
        histories,
        units=tuple(replace(unit, times=unit.times * scale) for unit in histories.units),
        layout=replace(histories.layout, time_unit="cycles"),
    )
    return train_model(histories, TrainingOptions(method=method, folds=2))


def rows_of(history=NEW_PUMP, columns=SENSORS):
    """A life as JSON readings."""
    return [
        {"time": time, "sensors": dict(zip(columns, values, strict=True))}
        for time, values in zip(history.times.tolist(), history.values.tolist(), strict=True)
    ]


def changed(row, **sensors):
    return {**row, "sensors": row["sensors"] | sensors}


def stamp(hours):
    return (datetime(2024, 3, 1, tzinfo=UTC) + timedelta(hours=hours)).isoformat()


def stamped(rows):
    return [{**row, "time": stamp(row["time"])} for row in rows]


def offline(rows, model=None, dated=False):
    """What the model itself says of these readings, with no service in between.

    If `dated`, as if they had been sent with timestamps and no start.
    """
    model, rows = model or trained(), sorted(rows, key=lambda row: row["time"])
    values = [[row["sensors"].get(name) for name in model.columns] for row in rows]
    times = np.array([row["time"] for row in rows], dtype=float)
    ages, facts = times - times[0] * dated, UnitFacts(age_known=not dated)
    return rul_figures(
        model.predict_from(ages, np.array(values, float), facts).rul, 0.9
    ).model_dump()


@contextmanager
def running(url, **settings):
    app = create_app(Settings(database_url=url, **settings))
    with TestClient(app, base_url="http://localhost", client=("127.0.0.1", 1)) as http:
        yield http


class Fleet:
    """One fleet's routes. A call returns the answer's JSON, and checks its status."""

    def __init__(self, http, model=None, name=None):
        self.http, self.name = http, name or f"pumps{next(_numbers)}"
        self.runtime = http.app.state.runtime
        if name is None:
            self.add_model(model or trained())

    def add_model(self, model, activate=True):
        return store_model(self.runtime.database, self.name, model, activate)

    def call(self, method, path, status=200, /, json=None, content=None, headers=None, **query):
        url = f"/v1/fleets/{self.name}{path}"
        answer = self.http.request(
            method, url, json=json, content=content, headers=headers, params=query
        )
        assert answer.status_code == status, answer.text
        if status >= 400:
            assert answer.headers["content-type"] == "application/problem+json"
            assert answer.json()["status"] == status
        return answer.json() if "json" in answer.headers.get("content-type", "") else answer

    def get(self, path, status=200, /, **query):
        return self.call("GET", path, status, **query)

    def send(self, unit, rows, status=200, **query):
        return self.call("POST", f"{path_of(unit)}/readings", status, rows, **query)

    def event(self, unit, kind, status=200, replace=False, **fields):
        body = {"type": kind, **fields}
        return self.call("POST", f"{path_of(unit)}/events", status, body, replace=replace)

    def rul(self, unit, **query):
        return self.get(f"{path_of(unit)}/rul", **query)


def path_of(unit):
    return f"/units/{quote(unit, safe='')}"


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


@pytest.fixture(scope="module", params=ENGINES)
def http(request, tmp_path_factory):
    """One service on each engine for a whole module. Tests keep apart by their fleets."""
    with empty_database(request, tmp_path_factory.mktemp("db")) as url, running(url) as client:
        yield client


@pytest.fixture
def fleet(http):
    return Fleet(http)
