"""A unit's lives, its events, and reading back and correcting what is stored."""

import numpy as np
import pytest

from fleetrul.service.fleets.stored_lives import stored_histories
from tests.services import PUMPS, changed, codes, offline, rows_of, stamp, stamped

ROWS = rows_of()
NEXT = rows_of(PUMPS.life_of(104))


def statuses(fleet, unit="a"):
    return [(life["status"], life["readings"]) for life in fleet.get(f"/units/{unit}")["lives"]]


def test_readings_are_read_back_in_pages_and_by_period(fleet):
    fleet.send("a", ROWS[:25][::-1], predict=False)
    first = fleet.get("/units/a/readings", limit=20)
    rest = fleet.get("/units/a/readings", limit=20, cursor=first["next"])
    assert first["items"] + rest["items"] == ROWS[:25]
    assert rest["next"] is None
    assert fleet.get("/units/a/readings", **{"from": 3, "to": 5})["items"] == ROWS[2:5]
    fleet.get("/units/a/readings", 422, cursor="nonsense")
    fleet.get("/units/a/readings", 404, life=2)


def test_deleting_readings_needs_a_period_and_is_safe_to_repeat(fleet):
    fleet.send("a", ROWS[:30])
    fleet.call("DELETE", "/units/a/readings", 422, tim=5)
    for count in (10, 0):
        assert fleet.call("DELETE", "/units/a/readings", to=10) == {"deleted": count}
    assert fleet.rul("a")["rul"] == offline(ROWS[10:30])
    fleet.call("DELETE", "/units/a/readings", **{"from": 0})
    assert fleet.rul("a")["readings"] == 0


def test_a_deleted_unit_leaves_nothing_for_its_successor(fleet):
    fleet.send("a", ROWS[:30])
    fleet.call("DELETE", "/units/a", 204)
    fleet.get("/units/a/rul", 404)
    assert fleet.send("a", NEXT[:30])["prediction"]["rul"] == offline(NEXT[:30])


def test_time_one_again_starts_a_new_life_only_after_a_renewal(fleet):
    fleet.send("a", ROWS[:40])
    assert "renewed" in fleet.send("a", NEXT[0], 409)["detail"]
    fleet.event("a", "renewed", time=41)
    for route in ("rul", "rul/distribution", "rul/history", "health", "explanation", "decision"):
        assert fleet.get(f"/units/a/{route}")["readings"] == 0
    assert fleet.send("a", NEXT[:3])["prediction"]["rul"] == offline(NEXT[:3])
    assert statuses(fleet) == [("renewed", 40), ("running", 3)]
    assert fleet.get("/units/a/readings", life=1)["items"] == ROWS[:40]


def test_every_event_is_safe_to_send_again(fleet):
    fleet.send("a", ROWS[:40])
    events = [("failed", {"time": 42, "mode": "seal"}), ("renewed", {"time": 42})]
    for kind, fields in events:
        assert [fleet.event("a", kind, **fields)["duplicate"] for _ in "12"] == [False, True]
    assert fleet.event("a", "renewed")["duplicate"]
    fleet.send("a", NEXT[:5])
    for kind, fields in events:
        assert fleet.event("a", kind, **fields)["duplicate"]
    assert statuses(fleet) == [("failed", 40), ("running", 5)]


def test_two_lives_may_end_at_the_same_age(fleet):
    for rows in (ROWS, NEXT):
        fleet.send("a", rows[:39])
        assert not fleet.event("a", "renewed", time=40)["duplicate"]
    assert not fleet.event("a", "renewed", time=40, life=3)["duplicate"]
    assert fleet.event("a", "renewed", time=40, life=3)["duplicate"]
    assert fleet.get("/units/a")["life"] == 4


@pytest.mark.parametrize("resent", [slice(39, 40), slice(30, 40), slice(0, 40)], ids=str)
@pytest.mark.parametrize("new", [0, 5])
def test_readings_sent_again_after_a_renewal_stay_out_of_the_new_life(fleet, resent, new):
    fleet.send("a", ROWS[:40], predict=False)
    fleet.event("a", "renewed")
    fleet.send("a", NEXT[:new], predict=False)
    assert fleet.send("a", ROWS[resent], predict=False)["accepted"] == 0
    assert statuses(fleet) == [("renewed", 40), ("running", new)]


