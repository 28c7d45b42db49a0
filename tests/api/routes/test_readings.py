"""Posting readings: what is stored, what is refused, and what the model then says."""

import gzip
import json
import math
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetrul.data.export import csv_text
from fleetrul.data.simulation import SENSORS, Simulation
from tests.services import Fleet, changed, codes, offline, path_of, rows_of, stamp, stamped, trained

ROWS = rows_of()
CSV = {"content-type": "text/csv"}
JSON = {"content-type": "application/json"}


def as_csv(unit, rows):
    cells = [(unit, row["time"], *row["sensors"].values()) for row in rows]
    return csv_text([("unit", "time", *SENSORS), *cells])


def width(answer):
    return answer["rul"]["upper"] - answer["rul"]["lower"]


def is_sound(answer):
    rul = answer["rul"]
    return 0 <= rul["lower"] <= rul["median"] <= rul["upper"] < math.inf


def test_a_reading_is_answered_with_the_models_own_prediction(fleet):
    fleet.send("17", ROWS[:29], predict=False)
    answer = fleet.send("17", ROWS[29])
    prediction = answer.pop("prediction")
    assert answer == {"accepted": 1, "duplicates": 0}
    assert prediction == fleet.rul("17")
    assert prediction["rul"] == offline(ROWS[:30])
    assert (prediction["unit"], prediction["time"], prediction["readings"]) == ("17", 30, 30)
    assert prediction["model"] == {"version": 1, "method": "latent"}


@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_readings_give_a_wide_interval(fleet, count):
    young = fleet.send("young", ROWS[:count])["prediction"]
    old = fleet.send("old", ROWS[:-8])["prediction"]
    assert is_sound(young)
    assert width(young) > 2 * width(old)
    assert [item["unit"] for item in fleet.get("/units")["items"]] == ["old", "young"]


@pytest.mark.parametrize("times", [[500], [1, 2, 7, 40]])
def test_predictions_use_the_true_age(fleet, times):
    rows = [{**ROWS[min(time, 40) - 1], "time": time} for time in times]
    prediction = fleet.send("a", rows)["prediction"]
    assert prediction["time"] == times[-1]
    assert prediction["rul"] == offline(rows)


@pytest.mark.parametrize("scale", [1e-3, 1e6])
def test_rescaling_time_rescales_the_answer(http, fleet, scale):
    scaled = Fleet(http, trained(scale=scale))
    ours = scaled.send("a", [{**row, "time": row["time"] * scale} for row in ROWS[:40]])
    usual = fleet.send("a", ROWS[:40])["prediction"]
    for figure in ("median", "lower", "upper"):
        assert ours["prediction"]["rul"][figure] == pytest.approx(
            usual["rul"][figure] * scale, 1e-4
        )
    assert codes(ours["prediction"]) == codes(usual)


def test_the_same_reading_twice_is_a_duplicate_in_any_spelling(fleet):
    row = changed(ROWS[0], flow=None)
    first = fleet.send("a", [row, row])
    sensors = {name.upper(): v for name, v in reversed(row["sensors"].items()) if v is not None}
    again = fleet.send("a", {"time": 1, "sensors": sensors})
    assert (first["accepted"], first["duplicates"]) == (1, 1)
    assert again == {"accepted": 0, "duplicates": 1, "prediction": first["prediction"]}


def test_an_ignored_column_does_not_set_a_file_against_json(http):
    model = trained()
    fleet = Fleet(http, replace(model, layout=replace(model.layout, ignore=("shift",))))
    row = changed(ROWS[0], shift=2.0)
    text = csv_text([("unit", "time", *row["sensors"]), ("a", 1, *row["sensors"].values())])
    assert fleet.send("a", row)["accepted"] == 1
    assert fleet.call("POST", "/readings", content=text, headers=CSV)["duplicates"] == 1
    fleet.send("a", changed(row, shift=3.0), 409)


