"""What a user does, from files to a ranked fleet and a backup, through every dependency.

`make test-lowest` runs this on the lowest versions that pyproject.toml allows.
"""

import csv
import json
import os
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

import polars as pl
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from tests.command_line import fleetrul
from tests.databases import empty_postgres
from tests.production.sockets import finishes_the_request_in_hand_and_takes_no_more
from tests.scraping import total
from tests.servers import Server, eventually

FLEET = "/v1/fleets/pumps"
ON_LOWEST = bool(os.environ.get("FLEETRUL_TEST_LOWEST"))


def succeeds(*arguments):
    code, out, err = fleetrul(*arguments)
    assert code == 0, err
    return out


def test_every_dependency_has_a_floor_and_the_lowest_run_is_on_it():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, project["dependencies"]):
        (floor,) = [Version(part.version) for part in needed.specifier if part.operator == ">="]
        if not needed.marker or needed.marker.evaluate():
            found = Version(version(needed.name))
            # Some floors have no wheel for a later Python.
            assert found == floor if ON_LOWEST and sys.version_info < (3, 12) else found >= floor


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGTERM")
def test_from_files_to_a_ranked_fleet_and_a_backup(postgres_server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "--fleet NAME" in succeeds("train", "--help")
    files = ("--running", "running.csv", "--running-units", 8, "--truth", "truth.csv")
    succeeds("simulate", "history.csv", "--units", 16, "--life", 40, *files)
    pl.read_csv("history.csv").write_parquet("history.parquet")
    pl.read_csv("running.csv").write_excel("running.xlsx")
    # The suite tests every method on the pinned versions. Between them, these use every library.
    methods = ("snr", "hazard", "auto") if ON_LOWEST else ("joint",)

    with empty_postgres(postgres_server) as url:
        monkeypatch.setenv("FLEETRUL_DATABASE_URL", url)
        for method in methods:
            options = ("--method", method, "--folds", 2, "--jobs", 1)
            succeeds("train", "history.parquet", "--fleet", "pumps", *options)
        printed = succeeds("predict", "running.xlsx", "--fleet", "pumps").splitlines()
        medians = {row["unit"]: float(row["median"]) for row in csv.DictReader(printed)}
        assert len(medians) == 8
        scoring = ("--truth", "truth.csv", "--report", "report.html", "--json")
        assert json.loads(succeeds("evaluate", "running.csv", "--fleet", "pumps", *scoring))

        # The supervisor of several workers is what changes most between uvicorn's releases.
        with Server(url, *(["--workers", 2] if ON_LOWEST else []), folder=tmp_path) as server:
            succeeds("send", "running.csv", "--fleet", "pumps", "--url", server.url)
            ranked = eventually(
                lambda: not (page := server.http.get(f"{FLEET}/units").json())["trailing"] and page
            )
            served = {item["unit"]: item["rul"]["median"] for item in ranked["items"]}
            assert served == pytest.approx(medians, rel=1e-3)
            for path in ("/", "/openapi.json", f"{FLEET}/forecast", f"{FLEET}/accuracy"):
                server.http.get(path).raise_for_status()
            assert total(server.http.get("/metrics").text, "fleetrul_readings_total")
            reading = {"time": 1, "sensors": {"vibration": 2.0}}
            path = f"{FLEET}/units/last/readings"
            finishes_the_request_in_hand_and_takes_no_more(server, path, reading)
        succeeds("db", "backup", "monday.backup")

    monkeypatch.delenv("FLEETRUL_DATABASE_URL")
    assert "units 9" in succeeds("db", "restore", "monday.backup")
    assert succeeds("predict", "running.csv", "--fleet", "pumps").splitlines() == printed
