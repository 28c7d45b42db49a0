from dataclasses import replace

from fleetrul.data.simulation import SENSORS
from fleetrul.storage.model_format import dump_model
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.services import PUMPS, Fleet, codes, offline, rows_of, trained

ROWS = rows_of()[:40]


def test_upload_roll_forward_and_back(fleet):
    before = fleet.send("a", ROWS)["prediction"]
    content = dump_model(trained("lifetime"))
    stored = fleet.call("POST", "/models", 201, content=content, activate=False)
    assert (stored["version"], stored["active"]) == (2, False)
    assert fleet.get("/models/2") == stored
    assert fleet.get("/models/2/file").content == content
    assert fleet.call("POST", "/models/2/activate")["active"]
    assert fleet.get("/units")["items"][0]["rul"] == offline(ROWS, trained("lifetime"))
    fleet.call("POST", "/models/1/activate")
    assert fleet.rul("a") == before
    assert [item["active"] for item in fleet.get("/models")["items"]] == [False, True]
    fleet.call("POST", "/models/3/activate", 404)


def test_a_damaged_upload_is_refused_and_creates_no_fleet(http):
    fleet = Fleet(http, name="never")
    for content in (b"", b"not a model", dump_model(trained())[:-40]):
        fleet.call("POST", "/models", 422, content=content)
    fleet.get("/models", 404)


def test_a_fleet_with_no_active_model_says_what_to_do(http):
    fleet = Fleet(http, name="é idle")
    fleet.add_model(trained(), activate=False)
    assert "models activate 1" in fleet.send("a", ROWS[0], 409)["detail"]


def test_a_later_model_reads_sensors_that_the_first_did_not_know(http):
    histories = PUMPS.histories()
    fewer = tuple(replace(unit, values=unit.values[:, 2:]) for unit in histories.units)
    histories = replace(histories, sensors=SENSORS[2:], units=fewer)
    fleet = Fleet(http, train_model(histories, TrainingOptions(method="lifetime", folds=0)))
    assert "unknown_sensor" in codes(fleet.send("a", ROWS))
    fleet.add_model(trained())
    assert (fleet.rul("a")["rul"], codes(fleet.rul("a"))) == (offline(ROWS), set())
