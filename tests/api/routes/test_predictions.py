from dataclasses import replace

import numpy as np
import pytest

from fleetrul.data.layout import FailureRule, Layout
from fleetrul.data.simulation import Simulation
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.services import PUMPS, Fleet, offline, rows_of, trained

ROWS = rows_of()[:55]


@pytest.fixture(scope="module")
def fleet(http):
    fleet = Fleet(http)
    fleet.send("a", ROWS)
    return fleet


def test_level_and_within_describe_the_same_distribution(fleet):
    usual, narrow = fleet.rul("a"), fleet.rul("a", level=0.5)
    assert "within" not in usual
    assert usual["rul"]["lower"] < narrow["rul"]["lower"] < narrow["rul"]["upper"]
    by_then = fleet.rul("a", within=narrow["rul"]["upper"])["within"]
    assert by_then["probability"] == pytest.approx(0.75, abs=1e-6)


@pytest.mark.parametrize(
    "query", [{"level": 1}, {"level": "nan"}, {"within": -1}, {"within": "inf"}, {"version": 0}]
)
def test_a_bad_parameter_is_refused_by_name(fleet, query):
    assert fleet.get("/units/a/rul", 422, **query)["errors"][0]["field"] in query


def test_another_version_answers_without_disturbing_the_active_one(fleet):
    before = fleet.rul("a")
    version = fleet.add_model(trained("lifetime"), activate=False)
    assert fleet.rul("a", version=version)["rul"] == offline(ROWS, trained("lifetime"))
    assert fleet.rul("a") == before
    fleet.get("/units/a/rul", 404, version=10**30)


def test_the_density_integrates_to_the_cdf_and_modes_mix_to_the_whole(http):
    simulation = Simulation(units=20, life=60, modes=2)
    fleet = Fleet(http, trained("fm-index", simulation=simulation))
    prediction = fleet.send("a", rows_of(simulation.life_of(100))[:15])["prediction"]
    found = fleet.get("/units/a/rul/distribution")
    assert found["rul"] == prediction["rul"]
    assert np.trapezoid(found["density"], found["times"]) == pytest.approx(found["cdf"][-1], 1e-4)
    assert {"level": 0.5, "rul": prediction["rul"]["median"]} in found["quantiles"]
    assert {name: mode["probability"] for name, mode in found["modes"].items()} == prediction[
        "modes"
    ]
    mixed = sum(mode["probability"] * np.array(mode["cdf"]) for mode in found["modes"].values())
    np.testing.assert_allclose(mixed, found["cdf"], atol=0.01)


def test_the_history_holds_what_was_predicted_at_each_time(fleet):
    items = fleet.get("/units/a/rul/history", points=4)["items"]
    assert [item["readings"] for item in items] == [1, 19, 37, 55]
    assert [item["rul"] for item in items] == [offline(ROWS[: i["readings"]]) for i in items]


def test_the_health_index_heads_for_its_threshold(fleet):
    health = fleet.get("/units/a/health")
    forecast, threshold = health["forecast"], health["threshold"]
    assert health["times"] == [row["time"] for row in ROWS]
    assert forecast["times"][0] == 55
    assert np.all(np.diff([forecast["lower"], forecast["index"], forecast["upper"]], axis=0) >= 0)
    crossing = np.interp(threshold["mean"], forecast["index"], forecast["times"])
    assert crossing - 55 == pytest.approx(fleet.rul("a")["rul"]["median"], rel=0.35)


def test_the_explanation_names_the_sensors_that_wear(fleet):
    explanation = fleet.get("/units/a/explanation")
    assert explanation["sensors"][0]["sensor"] in ("vibration", "bearing_temp", "oil_debris")
    assert sum(unit["weight"] for unit in explanation["similar_units"]) == pytest.approx(1)


def test_a_dearer_failure_brings_the_repair_forward(fleet):
    decision = fleet.get("/units/a/decision", risk=0.05)
    assert decision["latest"]["time"] == pytest.approx(fleet.rul("a")["rul"]["lower"])
    assert decision["cheapest"] is None
    cheap, dear = (
        fleet.get("/units/a/decision", planned_cost=1, unplanned_cost=cost)["cheapest"]
        for cost in (3, 100)
    )
    assert dear["time"] < cheap["time"]
    fleet.get("/units/a/decision", 422, planned_cost=1)


def test_a_unit_past_its_failure_rule_is_due_now_on_every_route(http):
    layout = Layout(fails_at=FailureRule("vibration", ">=", 3.9))
    histories = replace(PUMPS.histories(), layout=layout)
    fleet = Fleet(http, train_model(histories, TrainingOptions("lifetime", folds=0)))
    assert fleet.send("a", rows_of())["prediction"]["rul"]["upper"] == 0
    found = fleet.get("/units/a/rul/distribution")
    assert (set(found["cdf"]), set(found["density"])) == ({1}, {0})
    assert found["times"][1] > 0
    decision = fleet.get("/units/a/decision", planned_cost=1, unplanned_cost=5)
    assert decision["latest"]["time"] == 0
    assert decision["cheapest"]["time"] == pytest.approx(0, abs=1e-6)
    assert fleet.get("/units/a/rul/history")["items"][-1]["rul"]["median"] == 0
    assert fleet.get("/units/a/health")["readings"] == len(rows_of())
    assert [fleet.get("/forecast", within=time)["expected"] for time in (0, 10)] == [1, 1]
