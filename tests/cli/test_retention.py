"""Retention removes only what it may, and only when asked."""

import numpy as np
import pytest

from fleetrul.service.fleets.stored_lives import stored_histories
from fleetrul.service.housekeeping import Housekeeping
from fleetrul.service.prediction.unit_predictor import UnitPredictor
from fleetrul.service.retention import thin_fleet
from fleetrul.storage.retention import Policy
from fleetrul.storage.tables import checkpoints, states
from tests.command_line import fleetrul
from tests.service.plant import plant_model
from tests.services import Fleet, rows_of, running, stamp, stamped

ROWS = [{**row, "time": time} for time, row in enumerate(rows_of()[:60] * 2, 1)]


@pytest.fixture
def http(database_url):
    with running(database_url) as client:
        yield client


def counts(fleet, unit):
    return [life["readings"] for life in fleet.get(f"/units/{unit}")["lives"]]


def test_only_lives_that_ended_long_ago_are_thinned(http):
    fleet = Fleet(http)
    for unit, rows in (("running", stamped(ROWS)), ("dated", stamped(ROWS)), ("aged", ROWS)):
        fleet.send(unit, rows, predict=False)
    fleet.event("dated", "failed", time=stamp(100))
    fleet.event("aged", "failed")

    def retention(*words):
        return fleetrul("retention", *words, "--fleet", fleet.name)

    def housekeeping():
        Housekeeping(fleet.runtime.database, fleet.runtime.models).run_once()
        return [counts(fleet, unit)[0] for unit in ("running", "dated", "aged")]

    assert (retention("show").out, retention("run").code) == ("Every reading is kept.\n", 2)
    policy = ("set", "--after-days", 30, "--keep", 50)
    assert "Would remove 50 of the 120 readings in 1 life." in retention(*policy, "--dry-run").out
    assert housekeeping() == [120, 120, 120]
    retention(*policy)
    assert housekeeping() == [120, 70, 120]
    assert fleet.send("dated", stamped(ROWS), predict=False)["accepted"] == 0
    assert "thinned" in fleet.call("DELETE", "/units/dated/events", 409, type="failed")["detail"]
    fleet.event("dated", "renewed", time=stamp(110))
    assert counts(fleet, "dated") == [60, 10]
    retention("set", "--after-days", 0, "--keep", 50)
    assert "Removed 70 of the 120 readings in 1 life." in retention("run").out
    aged, dated, *_ = stored_histories(fleet.runtime.database, fleet.name).units
    assert [(life.times[0], life.end, life.failed) for life in (aged, dated)] == [
        (1, 120, True),
        (0, 99, True),
    ]
    assert np.diff(aged.times).max() == 3


def test_thinning_raw_values_keeps_ages_in_running_time_and_the_next_lifes_prediction(http):
    fleet, rows = Fleet(http, plant_model()), []
    for hour in range(200):
        tags = {"Vibration": 3 + hour / 100, "Temp": 60.0 + hour % 3}
        if hour % 50 in (0, 40) and hour < 180:  # The second life never says that it runs.
            tags["Running"] = float(hour % 50 == 0)
        rows += [
            {"time": stamp(hour + second / 3600), "sensors": {tag: value}}
            for second, (tag, value) in enumerate(tags.items(), 10)
        ]
    fleet.send("a", rows, predict=False)
    fleet.event("a", "renewed", time=stamp(179.5))
    database, models = fleet.runtime.database, fleet.runtime.models
    before, whole = fleet.rul("a"), stored_histories(database, fleet.name).units[0]
    [thinned] = thin_fleet(database, models, fleet.name, Policy(0, keep=20))
    assert thinned.removed > 0.8 * thinned.readings
    with database.writing() as connection:
        for table in (states, checkpoints):
            connection.execute(table.delete())
    rebuilt = UnitPredictor(database, models).predict(fleet.name, "a")
    assert (rebuilt.rul.model_dump(), before["readings"]) == (before["rul"], 20)
    left = stored_histories(database, fleet.name).units[0]
    complete = ~np.isnan(left.values).any(axis=1)
    chosen = np.isin(whole.times, left.times[complete])
    assert (left.end, chosen.sum()) == (whole.end, 20)
    np.testing.assert_array_equal(left.values[complete], whole.values[chosen])
