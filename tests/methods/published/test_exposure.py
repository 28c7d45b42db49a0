from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from fleetrul.data.layout import FailureRule, Layout
from fleetrul.data.simulation import Simulation
from fleetrul.errors import TrainingError
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

FLEET = Simulation(units=70, life=50, censored=0.4, seed=2)


@cache
def trained(**settings):
    return train_model(FLEET.histories(), TrainingOptions("exposure", settings, folds=0))


def share_judged_failed(model, share_of_life):
    lives = [FLEET.life_of(number) for number in range(100, 130)]
    cuts = [life.until(share_of_life * life.end) for life in lives]
    return np.mean([model.health(cut.times, cut.values).status == "failed" for cut in cuts])


@pytest.mark.parametrize("settings", [{}, {"effects": "linear"}, {"selection": False}])
def test_status_tells_failed_units_from_running_ones(settings):
    model = trained(**settings)
    assert share_judged_failed(model, 1.0) >= 0.8
    assert share_judged_failed(model, 0.6) <= 0.1


def test_the_index_and_its_forecast_never_fall():
    unit = FLEET.life_of(100).until(30)
    health = trained().health(unit.times, unit.values)
    assert (np.diff([0, *health.index]) > 0).all()
    assert health.forecast[0] == pytest.approx(health.index[-1])
    assert (np.diff(health.forecast) > 0).all()


def test_the_card_shows_effects_of_the_kept_sensors_and_the_tuned_penalties():
    card = trained().card
    effects = card.details["sensor_effects"]
    assert set(effects) == {kept.sensor for kept in card.sensors}
    assert "ambient_temp" not in effects
    strongest = effects[card.sensors[0].sensor]["effects"]
    assert strongest[-1] > 0 > strongest[5]
    assert min(card.settings["first_penalty"], card.settings["penalty"]) > 0


def test_without_selection_every_sensor_is_kept():
    card = trained(selection=False).card
    assert len(card.sensors) == len(card.data.sensors)


def test_a_penalty_that_drops_every_sensor_leaves_age_and_says_so():
    model, unit = trained(first_penalty=1e9, penalty=1e9), FLEET.life_of(100).until(20)
    index = model.health(unit.times, unit.values).index
    assert index == pytest.approx(index[0] * unit.times)
    assert "No sensor was kept" in model.card.notes[-1]


def test_a_fleet_with_no_failure_is_sent_to_sparse():
    running = replace(FLEET, units=6, censored=1.0).histories()
    ruled = replace(running, layout=Layout(fails_at=FailureRule("vibration", ">=", 99.0)))
    with pytest.raises(TrainingError, match="use the method sparse"):
        train_model(ruled, TrainingOptions("exposure"))
