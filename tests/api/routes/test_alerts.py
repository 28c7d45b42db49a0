import json
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from sqlalchemy import select

from fleetrul.methods.model import Model
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.service.alerts import checking, inbox
from fleetrul.service.alerts.checking import check_alerts
from fleetrul.storage.alerts import outbox
from fleetrul.storage.alerts.tables import outbox as outbox_table
from fleetrul.storage.fleets import find_fleet
from tests.dated import HOUR, ROWS, ending, load, seconds, stamp
from tests.receiver import Receiver
from tests.scraping import total
from tests.servers import eventually
from tests.services import Fleet, trained

YOUNG, WORN = ROWS[:10], ROWS[:-3]
SOON = {"within": 10, "probability": 0.5}


def put(fleet, rule=SOON, name="soon", status=200):
    return fleet.call("PUT", f"/alert-rules/{name}", status, json=rule)


def alerting(fleet, **query):
    return sorted(alert["unit"] for alert in fleet.get("/alerts", **query)["items"])


def reasons(fleet):
    return {a["unit"]: a["reason"] for a in fleet.get("/alerts", status="closed")["items"]}


@pytest.fixture
def events(fleet):
    """The events queued for the fleet so far. Its receiver is gone, so they stay in the outbox."""
    database = fleet.runtime.database
    with Receiver(*[410] * 100) as receiver:
        with database.writing() as connection:
            fleet_id = find_fleet(connection, fleet.name).id
            number = outbox.add_webhook(connection, fleet_id, receiver.url, "whsec_AAAA")

        def queued():
            query = select(outbox_table.c.body).filter_by(webhook_id=number).order_by("id")
            with database.reading() as connection:
                return [json.loads(body) for body in connection.scalars(query)]

        yield queued
        with database.writing() as connection:
            (webhook,) = (hook for hook in outbox.all_webhooks(connection) if hook.id == number)
            outbox.delete_webhook(connection, webhook)


@pytest.fixture
def later(monkeypatch):
    """Moves the present ahead by some hours."""
    real = time.time
    return lambda hours: monkeypatch.setattr(time, "time", lambda: real() + hours * HOUR)


def test_an_alert_opens_once_is_acknowledged_and_closes(fleet, events):
    assert put(fleet).items() >= (SOON | {"name": "soon"}).items()
    load(fleet, young=YOUNG, worn=WORN[:-1])
    (alert,) = fleet.get("/alerts")["items"]
    own = fleet.rul("worn", within=10)["within"]["probability"]
    assert (alert["unit"], alert["rule"], alert["status"]) == ("worn", "soon", "open")
    assert alert["probability"] == pytest.approx(own, abs=0.01)
    fleet.send("worn", WORN[-1])
    put(fleet)
    assert fleet.get("/alerts", status="all") == {"items": [alert], "next": None, "total": 1}
    assert [unit["open_alerts"] for unit in fleet.get("/units")["items"]] == [1, 0]

    path = f"/alerts/{alert['id']}"
    noted = fleet.call("POST", f"{path}/acknowledge", json={"note": "Seal ordered <b>"})
    assert (noted["note"], noted["status"]) == ("Seal ordered <b>", "open")
    assert fleet.call("POST", f"{path}/acknowledge") == noted == fleet.get(path)
    assert [alerting(fleet, acknowledged=seen) for seen in (True, False)] == [["worn"], []]
    fleet.event("worn", "renewed")
    assert (alerting(fleet), reasons(fleet)) == ([], {"worn": "renewed"})
    assert [e["type"] for e in events()] == ["alert.opened", "alert.acknowledged", "alert.closed"]
    assert events()[-1]["data"] == fleet.get(path)


