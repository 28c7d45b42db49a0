"""Several processes on one database."""

import csv
import json
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest

from fleetrul.client import Client
from tests.command_line import fleetrul
from tests.production.fleet import FLEET, install_model, readings_of, running_units, write_csv
from tests.production.sockets import finishes_the_request_in_hand_and_takes_no_more
from tests.scraping import total
from tests.servers import PATIENCE, Server, eventually


@pytest.fixture
def replicas(database_url, tmp_path):
    """Two servers that start at the same moment, on a database that has no tables yet."""
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        servers = [Server(database_url, folder=tmp_path) for _ in range(2)]
        yield list(pool.map(stack.enter_context, servers))


def test_two_replicas_agree_with_predict_through_a_model_change(replicas, database_url, tmp_path):
    install_model(database_url)
    install_model(database_url, seed=1, activate=False)
    units = running_units(4, readings=25)
    # Neighbours in this order are one unit's readings: they race, and overtake each other.
    jitter = random.Random(0)
    work = [(unit.unit, reading) for unit in units for reading in readings_of(unit)]
    work.sort(key=lambda job: (job[1]["time"] // 5, job[0], jitter.random()))
    sends = [(side, *job) for n, job in enumerate(work) for side in ([0], [1], [0, 1])[n % 3]]

    with ExitStack() as stack, ThreadPoolExecutor(8) as pool:
        clients = [stack.enter_context(Client(r.url, "pumps", timeout=PATIENCE)) for r in replicas]

        def send(number):
            if number == len(sends) // 2:
                clients[0].activate(2)
                assert clients[1].rul(units[0].unit).model.version == 2
            side, unit, reading = sends[number]
            return clients[side].post(unit, reading, predict=number % 4 > 0)

        receipts = list(pool.map(send, range(len(sends))))
        assert sum(receipt.accepted for receipt in receipts) == len(work)
        assert sum(receipt.duplicates for receipt in receipts) == len(sends) - len(work)
        assert {r.prediction.model.version for r in receipts if r.prediction} == {1, 2}

        printed = fleetrul("predict", write_csv(tmp_path / "units.csv", units), "--fleet", "pumps")
        expected = {
            row["unit"]: {name: float(row[name]) for name in ("median", "mean", "lower", "upper")}
            for row in csv.DictReader(printed.out.splitlines())
        }
        assert len(expected) == len(units)
        eventually(lambda: not replicas[0].http.get(f"{FLEET}/units").json()["trailing"])
        for client in clients:
            for answers in list(client.units()), [client.rul(unit) for unit in expected]:
                assert {a.unit: a.rul.model_dump(exclude={"level"}) for a in answers} == expected

    def statuses(key):
        headers = {"Authorization": f"Bearer {key}"}
        return [replica.http.get("/v1/fleets", headers=headers).status_code for replica in replicas]

    key = fleetrul("keys", "create", "planner").out.strip()
    assert statuses("wrong") + statuses(key) == [401, 401, 200, 200]
    fleetrul("keys", "revoke", "planner")
    assert statuses(key) == [401, 401]


def test_workers_add_up_their_metrics_log_json_and_stop_together(sqlite_url, tmp_path):
    install_model(sqlite_url)
    reading = readings_of(running_units(1, readings=5)[0])[0]
    with Server(sqlite_url, "--workers", 2, folder=tmp_path) as server:
        server.wait_for(lambda: server.log().count("startup complete") == 2, "both workers")

        def post(unit):
            url = f"{server.url}{FLEET}/units/{unit}/readings"
            answer = server.http.post(url, json=reading, headers={"Connection": "close"})
            return answer.raise_for_status().headers["x-request-id"]

        def logged():
            lines = [json.loads(line) for line in server.log().splitlines() if line[:1] == "{"]
            return {line["request_id"]: line["process"] for line in lines if "request_id" in line}

        ids = []
        with ThreadPoolExecutor(8) as pool:

            def both_have_answered():
                ids.extend(pool.map(post, range(len(ids), len(ids) + 16)))
                return len(set(logged().values())) == 2

            eventually(both_have_answered, "both workers to answer")
        for _ in range(4):
            metrics = httpx.get(f"{server.url}/metrics", timeout=PATIENCE, trust_env=False).text
            assert total(metrics, "fleetrul_readings_total", outcome="accepted") == len(ids)
            assert total(metrics, "fleetrul_requests_total", method="POST") == len(ids)
        finishes_the_request_in_hand_and_takes_no_more(
            server, f"{FLEET}/units/last/readings", reading
        )
        assert set(ids) <= set(logged())
