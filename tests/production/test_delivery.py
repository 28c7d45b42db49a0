"""Alerts reach their receiver through crashes, and once however many replicas there are."""

import sqlite3
from collections import Counter
from contextlib import closing

from standardwebhooks import Webhook

from tests.command_line import fleetrul
from tests.databases import empty_postgres
from tests.production.fleet import FLEET, install_model, readings_of, running_units
from tests.production.proxy import behind_proxy
from tests.receiver import HANG, Receiver
from tests.scraping import total
from tests.servers import Server, eventually

EVERY_UNIT = {"within": 1e6, "probability": 0.5}


def start_alerts(server, units):
    assert server.http.put(f"{FLEET}/alert-rules/all", json=EVERY_UNIT).is_success
    rows = [row | {"unit": u.unit} for u in running_units(units, 5) for row in readings_of(u)]
    assert server.http.post(f"{FLEET}/readings", json=rows).is_success


def add_webhook(receiver):
    return fleetrul("webhooks", "add", receiver.url, "--fleet", "pumps").out.strip()


def all_delivered():
    return fleetrul("webhooks", "list").out.split()[-2:] == ["0", "0"]


def test_a_call_that_a_crash_cut_off_is_made_again(sqlite_url, tmp_path):
    install_model(sqlite_url)
    with Receiver(500, HANG) as receiver, Server(sqlite_url, folder=tmp_path) as server:
        secret = add_webhook(receiver)
        start_alerts(server, 1)
        eventually(lambda: len(receiver.calls) == 2, "the first retry")
        server.kill()
        with closing(sqlite3.connect(tmp_path / "fleetrul.db")) as database, database:
            database.execute("UPDATE outbox SET due = due - 15")  # Spares waiting out the claim.
        server.start()
        eventually(lambda: len(receiver.calls) == 3, "the call after the crash", pause=0.2)
        eventually(all_delivered, "an empty outbox", pause=0.5)
    assert len({(call.headers["webhook-id"], call.body) for call in receiver.calls}) == 1
    last = receiver.calls[-1]
    assert Webhook(secret).verify(last.body, last.headers)["type"] == "alert.opened"


def test_replicas_call_once_and_a_hung_receiver_delays_no_other(
    postgres_server, tmp_path, monkeypatch
):
    with (
        empty_postgres(postgres_server) as url,
        Receiver(*[HANG] * 100) as hung,
        Receiver() as receiver,
    ):
        monkeypatch.setenv("FLEETRUL_DATABASE_URL", url)
        install_model(url)
        add_webhook(hung)
        add_webhook(receiver)
        with Server(url, folder=tmp_path) as one, Server(url, folder=tmp_path) as other:
            start_alerts(one, 40)
            eventually(lambda: len(receiver.calls) >= 40, "the calls")
            eventually(all_delivered, "an empty outbox", pause=0.5)
            assert other.http.get(f"{FLEET}/alerts").json()["total"] == 40
    calls = Counter(call.event["data"]["unit"] for call in receiver.calls)
    assert (len(calls), set(calls.values())) == (40, {1})
    assert len(hung.calls) < 20


def test_the_gauges_outlast_the_database(postgres_server, tmp_path):
    with empty_postgres(postgres_server) as url:
        install_model(url)
        with behind_proxy(url) as (proxy, proxied), Server(proxied, folder=tmp_path) as server:

            def alerting():
                return total(server.http.get("/metrics").text, "fleetrul_units_alerting")

            start_alerts(server, 2)
            eventually(lambda: alerting() == 2, "the alerts", pause=0.3)
            for outage in (proxy.freeze, proxy.cut):
                outage()
                assert [alerting(), alerting()] == [2, 2]
            proxy.mend()
