from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from fleetrul.data.simulation import Simulation
from fleetrul.errors import InputError
from fleetrul.storage.model_format import dump_model, load_model
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

FLEET = Simulation(units=60, life=80, seed=3)


def train(histories=None, **settings):
    return train_model(histories or FLEET.histories(), TrainingOptions("fpca", settings, folds=0))


trained = cache(train)


def life_error(model):
    lives = [FLEET.life_of(number) for number in range(100, 130)]
    cuts = [life.until(0.75 * life.end) for life in lives]
    ends = [cut.end + model.predict_from(cut.times, cut.values).rul.median for cut in cuts]
    return np.mean(np.abs(np.array(ends) / [life.end for life in lives] - 1))


def test_keeps_the_sensors_that_wear_and_shows_every_score():
    card = trained().card
    assert {s.sensor for s in card.sensors} == {"bearing_temp", "vibration", "oil_debris"}
    assert set(card.details["sensor_scores"]) == set(card.data.sensors)
    assert len(train(keep=0).card.sensors) == len(card.data.sensors)


def test_continuing_failed_units_is_what_makes_it_accurate():
    assert life_error(trained()) < 0.06 < life_error(train(continued=False))


def test_trains_on_eight_uneven_readings_a_unit():
    random = np.random.default_rng(0)

    def thinned(unit):
        rows = [*np.sort(random.choice(len(unit.times) - 1, 7, replace=False)), -1]
        return replace(unit, times=unit.times[rows], values=unit.values[rows])

    histories = FLEET.histories()
    assert life_error(train(replace(histories, units=tuple(map(thinned, histories.units))))) < 0.12


def test_a_fixed_threshold_and_bandwidth_are_used_as_given():
    model, unit = train(threshold=0.3, bandwidth=0.05), FLEET.life_of(100).until(40)
    health = model.health(unit.times, unit.values)
    assert (health.threshold_mean, health.threshold_sd, health.rising) == (0.3, 0, False)
    assert model.card.details["bandwidths"] == pytest.approx([model.card.data.median_life / 20] * 2)


def test_readings_pass_the_threshold_sooner_than_their_path_and_are_stored():
    unit = FLEET.life_of(100).until(40)
    models = [train(threshold=0.1, crossing=crossing) for crossing in ("reading", "path")]
    models.append(load_model(dump_model(models[0])))
    reading, path, loaded = (m.predict_from(unit.times, unit.values).rul.median for m in models)
    assert loaded == reading < path
    with pytest.raises(InputError, match="needs a fixed threshold"):
        train(crossing="reading")
