"""Dates, the present, silence, and a feed that has stopped."""

import csv
import io
import time
from dataclasses import replace

import pytest

from fleetrul.data.layout import Sampling
from tests.dated import HOUR, ROWS, ending, load, seconds, stamp
from tests.services import Fleet, changed, codes, trained

YOUNG = ROWS[:30]


@pytest.fixture(scope="module")
def plant(http):
    fleet = Fleet(http)
    daily = [row | {"time": row["time"] * 24} for row in ROWS[:3]]
    load(
        fleet,
        live=ending(YOUNG),
        late=ending(YOUNG, 3),
        lost=ending(YOUNG, 150 * 24),
        daily=ending(daily, 60),
        aged=YOUNG,
    )
    return fleet


def by_name(page):
    return {item["unit"]: item for item in page["items"]}


def test_a_prediction_and_its_advice_have_dates(plant):
    answer = plant.rul("late", level=0.5)
    last = seconds(answer["last_seen"])
    assert last == pytest.approx(time.time() - 3 * HOUR, abs=600)
    for name, date in answer["dates"].items():
        assert seconds(date) == pytest.approx(last + HOUR * answer["rul"][name], abs=1)
    advice = plant.get("/units/late/decision", planned_cost=1, unplanned_cost=5)
    for repair in (advice["latest"], advice["cheapest"]):
        assert seconds(repair["date"]) == pytest.approx(last + HOUR * repair["time"], abs=1)
    assert not {"dates", "last_seen", "usage"} & plant.rul("aged").keys()


def test_the_list_and_its_csv_have_the_same_dates(plant):
    own, listed = plant.rul("live"), by_name(plant.get("/units"))["live"]
    rows = csv.DictReader(io.StringIO(plant.get("/units", format="csv").text))
    row = next(row for row in rows if row["unit"] == "live")
    assert own["last_seen"] == listed["last_seen"] == row["last_seen"]
    assert own["dates"] == listed["dates"] == {name: row[f"{name}_date"] for name in own["dates"]}


def test_silence_is_judged_by_each_units_own_habit(plant):
    page = plant.get("/units")
    assert [name for name, unit in by_name(page).items() if "silent" in codes(unit)] == ["lost"]
    assert [name for name in by_name(page) if "silent" in codes(plant.rul(name))] == ["lost"]
    assert "150 days ago" in plant.rul("lost")["warnings"][0]["message"]
    assert page["totals"]["by_warning"]["silent"] == 1
    assert list(by_name(plant.get("/units", warning="silent"))) == ["lost"]
    warned = by_name(plant.get("/units", warning="any"))
    assert "lost" in warned
    assert len(warned) == page["totals"]["with_warnings"]
    assert plant.get("/units", warning="none")["total"] == 5 - len(warned)
    assert not page["feed"]["stopped"]
    assert seconds(page["as_of"]) == pytest.approx(time.time(), abs=600)


def test_the_list_and_the_forecast_count_from_now(plant):
    page = plant.get("/units", sort="risk", within=40)
    risks = {name: unit["risk"] for name, unit in by_name(page).items()}
    assert list(risks.values()) == sorted(risks.values(), reverse=True)
    assert risks["lost"] > 0.99 > risks["late"] > risks["live"] > 0
    for name, risk in risks.items():
        own = plant.rul(name, within=40, at=page["as_of"])["within"]["probability"]
        assert risk == pytest.approx(own, rel=0.03, abs=1e-4)
    forecast = plant.get("/forecast", within=40, at=page["as_of"])
    assert forecast["expected"] == pytest.approx(sum(risks.values()), abs=1e-3)
    assert seconds(forecast["until"]) == pytest.approx(seconds(page["as_of"]) + 40 * HOUR, abs=1)


def test_without_at_a_units_own_risk_counts_from_its_last_reading(plant):
    lost = plant.rul("lost", within=40)
    assert lost["within"] == plant.rul("live", within=40)["within"]
    then = plant.rul("lost", within=40, at=lost["last_seen"])
    assert (then["within"]["probability"], then["rul"]) == (
        lost["within"]["probability"],
        lost["rul"],
    )
    assert "silent" not in codes(then)


def test_a_unit_that_reports_as_usual_has_lasted_until_now(plant):
    cdf = {t: plant.rul("late", within=t)["within"]["probability"] for t in (4, 44, 50)}
    last = seconds(plant.rul("late")["last_seen"])
    usual, silent = (plant.rul("late", within=40, at=stamp(last + h * HOUR)) for h in (4, 10))
    assert usual["within"]["probability"] == pytest.approx((cdf[44] - cdf[4]) / (1 - cdf[4]))
    assert (silent["within"]["probability"], "silent" in codes(silent)) == (cdf[50], True)


