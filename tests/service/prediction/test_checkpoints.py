"""A long life: what a change costs, and that checkpoints never hide one."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetrul.methods.model import Model
from fleetrul.service.prediction import past, states, unit_predictor
from fleetrul.service.prediction.refresher import Refresher
from fleetrul.service.queues import UnfinishedError
from fleetrul.storage.cache import results
from tests.services import Fleet, changed, fleet, http, offline, rows_of, stamp, stamped

__all__ = ["fleet", "http"]

ROWS = rows_of()[:64]


@pytest.fixture(scope="module", autouse=True)
def _a_checkpoint_every_five_readings():
    with pytest.MonkeyPatch.context() as patch:
        for module in (states, past, unit_predictor):
            patch.setattr(module, "CHECKPOINT_INTERVAL", 5)
        patch.setattr(results, "_FEW_READINGS", 2)
        patch.setattr(Refresher, "_step", lambda _: 1.0)
        yield


@pytest.fixture
def taken(monkeypatch):
    """The times of the readings that the model is given."""
    times, update = [], Model.update

    def counting(model, state, new, values):
        times.extend(new.tolist())
        return update(model, state, new, values)

    monkeypatch.setattr(Model, "update", counting)
    return times


def test_a_late_reading_costs_what_follows_it_and_an_event_next_to_nothing(fleet, taken):
    expected = offline(ROWS)
    fleet.send("a", ROWS[:57] + ROWS[58:])
    fleet.runtime.predictor.cache.save()
    taken.clear()
    assert fleet.send("a", ROWS[57])["prediction"]["rul"] == expected
    assert taken == list(range(56, 65))
    fleet.runtime.predictor.cache.save()
    taken.clear()
    fleet.event("a", "failed")
    assert (fleet.rul("a")["rul"], taken) == (expected, [61, 62, 63, 64])


def test_a_long_replay_is_done_in_turns_that_keep_their_progress(fleet, taken):
    fleet.send("a", ROWS, predict=False)
    for done in (25, 50):
        with pytest.raises(UnfinishedError):
            fleet.runtime.predictor.predict(fleet.name, "a")
        assert len(taken) == done
    assert (fleet.rul("a")["readings"], len(taken)) == (64, 64)


def test_the_charts_of_a_long_life_come_from_its_checkpoints(fleet, taken, monkeypatch):
    fleet.send("a", ROWS)
    fleet.runtime.predictor.cache.save()
    whole = fleet.get("/units/a/health")
    monkeypatch.setattr(past, "_MOST_READ", 10)
    assert fleet.get("/units/a/health") == whole
    taken.clear()
    history = fleet.get("/units/a/rul/history", points=4)["items"]
    assert set(taken) == {61, 62, 63, 64}
    assert [item["readings"] for item in history] == [5, 25, 45, 64]
    assert [item["rul"] for item in history] == [offline(ROWS[:n]) for n in (5, 25, 45, 64)]


def test_checkpoints_count_for_nothing_once_the_start_or_the_life_changes(fleet):
    fleet.send("a", stamped(ROWS[2:30]))
    fleet.runtime.predictor.cache.save()
    started = fleet.send("a", {**stamped(ROWS)[30], "start": stamp(0)})
    assert started["prediction"]["rul"] == offline(ROWS[2:31])
    fleet.runtime.predictor.cache.save()
    fleet.event("a", "renewed", time=stamp(10.5))
    later = [{**row, "time": row["time"] - 11} for row in ROWS[10:31]]
    assert fleet.rul("a")["rul"] == offline(later)


@settings(max_examples=4)
@given(st.lists(st.tuples(st.sampled_from("+-~"), st.integers(0, 23), st.booleans()), min_size=6))
def test_no_sequence_of_changes_is_hidden(http, steps):
    fleet, kept = Fleet(http), dict(enumerate(ROWS[:18]))
    fleet.send("a", ROWS[:18])
    for change, index, saved_after in steps[:8]:
        if not saved_after:
            fleet.runtime.predictor.cache.save()
        if change == "-":
            fleet.call("DELETE", "/units/a/readings", time=index + 1)
            kept.pop(index, None)
        else:
            kept[index] = changed(ROWS[index], vibration=3.3) if change == "~" else ROWS[index]
            fleet.send("a", kept[index], replace=True, predict=False)
        if saved_after:  # What was worked out before the change reaches the database after it.
            fleet.runtime.predictor.cache.save()
        assert fleet.rul("a")["rul"] == offline(kept.values())
