"""python -m benchmarks.soak [--kills 200] [--seed 0]

Two replicas share a PostgreSQL of the soak's own, which is set to `synchronous_commit=off`. Each
kill is a `kill -9` of a replica, of the database or of all three, at a random moment under load.
The exit status is 1 if anything acknowledged is lost, changed or stored twice.
"""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread

import numpy as np
import typer

from benchmarks.soak.load import Load, Receiver
from fleetrul.service.alerts.webhooks import add_webhook
from fleetrul.storage.database import open_database
from tests.postgres import private_cluster
from tests.production.fleet import install_model, model
from tests.servers import Server, eventually

SINGLE_FEEDS = 4
BULK_UNITS = 12
REQUESTS_BETWEEN_KILLS = (5, 40)
VICTIMS = {"a replica": 0.5, "the database": 0.4, "all three": 0.1}


def main(kills: int = 200, seed: int = 0) -> None:
    with ExitStack() as stack:
        cluster = stack.enter_context(private_cluster())
        url = cluster.create_database("soak", synchronous_commit="off")
        install_model(url)
        receiver = stack.enter_context(Receiver())
        Thread(target=receiver.serve_forever, daemon=True).start()
        stack.callback(receiver.shutdown)
        with open_database(url) as database:
            add_webhook(database, "pumps", receiver.url)
        folder = Path(stack.enter_context(TemporaryDirectory()))
        replicas = [stack.enter_context(Server(url, folder=folder)) for _ in range(2)]
        load = Load(replicas)
        load.call("PUT", "/alert-rules/soon", {"within": 25, "probability": 0.5})

        with ThreadPoolExecutor(SINGLE_FEEDS + 2) as pool:
            clients = [pool.submit(load.feed_one_unit, number) for number in range(SINGLE_FEEDS)]
            clients += [pool.submit(load.feed_in_bulk, BULK_UNITS), pool.submit(load.plan)]
            try:
                killed = kill_repeatedly(kills, random.Random(seed), cluster, load, clients)
            finally:
                load.stopping.set()
            for client in clients:
                client.result()
        outcomes = dict(load.outcomes)
        eventually(lambda: not load.call("GET", "/units")["trailing"], "the list")
        rows = [*check_units(load), *check_alerts(load, receiver, cluster)]
        crashes = sum(log.read_text().count('"exception"') for log in folder.glob("*.log"))

    print(f"Kills: {dict(killed)}\nAnswers: {outcomes}\nExceptions logged: {crashes}\n")
    print("| What | Checked | Lost or wrong |\n| --- | --- | --- |")
    for what, checked, wrong in rows:
        print(f"| {what} | {checked:,} | {wrong:,} |")
    raise typer.Exit(int(any(wrong or not checked for _, checked, wrong in rows)))


def kill_repeatedly(kills, chance, cluster, load, clients):
    killed = Counter()
    for _ in range(kills):
        enough = load.outcomes[200] + chance.randint(*REQUESTS_BETWEEN_KILLS)
        while load.outcomes[200] < enough:
            if any(client.done() for client in clients):  # It has raised.
                return killed
            time.sleep(0.005)
        time.sleep(chance.uniform(0, 0.03))
        (choice,) = chance.choices(list(VICTIMS), list(VICTIMS.values()))
        victims = {
            "a replica": [chance.choice(load.replicas)],
            "the database": [cluster],
            "all three": [cluster, *load.replicas],
        }[choice]
        for victim in victims:
            victim.kill()
        for victim in victims:
            victim.start()
        killed[choice] += 1
    return killed


def check_units(load):
    """What the service holds against what it acknowledged, and its predictions against clean."""
    wrong, units = Counter(), sorted({unit for unit, _ in load.readings})
    for unit in units:
        lives = load.call("GET", f"/units/{unit}")["lives"]
        numbers = {life for name, life in load.readings if name == unit}
        stored_events = {life["life"]: [e["type"] for e in life["events"]] for life in lives}
        for number in sorted(numbers | set(stored_events)):
            sent, stored = load.readings[unit, number], []
            if number in stored_events:
                stored = list(load.pages(f"/units/{unit}/readings", life=number))
            wrong["readings"] += _differences(map(_as_tuple, sent), map(_as_tuple, stored))
            wrong["events"] += _differences(
                load.events[unit, number], stored_events.get(number, ())
            )
        times = np.array([reading["time"] for reading in sent])
        values = np.array([[r["sensors"][name] for name in model().columns] for r in sent])
        served = load.call("GET", f"/units/{unit}/rul")["rul"]["median"]
        clean = model().predict_from(times, values).rul.median
        wrong["predictions"] += not np.isclose(served, clean, rtol=1e-3)
    yield "Readings acknowledged", sum(map(len, load.readings.values())), wrong["readings"]
    yield "Events acknowledged", sum(map(len, load.events.values())), wrong["events"]
    yield "Last predictions, against a run with no service", len(units), wrong["predictions"]


def check_alerts(load, receiver, cluster):
    alerts = {alert["id"]: alert for alert in load.pages("/alerts", status="all")}
    eventually(lambda: not cluster.sql("SELECT 1 FROM outbox", database="soak"), "the outbox")
    yield "Alerts that a client saw", len(load.alerts_seen), len(load.alerts_seen - set(alerts))
    lost = [n for n, note in load.notes.items() if alerts.get(n, {}).get("note") != note]
    yield "Notes on alerts", len(load.notes), len(lost)
    due = {("alert.opened", number) for number in alerts}
    due |= {("alert.closed", number) for number, alert in alerts.items() if alert["closed"]}
    calls = [call for call in receiver.calls if call[0] in ("alert.opened", "alert.closed")]
    repeats = len(calls) - len(set(calls))
    yield f"Webhook calls ({repeats} came twice, as they may)", len(due), len(due - set(calls))


def _as_tuple(reading):
    return reading["time"], *sorted(reading["sensors"].items())


def _differences(sent, stored):
    sent, stored = Counter(sent), Counter(stored)
    return (sent - stored).total() + (stored - sent).total()


if __name__ == "__main__":
    typer.run(main)
