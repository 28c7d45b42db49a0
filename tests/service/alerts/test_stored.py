"""Alerts on a database from the first release, and through a backup."""

import gzip
import json

import pytest

from fleetrul.schemas.alerts import AlertRule
from fleetrul.service.alerts import inbox
from tests.command_line import fleetrul
from tests.compatibility.release import SAMPLES
from tests.compatibility.test_migrations import install_as_released
from tests.services import Fleet, running

EVERY_UNIT = {"within": 1e6, "probability": 0.5}


@pytest.fixture
def released(tmp_path):
    file = tmp_path / "sample.db"
    file.write_bytes(gzip.decompress((SAMPLES / "database-0001.gz").read_bytes()))
    return file


def opened(http):
    key = json.loads((SAMPLES / "database-0001.json").read_text())["key"]
    http.headers["Authorization"] = f"Bearer {key}"
    return Fleet(http, name="pumps")


def put_rule(fleet, name):
    inbox.put_rule(fleet.runtime.predictor, fleet.name, name, AlertRule(**EVERY_UNIT))


def test_a_released_fleet_gains_dates_risks_and_alerts(database_url, released):
    install_as_released(database_url, released)
    with running(database_url) as http:
        fleet = opened(http)
        page = fleet.get("/units", sort="risk", within=80)
        own = [fleet.rul(item["unit"], within=80) for item in page["items"]]
        risks = [answer["within"]["probability"] for answer in own]
        assert [item["risk"] for item in page["items"]] == pytest.approx(risks, abs=0.01)
        assert fleet.get("/forecast", within=80)["expected"] == pytest.approx(sum(risks), abs=0.02)
        assert page["as_of"] == fleet.rul("dated")["last_seen"]
        put_rule(fleet, "all")
        assert {alert["unit"] for alert in fleet.get("/alerts")["items"]} == {"aged", "dated"}


def test_alerts_survive_a_backup(database_url, released, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("FLEETRUL_DATABASE_URL", f"sqlite:///{released}")
        with running(f"sqlite:///{released}") as http:
            put_rule(opened(http), "all")
            before = opened(http).get("/alerts")
        assert fleetrul("db", "backup", tmp_path / "backup.db").code == 0
    assert fleetrul("db", "restore", tmp_path / "backup.db").code == 0
    with running(database_url) as http:
        fleet = opened(http)
        assert fleet.get("/alerts") == before
        put_rule(fleet, "again")
        assert fleet.get("/alerts")["total"] == 2 * before["total"] == 4
