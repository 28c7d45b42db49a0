"""The cached state saves work, and is never believed against the readings."""

import pytest

from fleetrul.methods.model import Model
from fleetrul.service.ingestion.batches import Submission
from fleetrul.service.ingestion.writer import store
from fleetrul.service.prediction.receipts import with_prediction
from fleetrul.service.prediction.refresher import Refresher
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.storage.cache import results
from fleetrul.storage.readings import Reading
from fleetrul.storage.tables import states
from tests.services import Fleet, changed, offline, rows_of, running, trained

ROWS = rows_of()


@pytest.fixture
def fleet(database_url, monkeypatch):
    monkeypatch.setattr(results, "_FEW_READINGS", 10)
    with running(database_url) as http:
        fleet = Fleet(http)
        fleet.send("a", ROWS[:30])
        fleet.runtime.predictor.cache.save()
        yield fleet


def elsewhere(fleet):
    """The median as another process would work it out."""
    other = UnitPredictor(fleet.runtime.database, fleet.runtime.models)
    return other.predict(fleet.name, "a").rul.model_dump()


def test_only_new_readings_are_read(fleet, monkeypatch):
    expected, update, taken = offline(ROWS[:32]), Model.update, []

    def counting(model, state, times, values):
        taken.append(times.tolist())
        return update(model, state, times, values)

    monkeypatch.setattr(Model, "update", counting)
    fleet.send("a", ROWS[30:32], predict=False)
    assert elsewhere(fleet) == expected
    assert {tuple(times) for times in taken} == {(31, 32)}


@pytest.mark.parametrize(
    "damage",
    [{"packed": b""}, {"packed": b"\0" * 99}, {"readings": 7}, {"last_time": 12.0}],
    ids=str,
)
def test_a_state_in_doubt_is_rebuilt(fleet, damage):
    with fleet.runtime.database.writing() as connection:
        assert connection.execute(states.update().values(damage)).rowcount == 1
    assert elsewhere(fleet) == offline(ROWS[:30])


def test_a_result_saved_after_a_correction_is_not_taken_for_fresh(fleet):
    slow = UnitPredictor(fleet.runtime.database, fleet.runtime.models)
    fleet.send("a", ROWS[30], predict=False)
    slow.predict(fleet.name, "a")
    corrected = changed(ROWS[28], vibration=3.4)
    fleet.send("a", corrected, replace=True, predict=False)
    slow.cache.save()
    expected = offline([*ROWS[:28], corrected, *ROWS[29:31]])
    assert elsewhere(fleet) == fleet.get("/units")["items"][0]["rul"] == expected


def test_no_state_is_stored_for_a_few_readings_or_left_from_an_earlier_life(fleet):
    fleet.event("a", "renewed")
    assert answer(fleet, ROWS[1:4], life=2) == offline(ROWS[1:4])
    fleet.runtime.predictor.cache.save()
    assert answer(fleet, ROWS[4], life=2) == offline(ROWS[1:5])
    with fleet.runtime.database.reading() as connection:
        assert connection.execute(states.select()).all() == []


def answer(fleet, rows, **query):
    return fleet.send("a", rows, **query)["prediction"]["rul"]


def test_appended_readings_are_predicted_from_without_reading_them_back(fleet, monkeypatch):
    monkeypatch.setattr(UnitPredictor, "predict", None)
    assert answer(fleet, ROWS[30]) == offline(ROWS[:31])
    assert answer(fleet, ROWS[29:34]) == offline(ROWS[:34])
    fleet.runtime.predictor.cache.save()
    assert answer(fleet, ROWS[34]) == offline(ROWS[:35])


@pytest.mark.parametrize("saved", [False, True])
def test_no_change_by_another_replica_is_hidden_by_a_cached_state(
    fleet, database_url, monkeypatch, saved
):
    monkeypatch.setattr(Refresher, "_step", lambda _: 1.0)
    kept, coming, model = ROWS[:30], iter(ROWS[30:]), trained()

    def check():
        kept.append(next(coming))
        assert answer(fleet, kept[-1]) == offline(kept, model)
        if saved:
            fleet.runtime.predictor.cache.save()

    with running(database_url) as http:
        other = Fleet(http, name=fleet.name)
        check()
        kept.append(next(coming))
        other.send("a", kept[-1], predict=False)
        check()
        # The count of readings ends as it began, so only `rewrites` tells of these.
        kept[28] = changed(kept[28], vibration=3.4)
        other.send("a", kept[28], replace=True, predict=False)
        check()
        other.call("DELETE", "/units/a/readings", time=kept.pop(-2)["time"])
        kept.insert(-1, {**ROWS[50], "time": kept[-1]["time"] - 0.5})
        other.send("a", kept[-2], predict=False)
        check()
        other.add_model(model := trained("lifetime"))
        check()
        other.call("DELETE", "/units/a", 204)
        kept[:] = [{**row, "time": row["time"] / 2} for row in kept]
        other.send("a", kept, predict=False)
        check()
        other.event("a", "renewed")
        kept.clear()
        check()


def test_a_batch_out_of_order_is_not_taken_for_an_append(fleet):
    assert answer(fleet, [ROWS[31], ROWS[30]]) == offline(ROWS[:32])


def test_a_write_that_has_been_overtaken_is_answered_for_and_not_kept(fleet):
    runtime, submission = fleet.runtime, Submission(fleet.name, 1)
    submission.add("a", Reading.of(**ROWS[30]), dated=False)
    [(receipt, written, _)] = store(runtime.database, runtime.models, [submission])
    fleet.send("a", ROWS[31], predict=False)
    rul = with_prediction(runtime.predictor, written, receipt).prediction.rul.model_dump()
    assert rul in (offline(ROWS[:31]), offline(ROWS[:32]))
    runtime.predictor.cache.save()
    assert fleet.get("/units")["items"][0]["rul"] == offline(ROWS[:32])