def test_an_alert_says_why_it_closed(fleet):
    load(fleet, **dict.fromkeys("abcdef", WORN))
    put(fleet)
    fleet.event("a", "failed")
    fleet.event("b", "retired")
    fleet.event("c", "failed")
    fleet.event("c", "renewed")
    fleet.call("DELETE", "/units/d", 204)
    fleet.call("DELETE", "/units/e/readings", **{"from": 11})
    assert alerting(fleet) == ["f"]
    fleet.call("DELETE", "/alert-rules/soon")
    expected = ["failed", "retired", "failed", "unit_deleted", "recovered", "rule_deleted"]
    assert reasons(fleet) == dict(zip("abcdef", expected, strict=True))
    assert fleet.get("/alert-rules") == {"items": []}


def test_an_alert_does_not_flap_near_its_threshold(fleet, monkeypatch):
    risks, predict = [0.45, 0.52, 0.48, 0.55, 0.3, 0.51, 0.15, 0.45, 0.6], Model.predict

    def scripted(model, state):
        prediction = predict(model, state)
        cdf = np.array([0, risks[prediction.readings - 1], 1])
        return replace(prediction, rul=RulDistribution.from_cdf(np.array([0, 10, 200.0]), cdf))

    monkeypatch.setattr(Model, "predict", scripted)
    put(fleet)
    seen = []
    for row in ROWS[: len(risks)]:
        fleet.send("a", row)
        seen.append(len(alerting(fleet)))
    assert seen == [0, 1, 1, 1, 1, 1, 0, 0, 1]
    assert alerting(fleet, status="all") == ["a", "a"]


@pytest.mark.parametrize("dated", [False, True])
def test_the_onset_of_wear_is_shown_and_alerts_without_flapping(fleet, monkeypatch, dated):
    assert "--method onset" in put(fleet, {"onset": True}, status=422)["detail"]
    fleet.add_model(replace(trained(), method="onset"))
    put(fleet, {"onset": True})
    predict, rows, seen = Model.predict, ending(YOUNG) if dated else YOUNG, []

    def wavering(model, state):
        prediction = predict(model, state)
        return replace(prediction, onset=2.0 if prediction.readings in (3, 5) else None)

    monkeypatch.setattr(Model, "predict", wavering)
    for count, row in enumerate(rows, 1):
        answer = fleet.send("a", row)["prediction"]
        seen.append(len(alerting(fleet)))
        if count == 3:
            assert answer["onset"] == fleet.get("/units")["items"][0]["onset"] == 2
            assert not dated or answer["dates"]["onset"] == rows[1]["time"]
    assert seen == [0, 0, 1, 1, 1, 1, 1, 0, 0, 0]
    (alert,) = fleet.get("/alerts", status="all")["items"]
    assert alert["message"].endswith(f"{rows[1]['time'][:10]}." if dated else "about 2 hours.")


def test_a_changed_rule_keeps_the_alerts_that_still_meet_it(fleet):
    load(fleet, young=YOUNG, worn=WORN)
    put(fleet, {"within": 1000, "probability": 0.9})
    (worn,) = fleet.get("/alerts", unit="worn")["items"]
    put(fleet)
    assert (fleet.get("/alerts")["items"], reasons(fleet)) == ([worn], {"young": "rule_changed"})
    put(fleet, {"silent": True})
    assert alerting(fleet) == []


def test_risk_counts_from_now_and_silence_has_its_own_rules(fleet):
    lost = ending(ROWS[:11], 500)
    load(fleet, live=ending(YOUNG), late=ending(YOUNG, 3), lost=lost[:-1], aged=YOUNG)
    put(fleet)
    put(fleet, {"silent": True}, "quiet")
    put(fleet, {"silent_for": 2}, "strict")
    found = [alerting(fleet, rule=rule) for rule in ("soon", "quiet", "strict")]
    assert found == [["lost"], ["lost"], ["late", "lost"]]
    assert "21 days ago" in fleet.get("/alerts", rule="quiet")["items"][0]["message"]
    fleet.send("lost", lost[-1] | {"time": stamp(time.time())})
    assert alerting(fleet, rule="quiet") == []


