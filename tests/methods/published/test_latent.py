from dataclasses import replace

import numpy as np
import pytest

from benchmarks.papers.latent import TABLE_III
from benchmarks.papers.turbofans import Turbofans
from fleetrul.errors import TrainingError
from fleetrul.methods.published.latent import LatentSettings, latent_index
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.traces import sensor_fleet


def with_a_steady_sensor(wear, random):
    worn = wear * random.normal(1, 0.1) + random.normal(0, 0.05, 40)
    return {"worn": worn, "steady": random.normal(100, 0.01, 40)}


@pytest.mark.parametrize(("remedy", "flat"), [({}, 1), ({"trend_screen": True}, 0)])
def test_a_steady_sensor_does_not_become_the_index(remedy, flat):
    bare = {"centre": False, "trend_screen": False, "sign_constraints": False, "lasso": False}
    data = sensor_fleet(30, with_a_steady_sensor)
    fitted = latent_index(data, LatentSettings(**bare | remedy))
    first, last = np.mean([trace.values[[0, -1]] for trace in fitted.index.traces(data)], axis=0)
    assert fitted.details["flat_indices_excluded"] == flat
    assert last == pytest.approx(1, abs=0.05)
    assert last - first > 0.3


def test_fewer_units_than_sensors_still_give_a_clean_index():
    def sensors(wear, random):
        return {str(n): wear + random.normal(0, 0.1, 40) for n in range(20)}

    index = latent_index(sensor_fleet(3, sensors), LatentSettings()).index
    ends = [trace.values[-1] for trace in index.traces(sensor_fleet(30, sensors, seed=1))]
    assert np.mean(ends) == pytest.approx(1, abs=0.05)
    assert np.std(ends) < 0.08


def test_sensors_that_never_move_are_refused():
    data = sensor_fleet(20, lambda _, random: {n: random.normal(0, 1, 40) for n in "abc"})
    with pytest.raises(TrainingError, match="no latent index"):
        latent_index(data, LatentSettings())


def test_a_fleet_with_no_failure_is_refused():
    data = sensor_fleet(5, with_a_steady_sensor)
    censored = data.with_runs(replace(run, failed=False) for run in data.runs)
    with pytest.raises(TrainingError, match="needs a failed unit"):
        latent_index(censored, LatentSettings())


def test_fd001(public_data):
    engines = Turbofans.load(public_data, "FD001")
    model = train_model(engines.train, TrainingOptions("latent"))
    assert set(model.card.data.sensors) - set(model.card.details["screened_out"]) == set(TABLE_III)
    assert engines.life_error(model) <= 0.095
    assert 0.83 <= engines.coverage(model) <= 0.97