def test_other_values_at_the_same_time_conflict_unless_asked_to_replace(fleet):
    before = fleet.send("a", ROWS[:30])["prediction"]
    other = changed(ROWS[20], vibration=3.3)
    assert "time 21" in fleet.send("a", [ROWS[30], other], 409)["detail"]
    assert fleet.rul("a") == before
    after = fleet.send("a", other, replace=True)["prediction"]
    assert after["rul"] == offline([*ROWS[:20], other, *ROWS[21:30]]) != before["rul"]


def test_a_request_that_contradicts_itself_is_refused_even_with_replace(fleet):
    fleet.send("a", [ROWS[0], changed(ROWS[0], flow=1.0)], 409, replace=True)
    fleet.get("/units/a", 404)


@given(st.data())
def test_order_batching_and_repeats_never_change_a_prediction(http, data):
    fleet, rows = Fleet(http), ROWS[:48:4]
    order = data.draw(
        st.permutations(rows + data.draw(st.lists(st.sampled_from(rows), max_size=4)))
    )
    cuts = sorted(data.draw(st.sets(st.integers(1, len(order) - 1), max_size=4)))
    accepted = 0
    for start, end in zip([0, *cuts], [*cuts, len(order)], strict=True):
        batch = order[start:end]
        if data.draw(st.booleans()):
            accepted += fleet.send("a", batch)["accepted"]
        else:
            body = [{**row, "unit": "a"} for row in batch]
            accepted += fleet.call("POST", "/readings", json=body)["accepted"]
        if data.draw(st.booleans()):
            fleet.runtime.predictor.cache.save()
    assert accepted == len(rows)
    assert fleet.rul("a")["rul"] == offline(rows)


def test_time_five_after_time_seven_is_the_same_as_in_order(fleet):
    for row in (*ROWS[:4], ROWS[6], ROWS[4]):
        late = fleet.send("a", row)["prediction"]
    assert late["rul"] == offline([*ROWS[:5], ROWS[6]])


def test_a_reading_far_in_the_future_is_warned_of_and_can_be_deleted(fleet):
    fleet.send("a", [*ROWS[:10], {**ROWS[10], "time": 99999}])
    assert "time_gap" in codes(fleet.send("a", ROWS[10:30])["prediction"])
    assert fleet.call("DELETE", "/units/a/readings", time=99999) == {"deleted": 1}
    assert fleet.rul("a") == fleet.send("b", ROWS[:30])["prediction"] | {"unit": "a"}


def test_a_sensor_that_is_null_or_absent_is_carried_by_the_others(fleet):
    null = [changed(row, vibration=None) for row in ROWS[30:50]]
    absent = [{**r, "sensors": {k: v for k, v in r["sensors"].items() if v}} for r in null]
    whole = fleet.send("whole", ROWS[:50])["prediction"]
    for unit, rows in (("null", null), ("absent", absent)):
        gappy = fleet.send(unit, ROWS[:30] + rows)["prediction"]
        assert gappy["rul"]["median"] == pytest.approx(whole["rul"]["median"], rel=0.2)
        message = "vibration has had no value since time 30."
        assert {"code": "sensor_missing", "message": message} in gappy["warnings"]


@pytest.mark.parametrize(
    "value", ["NaN", '"NaN"', "Infinity", "-Infinity", "1e999", "true", '"1.5"', "[]", "9" * 400]
)
def test_a_value_that_is_no_finite_number_is_refused_by_name(fleet, value):
    good = json.dumps({"unit": "a", **ROWS[0]})
    body = f'[{good}, {{"unit": "a", "time": 2, "sensors": {{"flow": {value}}}}}]'
    for path in ("/units/a/readings", "/readings"):
        problem = fleet.call("POST", path, 422, content=body, headers=JSON)
        assert problem["errors"][0]["field"] == "[1].sensors.flow"
    assert fleet.get("/units")["total"] == 0


