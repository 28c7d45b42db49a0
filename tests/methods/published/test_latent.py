from dataclasses import replace

import numpy as np
import pytest

from fleetrul.errors import TrainingError
from fleetrul.methods.published.latent import METHOD, LatentSettings, latent_index
from tests.traces import sensor_fleet


def with_a_steady_sensor(wear, random):
    worn = wear * random.normal(1, 0.1) + random.normal(0, 0.05, 40)
    return {"worn": worn, "steady": random.normal(100, 0.01, 40)}


def two_worn_sensors(wear, random):
    return {"a": random.normal(wear, 0.1), "b": random.normal(-50 * wear, 10)}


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


def test_the_threshold_is_1_and_does_not_vary():
    settings = LatentSettings(path="polynomial", order=2)
    threshold = METHOD.fit(sensor_fleet(30, two_worn_sensors), settings).degradation.threshold
    assert (threshold.mean, threshold.variance) == (pytest.approx(1, abs=0.01), 0)


def test_the_reported_uncertainty_of_the_weights_is_their_scatter_between_fleets():
    settings = LatentSettings(lasso=False, sign_constraints=False)
    fits = [latent_index(sensor_fleet(40, two_worn_sensors, seed), settings) for seed in range(25)]
    reported = np.mean([list(fit.details["weight_sds"].values()) for fit in fits], axis=0)
    assert reported == pytest.approx(np.std([fit.index.weights for fit in fits], axis=0), rel=0.3)
