"""Events: repeats, notes, bulk loads, and taking them back."""

import pytest

from tests.services import PUMPS, offline, rows_of, stamp, stamped

ROWS = rows_of()
NEXT = rows_of(PUMPS.life_of(104))


def lives(fleet, unit="a"):
    return [(life["status"], life["readings"]) for life in fleet.get(f"/units/{unit}")["lives"]]


def keyed(fleet, key, body, status=200, path="/units/a/events"):
    return fleet.call("POST", path, status, body, headers={"Idempotency-Key": key})


@pytest.mark.parametrize("dated", [False, True])
def test_an_event_with_no_time_is_a_repeat_while_the_new_life_is_young(fleet, dated):
    later = [{**row, "time": row["time"] + 100 * dated} for row in NEXT]
    first, second = (stamped(rows) if dated else rows for rows in (ROWS, later))
    fleet.send("a", first[:40], predict=False)
    fleet.event("a", "failed")
    fleet.event("a", "renewed")
    fleet.send("a", second[0], predict=False)
    assert [fleet.event("a", kind)["duplicate"] for kind in ("renewed", "failed")] == [True, True]
    assert lives(fleet) == [("failed", 40), ("running", 1)]
    fleet.send("a", second[:8], predict=False)
    assert not fleet.event("a", "failed")["duplicate"]
    assert lives(fleet) == [("failed", 40), ("failed", 8)]


def test_an_idempotency_key_tells_a_repeat_from_a_new_event(fleet):
    renewed = {"type": "renewed"}
    fleet.send("a", ROWS[:10], predict=False)
    assert not keyed(fleet, "one", renewed)["duplicate"]
    fleet.send("a", NEXT[:30], predict=False)
    assert keyed(fleet, "one", renewed)["duplicate"]
    assert "another request" in keyed(fleet, "one", {"type": "failed"}, 422)["detail"]
    keyed(fleet, "two", {"type": "renewed", "time": 3}, 409)
    assert not keyed(fleet, "two", renewed)["duplicate"]
    fleet.send("a", ROWS[0], predict=False)
    assert not keyed(fleet, "three", renewed)["duplicate"]
    for _ in "12":
        fleet.call("DELETE", "/units/a/events", headers={"Idempotency-Key": "four"}, type="renewed")
    assert lives(fleet) == [("renewed", 10), ("renewed", 30), ("running", 1)]


def test_events_are_listed_with_their_notes(fleet):
    fleet.send("a", ROWS[:10], predict=False)
    fleet.event("a", "failed", time=11, mode="seal", note="Order 17: <b>leak</b>")
    fleet.event("a", "retired", time=15)
    fleet.event("a", "renewed", time=20, note="Spare fitted")
    assert [tuple(event.values()) for event in fleet.get("/units/a/events")["items"]] == [
        ("failed", 1, 11, "seal", "Order 17: <b>leak</b>"),
        ("retired", 1, 15, None, None),
        ("renewed", 1, 20, None, "Spare fitted"),
    ]
    for note in ("x" * 2001, "\0"):
        assert fleet.event("a", "failed", 422, note=note)["errors"][0]["field"] == "note"


def test_a_log_of_events_is_stored_in_any_order_and_only_once(fleet):
    log = [
        {"unit": "a", "type": "renewed", "time": stamp(40.5)},
        {"unit": "nobody", "type": "failed", "time": stamp(1)},
        {"unit": "a", "type": "failed", "time": stamp(40.5), "mode": "seal"},
        {"unit": "a", "type": "renewed", "time": stamp(10.5)},
        {"unit": 7, "type": "failed"},
    ]
    fleet.send("a", stamped(ROWS[:50]), predict=False)
    fleet.send("7", ROWS[:5], predict=False)
    contradiction = {"unit": "a", "type": "failed", "time": stamp(30)}
    fleet.call("POST", "/events", 409, [*log, contradiction])
    assert lives(fleet) + lives(fleet, "7") == [("running", 50), ("running", 5)]
    first, again = (fleet.call("POST", "/events", json=log) for _ in "12")
    assert (first["accepted"], first["unmatched"], again["duplicates"]) == (4, 1, 4)
    assert "nobody" in first["warnings"][0]["message"]
    assert lives(fleet) == [("renewed", 10), ("failed", 30), ("running", 10)]


def test_a_renewal_that_is_reported_late_splits_an_earlier_life_and_can_be_taken_back(fleet):
    fleet.send("a", stamped(ROWS[:50]), predict=False)
    fleet.event("a", "failed", time=stamp(30), note="Seized")
    fleet.event("a", "renewed", time=stamp(30.5), note="Rebuilt")
    before = fleet.get("/units/a"), fleet.rul("a")
    assert "replace=true" in fleet.event("a", "renewed", 409, time=stamp(10.5))["detail"]
    fleet.event("a", "renewed", replace=True, time=stamp(10.5))
    assert lives(fleet) == [("renewed", 10), ("failed", 20), ("running", 20)]
    notes = [(event["life"], event["note"]) for event in fleet.get("/units/a/events")["items"]]
    assert notes == [(1, None), (2, "Seized"), (2, "Rebuilt")]
    fleet.call("DELETE", "/units/a/events", type="renewed", life=1)
    assert (fleet.get("/units/a"), fleet.rul("a")) == before


def test_taking_back_a_renewal_gives_the_feed_back_to_the_earlier_life(fleet):
    fleet.send("a", stamped(ROWS[:30]), predict=False)
    fleet.event("a", "renewed", note="Wrong pump")
    fleet.send("a", stamped(ROWS[30:40]))
    fleet.call("DELETE", "/units/a/events", type="renewed")
    assert (lives(fleet), fleet.get("/units/a/events")["items"]) == ([("running", 40)], [])
    assert fleet.rul("a")["rul"] == offline(ROWS[:40], dated=True)


def test_a_date_absurdly_far_ahead_is_refused(fleet):
    fleet.send("a", stamped(ROWS[:3]), predict=False)
    typo = "2204-03-01T00:00:00Z"
    assert "over a year" in fleet.event("a", "failed", 422, time=typo)["detail"]
    assert "2204" in fleet.send("a", {**ROWS[3], "time": typo}, 422)["detail"]
    assert lives(fleet) == [("running", 3)]
