"""The application as a whole: restarts, replicas, overload and a database that fails."""

import csv
import io
from concurrent.futures import ThreadPoolExecutor, as_completed

import pytest
from sqlalchemy import event

from fleetrul.data.histories import History
from fleetrul.data.loading import read_assets
from tests.command_line import fleetrul
from tests.services import Fleet, offline, rows_of, running, trained

ROWS = rows_of()
FIGURES = ("median", "mean", "lower", "upper")


def test_fd001_posted_agrees_with_predict_before_and_after_a_restart(database_url, public_data):
    train, test = (public_data / "cmapss" / f"{part}_FD001.txt" for part in ("train", "test"))
    assert fleetrul("train", train, "--fleet", "e", "--method", "joint", "--folds", 0).code == 0
    printed = csv.DictReader(io.StringIO(fleetrul("predict", test, "--fleet", "e").out))
    expected = {row["unit"]: [float(row[name]) for name in FIGURES] for row in printed}
    assert len(expected) == 100

    def figures(prediction):
        return [prediction["rul"][name] for name in FIGURES]

    with running(database_url) as http:
        fleet = Fleet(http, name="e")
        table = read_assets([test]).readings
        for index, unit in enumerate(table.unit_ids):
            own = table.unit_index == index
            rows = rows_of(History(unit, table.times[own], table.values[own]), table.columns)
            for batch in (rows[:-2], rows[-2], rows[-1]):
                prediction = fleet.send(unit, batch)["prediction"]
            assert figures(prediction) == expected[unit]
    with running(database_url) as http:
        fleet = Fleet(http, name="e")
        assert {unit: figures(fleet.rul(unit)) for unit in expected} == expected
        assert fleet.call("POST", "/readings", content=test.read_bytes())["accepted"] == 0


def test_replicas_agree_through_interleaved_writes_and_a_change_of_model(database_url):
    with running(database_url) as one, running(database_url) as other:
        first = Fleet(one, trained("lifetime"))
        replicas = (first, Fleet(other, name=first.name))

        def post(index):
            if index == 20:
                first.add_model(trained())
            units = "abc" if index % 2 else "cba"
            body = [{**ROWS[index // 2], "unit": unit} for unit in units]
            answer = replicas[index % 2].call("POST", "/readings", json=body)
            replicas[index % 2].rul("a")
            return answer["accepted"]

        with ThreadPoolExecutor(6) as pool:
            assert sum(pool.map(post, range(60))) == 90
        for replica in replicas:
            assert [replica.rul(unit)["rul"] for unit in "abc"] == [offline(ROWS[:30])] * 3


def test_unknown_things_and_wrong_methods_are_problems(sqlite_url):
    with running(sqlite_url) as http:
        fleet = Fleet(http)
        assert "no unit" in fleet.get("/units/a/rul", 404)["detail"]
        assert "no such route" in fleet.get("/nothing", 404)["detail"]
        for name in ("typo", "%00", "a%2Fb", "%FF"):
            assert fleet.name in Fleet(http, name=name).send("a", ROWS[0], 404)["detail"]
        form = http.post(f"/v1/fleets/{fleet.name}/readings", files={"file": b"unit,time"})
        assert "--data-binary" in form.json()["detail"]
        assert [http.head(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]
        fleet.call("PUT", "/units/a/readings", 405)
        answer = http.put(f"/v1/fleets/{fleet.name}/units/a/readings")
        assert answer.headers["allow"] == "DELETE, GET, POST"


def test_a_full_disk_is_a_503_that_passes(sqlite_url):
    with running(sqlite_url) as http:
        fleet, pages = Fleet(http), [10**6]
        event.listen(
            fleet.runtime.database.engine,
            "checkout",
            lambda connection, *_: connection.execute(f"PRAGMA max_page_count = {pages[0]}"),
        )
        fleet.send("a", ROWS[0])
        pages[0] = 1
        answer = http.post(f"/v1/fleets/{fleet.name}/units/a/readings", json=ROWS)
        assert (answer.status_code, answer.headers["retry-after"]) == (503, "1")
        assert fleet.rul("a")["readings"] == 1
        pages[0] = 10**6
        assert fleet.send("a", ROWS)["accepted"] == len(ROWS) - 1


def test_work_beyond_the_limits_is_refused_while_health_checks_answer(sqlite_url):
    limits = {"max_batch_readings": 5, "max_queued_requests": 1, "request_timeout_seconds": 1}
    with running(sqlite_url, **limits) as http, ThreadPoolExecutor(2) as pool:
        fleet = Fleet(http)
        assert "limit of 5" in fleet.send("a", ROWS[:6], 413)["detail"]
        with fleet.runtime.database.writing():
            posts = [pool.submit(fleet.send, "a", ROWS[0], 503, predict=False) for _ in "12"]
            turned_away, held_up = as_completed(posts)
            assert "too many requests" in turned_away.result()["detail"]
            assert "within 1 s" in held_up.result()["detail"]
            assert [http.get(path).status_code for path in ("/healthz", "/readyz")] == [200, 200]
    with running(sqlite_url) as http:
        fleet = Fleet(http, name=fleet.name)
        assert fleet.send("a", ROWS[0])["prediction"]["readings"] == 1


@pytest.mark.usefixtures("sqlite_url")
def test_a_bad_setting_is_named(monkeypatch):
    monkeypatch.setenv("FLEETRUL_MAX_BATCH_READINGS", "many")
    outcome = fleetrul("serve")
    assert (outcome.code, "FLEETRUL_MAX_BATCH_READINGS" in outcome.err) == (2, True)
