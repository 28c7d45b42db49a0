"""A unit's attributes, however they arrive."""

import pytest

from tests.services import rows_of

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
