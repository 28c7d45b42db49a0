"""On PostgreSQL, a unit that is locked, or has a very long life, holds up no other unit."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import psycopg
import pytest

from fleetrul.service.ingestion import writer
from fleetrul.service.ingestion.batches import Submission
from fleetrul.service.models import ModelCache
from fleetrul.storage.database import open_database
from fleetrul.storage.readings import Reading
from tests.production.fleet import FLEET, clean_median, install_model, readings_of, running_units
from tests.servers import Server, eventually

ROWS = readings_of(running_units(1, readings=30)[0])


@pytest.fixture(scope="module")
def url(cluster):
    install_model(url := cluster.create_database("contention"))
    return url


def post(server, unit, row):
    return server.http.post(f"{FLEET}/units/{unit}/readings", json=row).status_code


def test_only_the_locked_units_own_writes_wait(url, tmp_path):
    with Server(url, folder=tmp_path) as server, ThreadPoolExecutor(8) as pool:
        assert [post(server, unit, ROWS[0]) for unit in ("locked", "free")] == [200, 200]
        with psycopg.connect(url) as holder:
            holder.execute("SELECT 1 FROM units WHERE name = 'locked' FOR UPDATE")
            event = {"type": "failed", "time": 99}
            waiting = [pool.submit(post, server, "locked", row) for row in ROWS[1:4]] + [
                pool.submit(
                    lambda path=path, body=body: server.http.post(path, json=body).status_code
                )
                for path, body in [(f"{FLEET}/units/locked/events", event)] * 3
            ]
            for number, row in enumerate(ROWS[1:4]):
                assert [post(server, unit, row) for unit in ("free", f"new{number}")] == [200, 200]
            assert server.http.post(f"{FLEET}/units/free/events", json=event).status_code == 200
            assert server.http.get(f"{FLEET}/units/locked/rul").status_code == 200
            assert not any(request.done() for request in waiting)
        assert [request.result() for request in waiting] == [200] * 6
        unit = server.http.get(f"{FLEET}/units/locked").json()
        assert (unit["status"], unit["readings"]) == ("failed", 4)


def test_a_lock_that_is_never_released_gives_503_and_does_not_prevent_stopping(url, tmp_path):
    with Server(url, folder=tmp_path, env={"FLEETRUL_REQUEST_TIMEOUT_SECONDS": "2"}) as server:
        eventually(lambda: post(server, "held", ROWS[0]) == 200)
        with psycopg.connect(url) as holder:
            holder.execute("SELECT 1 FROM units WHERE name = 'held' FOR UPDATE")
            assert post(server, "held", ROWS[1]) == 503
            assert server.stop() == 0


def test_a_bulk_load_on_another_replica_holds_up_no_other_unit(url, tmp_path, monkeypatch):
    """Both bring a list of sensors that the database has not seen."""
    row = {**ROWS[0], "sensors": {"vibration": 3.0, "flow": 120.0}}
    load, write, answers = Submission("pumps", limit=10), writer._write, []
    load.add("loaded", Reading.of(**row), dated=False)

    def post_meanwhile(*arguments):
        written = write(*arguments)
        answers.append(post(server, "unrelated", row))
        return written

    monkeypatch.setattr(writer, "_write", post_meanwhile)
    with Server(url, folder=tmp_path) as server, open_database(url) as database:
        writer.store(database, ModelCache(1), [load])
        stored = server.http.get(f"{FLEET}/units/loaded/readings").json()["items"]
    assert (answers, stored) == ([200], [row])


def test_a_long_life_is_answered_for_while_other_requests_go_on(url, tmp_path):
    [unit] = running_units(1, readings=9000)
    unit = replace(unit, times=unit.times / 200)
    rows, path = readings_of(unit), f"{FLEET}/units/long"
    late = rows.pop(8700)
    with Server(url, folder=tmp_path) as server, ThreadPoolExecutor(8) as pool:
        server.http.post(f"{path}/readings?predict=false", json=rows).raise_for_status()
        views = ("rul", "rul/history", "health", "explanation", "series")
        page = {view: pool.submit(server.http.get, f"{path}/{view}") for view in views}
        assert post(server, "short", ROWS[0]) == 200
        assert server.http.post(f"{FLEET}/units/short/events", json={"type": "failed"}).is_success
        answers = {view: asked.result().raise_for_status().json() for view, asked in page.items()}
        assert answers["rul/history"]["items"][-1]["rul"] == answers["rul"]["rul"]
        assert 500 < len(answers["health"]["times"]) < 700
        receipt = server.http.post(f"{path}/readings", json=late).json()
        assert receipt["prediction"]["rul"]["median"] == clean_median(unit)