def test_an_outage_of_the_feed_is_one_event_and_not_an_alert_for_each_unit(fleet, events, later):
    rows = ending(YOUNG)
    load(fleet, a=rows, b=rows, dead=rows, lost=ending(YOUNG, 100))
    put(fleet, {"silent": True}, "quiet")

    def report(hours, *units):
        later(hours)
        load(fleet, **{unit: [rows[-1] | {"time": stamp(time.time())}] for unit in units})

    later(48)
    assert alerting(fleet, status="all") == ["lost"]
    report(49, "a")
    assert alerting(fleet, status="all") == ["lost"]
    report(50, "a", "b")
    report(52, "a", "b")
    assert alerting(fleet) == alerting(fleet, status="all") == ["dead", "lost"]
    kinds = [event["type"] for event in events()]
    assert kinds == ["alert.opened", "feed.stopped", "feed.resumed", "alert.opened"]
    assert events()[1]["data"]["last_seen"] == rows[-1]["time"]


def test_a_large_fleet_that_is_fed_in_bulk_alerts_by_itself(fleet, monkeypatch):
    monkeypatch.setattr(inbox, "SMALL_FLEET", -1)
    put(fleet)
    load(fleet, young=YOUNG, worn=WORN)
    assert eventually(lambda: alerting(fleet), pause=0.2) == ["worn"]


def test_checks_that_race_open_each_alert_once(fleet, events, monkeypatch):
    monkeypatch.setattr(inbox, "SMALL_FLEET", -1)
    monkeypatch.setattr(checking, "_ALERTS_AT_ONCE", 2)
    load(fleet, **dict.fromkeys("abcde", WORN))
    fleet.get("/units")
    put(fleet)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(check_alerts, [fleet.runtime.predictor] * 4, [fleet.name] * 4))
    eventually(lambda: len(events()) >= 5)  # The service's own check may be the one that won.
    assert sorted(event["data"]["unit"] for event in events()) == list("abcde")
    first = fleet.get("/alerts", limit=3)
    second = fleet.get("/alerts", cursor=first["next"])
    ids = [alert["id"] for alert in first["items"] + second["items"]]
    assert (ids, first["total"], second["next"]) == (sorted(set(ids), reverse=True), 5, None)


def test_what_is_not_a_rule_or_an_alert_is_refused(fleet, http):
    for rule in (
        {},
        {"within": 30},
        SOON | {"probability": 50},
        SOON | {"within": "30"},
        SOON | {"silent": True},
        SOON | {"url": "http://localhost/"},
        {"silent": False},
    ):
        put(fleet, rule, status=422)
    put(fleet, name="%00", status=422)
    in_cycles = Fleet(http, trained("lifetime", "cycles"))
    assert "cycles" in put(in_cycles, {"silent": True}, status=422)["detail"]
    load(in_cycles, a=WORN)
    put(in_cycles, {"within": 1e6, "probability": 0.9}, "a%2Fb")
    (alert,) = in_cycles.get("/alerts", rule="a/b")["items"]
    assert alert["message"] == "a has a chance of over 99% of failing within 1,000,000 cycles."
    path = f"/alerts/{alert['id']}/acknowledge"
    fleet.call("POST", path, 404)
    in_cycles.call("POST", path, 422, json={"note": "\0"})
    for method in ("GET", "DELETE"):
        fleet.call(method, "/alert-rules/soon", 404)


def test_the_gauges_describe_the_fleet(fleet, events):
    load(fleet, live=ending(YOUNG, 1), worn=ending(WORN, 1), lost=ending(YOUNG, 500))
    put(fleet, {"silent": True})
    names = ("units_due", "units_silent", "units_alerting", "webhook_calls_undelivered")

    def gauges():
        text = fleet.http.get("/metrics").text
        return [
            total(text, f"fleetrul_{n}", fleet=fleet.name) for n in (*names, "feed_lag_seconds")
        ]

    *counts, lag = eventually(lambda: (found := gauges())[3] and found, pause=0.2)
    assert counts == [2, 1, 1, len(events())]
    assert lag == pytest.approx(time.time() - seconds(fleet.rul("live")["last_seen"]), abs=60)