def test_a_new_life_may_read_exactly_like_the_last(fleet):
    fleet.send("a", ROWS[:10])
    fleet.event("a", "renewed")
    assert [fleet.send("a", row, predict=False)["accepted"] for row in ROWS[:12]] == [1] * 12


def test_an_earlier_life_is_corrected_by_its_number(fleet):
    fleet.send("a", ROWS[1:10])
    fleet.event("a", "renewed")
    fleet.send("a", ROWS[0], life=1)
    fleet.event("a", "failed", time=12, life=1)
    assert statuses(fleet) == [("failed", 10), ("running", 0)]


def test_a_failed_unit_leaves_the_ranking_and_takes_no_later_age(fleet):
    fleet.send("a", ROWS[1:40])
    assert "reading at 40" in fleet.event("a", "failed", 409, time=4)["detail"]
    fleet.event("a", "failed", time=41)
    assert "not_running" in codes(fleet.rul("a"))
    assert fleet.get("/units")["items"] == []
    assert fleet.get("/units", status="failed")["total"] == 1
    assert "renewed" in fleet.send("a", ROWS[50], 409)["detail"]
    assert fleet.send("a", ROWS[0])["accepted"] == 1


def test_a_failure_is_corrected_only_when_asked_and_survives_retirement(fleet):
    fleet.send("a", ROWS[:10])
    fleet.event("a", "failed")
    fleet.event("a", "failed", mode="seal")
    fleet.event("a", "failed", 409, mode="motor")
    fleet.event("a", "failed", 409, time=11)
    fleet.event("a", "failed", replace=True, time=11, mode="motor")
    unit = fleet.event("a", "retired", time=20)
    life = unit["lives"][0]
    assert unit["status"] == "retired"
    assert (life["status"], life["ended"], life["mode"]) == ("failed", 11, "motor")


def test_events_are_taken_back_latest_first(fleet):
    fleet.send("a", ROWS[:10])
    before = fleet.get("/units/a")
    for kind in ("failed", "retired", "renewed"):
        fleet.event("a", kind)
    fleet.call("DELETE", "/units/a/events", 404, type="failed")
    fleet.send("a", NEXT[0])
    fleet.call("DELETE", "/units/a/events", 409, type="renewed")
    fleet.call("DELETE", "/units/a/readings", time=1)
    for kind in ("renewed", "retired", "failed"):
        fleet.call("DELETE", "/units/a/events", type=kind)
    assert fleet.get("/units/a") == before


@pytest.mark.parametrize("news_first", [True, False])
def test_timestamps_find_their_life_whenever_the_renewal_is_reported(fleet, news_first):
    second = stamped([{**row, "time": row["time"] + 100} for row in NEXT[:20]])
    fleet.send("a", stamped(ROWS[:10]))
    if news_first:
        fleet.event("a", "renewed", time=stamp(50))
    fleet.send("a", second + stamped(ROWS[10:30]))
    fleet.event("a", "renewed", time=stamp(50))
    fleet.event("a", "failed", time=stamp(25.5))
    assert statuses(fleet) == [("failed", 30), ("running", 20)]
    assert fleet.rul("a")["rul"] == offline([{**r, "time": r["time"] - 1} for r in NEXT[:20]])
    failed, _ = stored_histories(fleet.runtime.database, fleet.name).units
    assert (len(failed.times), failed.end) == (25, 24.5)


def test_stored_lives_become_histories_with_every_sensor_sent(fleet):
    fleet.send("a", ROWS)
    fleet.event("a", "failed", time=90, mode="seal")
    fleet.event("a", "renewed")
    fleet.send("a", [changed(row, torque=row["time"]) for row in NEXT[:5]])
    histories = stored_histories(fleet.runtime.database, fleet.name)
    old, new = histories.units
    assert (old.unit, old.failed, old.end, old.mode) == ("a", True, 90, "seal")
    assert (new.unit, new.failed, new.end) == ("a (life 2)", False, 5)
    assert histories.sensors == (*ROWS[0]["sensors"], "torque")
    np.testing.assert_array_equal(old.values[:, :-1], PUMPS.life_of(103).values)
    assert np.isnan(old.values[:, -1]).all()
    assert new.values[:, -1].tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    "body",
    [{"type": "exploded"}, {"type": "failed", "time": "x"}, {"type": "failed", "mode": "\0"}],
)
def test_a_malformed_event_is_refused_by_field(fleet, body):
    problem = fleet.call("POST", "/units/a/events", 422, json=body)
    assert problem["errors"][0]["field"] == list(body)[-1]
