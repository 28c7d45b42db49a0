from dataclasses import replace

import numpy as np
import pytest

from fleetrul.data.simulation import Simulation
from fleetrul.errors import TrainingError
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

FLEET = Simulation(units=45, modes=3, life=80)


@pytest.fixture(scope="module")
def model():
    return train_model(FLEET.histories(labelled=True), TrainingOptions("joint", folds=0))


def test_names_the_true_mode_and_its_band_holds_the_later_index(model):
    right, inside = [], []
    for life in map(FLEET.life_of, range(100, 130)):
        unit = life.until(0.7 * life.end)
        modes = model.predict_from(unit.times, unit.values).modes
        right.append(max(modes, key=lambda mode: mode.probability).name == life.mode)
        health, later = model.health(unit.times, unit.values), model.health(life.times, life.values)
        lower, upper = (
            np.interp(life.end - 4, health.forecast_times, edge)
            for edge in (health.forecast_lower, health.forecast_upper)
        )
        inside.append(lower < later.index[-9:].mean() < upper)
    assert np.mean(right) > 0.95
    assert np.mean(inside) > 0.75


def test_state_has_the_same_size_at_any_age(model):
    life = FLEET.life_of(100)
    young, old = (model.update(model.start(), life.times[:n], life.values[:n]) for n in (12, 70))
    assert {k: v.shape for k, v in young.items()} == {k: v.shape for k, v in old.items()}


def test_one_failure_is_refused():
    with pytest.raises(TrainingError, match="needs two failed units"):
        train_model(replace(FLEET, units=1).histories(), TrainingOptions("joint"))
