import csv
import io
import socket
from datetime import timedelta

import polars as pl
import pytest

from fleetrul.cli import start
from fleetrul.service.keys import Keys, KeyScope
from fleetrul.storage.database import open_database
from tests.backtest.plant import FIRST_DAY, RULES, as_tags, flags, plant
from tests.command_line import fleetrul
from tests.servers import Server
from tests.tables import fleet

QUICK = ["--fleet=pumps", "--method=lifetime", "--folds=0"]


@pytest.fixture
def url(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLEETRUL_DATABASE_URL", url := f"sqlite:///{tmp_path / 'fleetrul.db'}")
    return url


def test_from_a_plants_exports_to_a_ranked_fleet_and_again_as_they_grow(url, tmp_path):
    readings, orders = plant(pumps=4)
    tags = as_tags(readings)
    register = pl.DataFrame({"Equipment": readings["unit"].unique().sort(), "Site": [*"NNSS"]})
    register.write_csv("register.csv")
    files = ["historian.csv", "--events=orders.csv", "--assets=register.csv"]
    with open_database(url) as database:
        key = Keys(database).create("reader", KeyScope.READ)

    def started(days):
        until = FIRST_DAY + timedelta(days=days)
        tags.filter(pl.col("timestamp") < until).write_csv("historian.csv")
        orders.filter(pl.col("Reported") < until).write_csv("orders.csv")
        arguments = [*files, *QUICK, *flags(RULES)]
        with Server(url, *arguments, folder=tmp_path, command="start") as server:
            assert server.http.get("/v1/fleets").status_code == 401
            server.http.headers["Authorization"] = f"Bearer {key}"
            page = server.http.get("/v1/fleets/pumps/units").json()
            assert server.stop() == 0
            return server.log(), page

    log, _ = started(150)
    assert "Stored version 1" in log
    assert "accepted 600, duplicates 0, units 4" in log
    log, page = started(200)
    assert "Using version 1" in log
    assert "accepted 200, duplicates 600" in log
    assert not page["trailing"]
    assert {unit["attributes"]["Site"] for unit in page["items"]} == {"N", "S"}
    rows = csv.DictReader(io.StringIO(fleetrul("predict", *files, "--fleet=pumps").out))
    medians = {unit["unit"]: unit["rul"]["median"] for unit in page["items"]}
    assert medians == pytest.approx({row["unit"]: float(row["median"]) for row in rows}, rel=1e-3)


def test_units_that_training_took_to_have_failed_are_not_ranked(url, monkeypatch):
    monkeypatch.setattr(start, "serve", lambda *_: None)
    fleet().write_csv("history.csv")
    fleet(lives=(5, 9), units=("young", "older")).write_csv("running.csv")
    first, again, more = (
        fleetrul("start", name, *QUICK, "--port=0")
        for name in ("history.csv", "history.csv", "running.csv")
    )
    assert "new events 4" in first.out
    assert "accepted 0, duplicates 76" in again.out
    assert "No unit in these files is in service" in again.err
    assert more.out.index("older") < more.out.index("young")
    assert "pump 3" not in more.out


def test_a_port_that_is_taken_is_refused_before_any_file_is_read(url):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        outcome = fleetrul("start", "absent.csv", *QUICK, "--port", taken.getsockname()[1])
    assert outcome.code == 2
    assert "Choose another --port" in outcome.err
