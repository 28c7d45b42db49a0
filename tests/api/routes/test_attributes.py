"""A unit's attributes, however they arrive."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

from fleetrul.data.histories import UnitFacts
from fleetrul.data.layout import Layout
from fleetrul.data.loading import read_training
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.services import Fleet, codes, rows_of, stamp, stamped, trained

ROWS = rows_of()


def put(fleet, unit, attributes, status=200):
    return fleet.call("PUT", f"/units/{unit}/attributes", status, attributes)


def test_put_replaces_all_attributes_and_a_bulk_load_only_those_named(fleet):
    assert put(fleet, "a", {" make ": "Kestrel ", "size": 3})["attributes"] == {
        "make": "Kestrel",
        "size": 3,
    }
    put(fleet, "a", {"site": "North", "size": 4.5})
    register = [
        {"unit": "a", "attributes": {"Site": "South", "size": None, "batch": "7"}},
        {"unit": "b", "attributes": {"site": "North"}},
    ]
    first, again = (fleet.call("POST", "/attributes", json=register) for _ in "12")
    assert (first["accepted"], again["accepted"], again["duplicates"]) == (2, 0, 2)
    assert fleet.get("/units/a")["attributes"] == {"site": "South", "batch": "7"}


def test_attributes_come_with_readings_and_outlast_a_renewal(fleet):
    fleet.send("a", {**ROWS[0], "attributes": {"make": "Osprey"}})
    fleet.event("a", "renewed")
    text = "unit,time,vibration,site\na,1,2.9,North\nb,1,3.1,South\n"
    fleet.call("POST", "/readings", content=text, headers={"content-type": "text/csv"})
    assert fleet.get("/units/a/attributes")["attributes"] == {"make": "Osprey", "site": "North"}


@pytest.mark.parametrize(
    "body",
    [[], {"make": ["a"]}, {"": "a"}, {"make": "x" * 201}, dict.fromkeys(map(str, range(101)), 1)],
    ids=["list", "nested", "no name", "long", "many"],
)
def test_attributes_that_cannot_be_stored_are_refused(fleet, body):
    put(fleet, "a", body, 422)
    fleet.get("/units/a", 404)


@cache
def by_make_alone():
    """A life table with no sensors, in which Kestrels last a third as long as Ospreys."""
    rng, lines = np.random.default_rng(0), ["unit,hours,failed,make,power"]
    for number in range(300):
        make, scale = (("Kestrel", 100), ("Osprey", 300))[number % 2]
        life = scale * rng.weibull(3)
        lines.append(f"u{number},{min(life, 280):.1f},{int(life < 280)},{make},{number % 3}")
    with TemporaryDirectory() as folder:
        (file := Path(folder, "lives.csv")).write_text("\n".join(lines))
        histories, _ = read_training([file], Layout(attributes=("make", "power")))
    return train_model(histories, TrainingOptions("hazard", folds=0))


def test_a_fleet_with_no_sensors_is_predicted_from_age_and_attributes(http):
    model = by_make_alone()
    fleet = Fleet(http, model)

    def expected(**attributes):
        values = np.full((1, len(model.columns)), np.nan)
        prediction = model.predict_from(np.array([40.0]), values, UnitFacts(attributes))
        return pytest.approx(prediction.rul.median)

    unknown = fleet.send("a", {"time": 40})["prediction"]
    assert (unknown["rul"]["median"], "attribute_missing" in codes(unknown)) == (expected(), True)
    assert put(fleet, "a", {"Make": "Kestrel", "power": "1"})["warnings"] == []
    text = "unit,hours,make,power\nb,40,Osprey,1\nc,40,Merlin,1\n"
    fleet.call("POST", "/readings", content=text, headers={"content-type": "text/csv"})
    listed = {item["unit"]: item for item in fleet.get("/units")["items"]}
    kestrel, osprey = (listed[unit]["rul"]["median"] for unit in "ab")
    assert (kestrel, osprey) == (
        expected(make="Kestrel", power=1),
        expected(make="Osprey", power=1),
    )
    assert kestrel < osprey / 2
    assert "attribute_unseen" in codes(listed["c"])
    for view in ("rul/history", "rul/distribution", "health", "explanation", "series", "readings"):
        fleet.get(f"/units/a/{view}")
    assert codes(put(fleet, "a", {"mkae": "Osprey", "power": "high"})) == {
        "unknown_attribute",
        "attribute_unreadable",
    }


def test_a_unit_is_of_unknown_age_until_its_start_is_given(http):
    fleet, worn = Fleet(http, trained("lifetime")), stamped(ROWS[-25:-10])
    assert "age_unknown" in codes(fleet.send("a", worn)["prediction"])
    assert "age_unknown" not in codes(fleet.send("a", {**worn[0], "start": stamp(0)})["prediction"])