@pytest.mark.parametrize(
    ("body", "named"),
    [
        (b"", "not valid JSON"),
        (b"\xff{", "not valid JSON"),
        (b'[{"time": 1, "sensors": {"flow": 1}},]', "not valid JSON"),
        (b'[{"time": 1, "sensors": {"flow": 1}}', "not valid JSON"),
        (b"[] []", "not valid JSON"),
        pytest.param(b"[" * 100_000, "not valid JSON", id="deep"),
        (b"[7]", "[0]"),
        (b'{"sensors": {"flow": 1}}', "time"),
        (b'{"time": -1, "sensors": {"flow": 1}}', "time"),
        (b'{"time": NaN, "sensors": {"flow": 1}}', "time"),
        (b'{"time": true, "sensors": {"flow": 1}}', "time"),
        (b'{"time": "01/02/2024", "sensors": {"flow": 1}}', "time"),
        (b'{"time": 1, "sensors": {}}', "sensors"),
        (b'{"time": 1, "sensor": {"flow": 1}}', "sensor:"),
        (b'{"time": 1, "sensors": {"flow": 1}, "unit": "b"}', "unit"),
        (b'{"time": 1, "sensors": {"flow": 1}, "start": 0}', "start"),
        (b'{"time": 1, "sensors": {"flow": 1, "a\\u0000": 1}}', "NUL"),
        (b'{"time": 1, "sensors": {"flow": 1, "\\ud800": 1}}', "nicode"),
        (b'{"time": 1, "sensors": {"flow": 1, "FLOW": 2}}', "same sensor"),
    ],
)
def test_a_malformed_body_is_refused_with_its_place(fleet, body, named):
    assert named in fleet.call("POST", "/units/a/readings", 422, content=body)["detail"]
    fleet.get("/units/a", 404)


def test_a_misspelt_sensor_is_warned_of_and_no_known_sensor_is_refused(fleet):
    answer = fleet.send("a", {"time": 1, "sensors": {"vibraton": 2.9, "flow": 120}})
    for part in (answer, answer["prediction"], fleet.rul("a")):
        assert 'Did you mean "vibration"?' in part["warnings"][0]["message"]
    refusal = fleet.send("a", [ROWS[1], {"time": 3, "sensors": {"vibraton": 2.9}}], 422)
    assert "time 3" in refusal["detail"]
    assert fleet.get("/units/a")["readings"] == 1


@pytest.mark.parametrize("value", [0.0, 68 + 800.0])
@pytest.mark.parametrize("at", [25, 49])
def test_a_wild_value_is_stored_and_flagged_and_barely_moves_the_median(fleet, value, at):
    rows = [*ROWS[:at], changed(ROWS[at], bearing_temp=value), *ROWS[at + 1 : 50]]
    prediction = fleet.send("a", rows)["prediction"]
    assert "wild_value" in codes(prediction)
    assert prediction["rul"]["median"] == pytest.approx(offline(ROWS[:50])["median"], rel=0.1)
    assert fleet.get("/units/a/readings", time=at + 1)["items"] == [rows[at]]