def test_at_is_any_timestamp_and_nothing_else(plant):
    for written in ("2030-01-01T02:00:00+02:00", "2030-01-01T02:00:00 02:00", "2030-01-01"):
        assert plant.get("/units", at=written)["as_of"] == "2030-01-01T00:00:00Z"
    for path in ("/units", "/forecast", "/units/live/rul"):
        assert "timestamp" in plant.get(path, 422, at="12")["detail"]


def test_every_page_of_a_ranking_uses_the_clock_of_the_first(plant):
    first = plant.get("/units", sort="risk", within=40, limit=2)
    second = plant.get("/units", sort="risk", within=40, cursor=first["next"])
    assert second["as_of"] == first["as_of"]
    assert len(by_name(first) | by_name(second)) == len(first["items"] + second["items"]) == 5


def test_an_old_export_is_shown_as_of_its_last_data(fleet):
    load(fleet, a=ending(YOUNG, 5000), b=ending(YOUNG, 5001), c=ending(YOUNG, 6000))
    assert ["silent" in codes(fleet.rul(name)) for name in "cba"] == [True, False, False]
    page, own = fleet.get("/units", within=40), fleet.rul("a", within=40)
    assert page["feed"]["stopped"]
    assert page["feed"]["last_seen"][:10] in page["feed"]["message"]
    assert page["as_of"] == fleet.get("/forecast")["as_of"] == own["last_seen"]
    assert page["totals"]["by_warning"]["silent"] == 1
    assert by_name(page)["a"]["risk"] == pytest.approx(own["within"]["probability"], rel=0.03)
    assert fleet.get("/forecast", within=1, at=stamp(time.time()))["expected"] > 2.9


def test_a_renewed_unit_counts_from_its_renewal_until_it_reports(fleet):
    load(fleet, a=ending(YOUNG, 5000), b=ending(YOUNG, 5000))
    renewed = round(time.time())
    fleet.event("a", "renewed", time=stamp(renewed))
    assert fleet.rul("a")["last_seen"] == stamp(renewed)
    page = fleet.get("/units")
    assert (page["feed"]["stopped"], "dates" in by_name(page)["a"]) == (True, True)
    assert "silent" in codes(fleet.rul("a", at=stamp(renewed + 1000 * HOUR)))


def test_a_fleet_with_ages_has_no_clock(fleet):
    fleet.send("a", YOUNG)
    page = fleet.get("/units", at="2030-01-01")
    assert (page["as_of"], page["feed"]) == (None, None)


def test_warnings_speak_in_dates(fleet):
    rows = ending(
        [*ROWS[:9], changed(ROWS[9], flow=None), changed(ROWS[10] | {"time": 900}, flow=None)]
    )
    dates = [row["time"][:16].replace("T", " ") + " UTC" for row in rows]
    said = {w["code"]: w["message"] for w in fleet.send("a", rows)["prediction"]["warnings"]}
    assert said["sensor_missing"] == f"flow has had no value since {dates[8]}."
    assert f"from {dates[9]} to {dates[10]}." in said["time_gap"]


def test_running_time_becomes_dates_by_the_units_use(http):
    model = trained()
    layout = replace(model.layout, running_when="on=1", sampling=Sampling(period=HOUR))
    fleet = Fleet(http, replace(model, layout=layout))
    hours = range(24 * 8 + 1)
    rows = [changed(ROWS[h // 6] | {"time": h}, on=float(h % 6 == 0)) for h in hours]
    fleet.send("a", ending(rows))
    usual, harder = fleet.rul("a"), fleet.rul("a", usage=12)
    assert (usual["usage"], harder["usage"]) == (pytest.approx(4, abs=0.1), 12)
    assert usual["rul"] == harder["rul"]

    def stretch(answer, name):
        wait = seconds(answer["dates"][name]) - seconds(answer["last_seen"])
        return wait / HOUR / answer["rul"][name]

    assert [stretch(harder, name) for name in harder["dates"]] == pytest.approx([2] * 3, rel=1e-4)
    assert stretch(usual, "lower") < stretch(usual, "median") < stretch(usual, "upper")
    assert stretch(usual, "median") == pytest.approx(6, rel=0.1)
    wait = stretch(usual, "median") * usual["rul"]["median"]
    listed = fleet.get("/units", within=wait, at=usual["last_seen"])["items"][0]
    assert listed["risk"] == pytest.approx(0.5, abs=0.01)
    advice = fleet.get("/units/a/decision", usage=12)
    assert advice["latest"]["date"] == harder["dates"]["lower"]
    assert "usage" in fleet.get("/units/a/rul", 422, usage=25)["detail"]


def test_usage_is_said_to_be_ignored_without_running_time(plant):
    answer = plant.rul("live", usage=8)
    assert (answer["dates"], "usage_ignored" in codes(answer)) == (plant.rul("live")["dates"], True)