@pytest.mark.parametrize(
    ("source", "code"),
    [
        (ROWS[:5] * 14, "not_degrading"),
        (ROWS[:-3][::-1], "improving"),
        (ROWS[:5] * 80, "older_than_training"),
        (ROWS + [changed(ROWS[-1], vibration=4.9, bearing_temp=78.0)] * 8, "past_threshold"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusual_unit_gets_a_sound_answer_and_a_warning_that_says_which(fleet, source, code):
    rows = [{**row, "time": time} for time, row in enumerate(source, 1)]
    prediction = fleet.send("a", rows)["prediction"]
    assert is_sound(prediction)
    assert code in codes(prediction)


def test_an_operating_regime_never_seen_is_warned_of(http):
    simulation = Simulation(units=12, life=80, regimes=3)
    fleet = Fleet(http, trained("lifetime", simulation=simulation))
    rows = rows_of(simulation.life_of(100), (*SENSORS, "load"))
    assert "unknown_regime" not in codes(fleet.send("a", rows[:20])["prediction"])
    assert "unknown_regime" in codes(fleet.send("a", changed(rows[20], load=5.0))["prediction"])


def test_unit_ids_stay_text(fleet):
    ids = [
        "pump 7",
        "pömpé",
        "a/b/rul",
        "50%2F",
        "o'x\"; DROP TABLE units",
        "<script>",
        "=1+1",
        "?#",
    ]
    for unit in ids:
        assert fleet.send(unit, ROWS[0])["prediction"]["unit"] == unit
        assert fleet.get(path_of(unit))["unit"] == unit
    assert sorted(item["unit"] for item in fleet.get("/units")["items"]) == sorted(ids)
    assert "\n'=1+1," in fleet.get("/units", format="csv").text
    again = fleet.call("POST", "/readings", json=[{**ROWS[0], "unit": unit} for unit in ids])
    assert again == {"accepted": 0, "duplicates": len(ids)}


@pytest.mark.parametrize("unit", ["a\0b", " ", "..", pytest.param("x" * 201, id="long")])
def test_an_id_that_cannot_be_stored_or_addressed_is_refused(fleet, unit):
    problem = fleet.call("POST", "/readings", 422, json=[{**ROWS[0], "unit": unit}])
    assert problem["errors"][0]["field"] == "[0].unit"
    escaped = "".join(f"%{byte:02X}" for byte in unit.encode())
    fleet.call("POST", f"/units/{escaped}/readings", 422, json=ROWS[0])


def test_an_id_that_is_not_utf8_is_refused(fleet):
    fleet.call("POST", "/units/caf%E9/readings", 422, json=ROWS[0])


def test_every_bulk_form_stores_the_same_readings(fleet):
    named = [{"unit": 7, **row} for row in ROWS[:60]]
    text = as_csv("7", ROWS[:60])
    assert fleet.call("POST", "/readings", content=text, headers=CSV)["accepted"] == 60
    for content, kind in [
        (json.dumps(named), "application/json"),
        (json.dumps(named, indent=40), "application/json"),
        (gzip.compress(json.dumps(named).encode()), "application/json"),
        ("\n".join(map(json.dumps, named)), "application/x-ndjson"),
        (text.replace(",", ";").replace(".", ",").encode("utf-16"), "text/csv"),
        (gzip.compress(text.encode()), "application/octet-stream"),
    ]:
        answer = fleet.call("POST", "/readings", content=content, headers={"content-type": kind})
        assert answer == {"accepted": 0, "duplicates": 60}
    assert fleet.rul("7")["rul"] == offline(ROWS[:60])


def test_a_bulk_request_is_all_or_nothing(fleet):
    fleet.send("old", ROWS[0])
    clash = as_csv("old", [changed(ROWS[0], flow=1.0)]).partition("\n")[2]
    fleet.call("POST", "/readings", 409, content=as_csv("new", ROWS) + clash, headers=CSV)
    broken = as_csv("new", ROWS[:2]) + "new,3" + ",NaN" * len(SENSORS)
    assert "line 4" in fleet.call("POST", "/readings", 422, content=broken, headers=CSV)["detail"]
    assert [item["unit"] for item in fleet.get("/units")["items"]] == ["old"]


def test_timestamps_become_ages_since_the_first_even_when_it_comes_late(fleet):
    rows = stamped(ROWS[:30])
    assert fleet.send("a", rows[5:])["prediction"]["time"] == 24
    prediction = fleet.send("a", rows[:5])["prediction"]
    assert prediction["rul"] == offline(ROWS[:30], dated=True)
    assert fleet.get("/units/a/readings")["items"][0]["time"] == "2024-03-01T01:00:00Z"
    again = fleet.call("POST", "/readings", content=as_csv("a", rows), headers=CSV)
    assert again["duplicates"] == 30


def test_a_stated_start_sets_the_age(fleet):
    rows = stamped(ROWS[10:30])
    fleet.send("a", rows)
    prediction = fleet.send("a", {**rows[3], "start": stamp(0)})["prediction"]
    assert prediction["rul"] == offline(ROWS[10:30])
    fleet.send("a", {**rows[3], "start": stamp(-5)}, 409)
    fleet.send("a", {**rows[3], "time": stamp(-1)}, 409)
    moved = fleet.send("a", {**rows[3], "start": stamp(-5)}, replace=True)
    assert moved["prediction"]["time"] == 35


def test_timestamps_are_refused_where_they_have_no_meaning(http, fleet):
    fleet.send("a", ROWS[0])
    fleet.send("a", stamped(ROWS[1:2]), 409)
    fleet.send("b", ROWS[:1] + stamped(ROWS[1:2]), 422)
    in_cycles = Fleet(http, trained("lifetime", "cycles"))
    assert "cycles" in in_cycles.send("a", stamped(ROWS[:1]), 422)["detail"]


def test_concurrent_writers_each_get_their_own_outcome(fleet):
    fleet.send("a", ROWS[0])

    def post(index):
        row = changed(ROWS[0], flow=1.0) if index % 5 == 0 else ROWS[index // 2]
        url = f"/v1/fleets/{fleet.name}/units/a/readings"
        return fleet.http.post(url, json=row, params={"predict": index % 3 == 0})

    with ThreadPoolExecutor(12) as pool:
        answers = list(pool.map(post, range(80)))
    assert [a.status_code for a in answers] == [409, 200, 200, 200, 200] * 16
    assert sum(answer.json().get("accepted", 0) for answer in answers) == 39
    assert fleet.rul("a")["rul"] == offline(ROWS[:40])


def one_at_a_time(rows):
    return [{**row, "sensors": {k: v}} for row in rows for k, v in row["sensors"].items()]


def test_merging_adds_sensors_to_a_reading_and_changes_none_unless_asked(fleet):
    parts = one_at_a_time(ROWS[:12])
    random.Random(0).shuffle(parts)
    fleet.send("a", parts[:70], merge=True)
    assert "merge=true" in fleet.send("a", parts[70:], 409)["detail"]
    for part in parts[70:]:
        answer = fleet.send("a", part, merge=True)
    assert answer["prediction"]["rul"] == offline(ROWS[:12])
    assert fleet.send("a", parts, merge=True)["duplicates"] == len(parts)
    other = {"time": 3, "sensors": {"flow": 1.0, "vibration": None, "torque": 2.0}}
    assert '"flow"' in fleet.send("a", other, 409, merge=True)["detail"]
    fleet.send("a", other, merge=True, replace=True)
    stored = fleet.get("/units/a/readings", time=3)["items"]
    assert stored == [changed(ROWS[2], flow=1.0, torque=2.0)]


@pytest.mark.parametrize("ticks", [1, 1000, 10**6])
def test_a_unix_time_is_a_date_unless_the_model_counts_cycles(http, fleet, ticks):
    first = 1_709_251_200 * ticks
    rows = [{**row, "time": first + 3600 * ticks * row["time"]} for row in ROWS[:3]]
    assert fleet.send("a", rows)["prediction"]["time"] == 2
    assert fleet.send("a", stamped(ROWS[:3]))["duplicates"] == 3
    [life] = fleet.event("a", "failed", time=rows[-1]["time"])["lives"]
    assert life["ended"] == "2024-03-01T03:00:00Z"
    fleet.send("b", [rows[0], {**rows[1], "time": 3.9e9 * ticks}], 422)
    fleet.get("/units/b", 404)
    in_cycles = Fleet(http, trained("lifetime", "cycles"))
    assert in_cycles.send("a", rows[0])["prediction"]["time"] == rows[0]["time"]
