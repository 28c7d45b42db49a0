from dataclasses import replace

import numpy as np
import pytest

from fleetrul.data.simulation import Simulation
from fleetrul.errors import InputError, TrainingError
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

FLEET = Simulation(units=20, modes=2, regimes=2, life=50)


@pytest.fixture(scope="module")
def model():
    return train_model(FLEET.histories(), TrainingOptions("joint", folds=0))


def messages(model, times, values):
    return {w.code: w.message for w in model.predict_from(times, values).warnings}


def test_warnings_name_the_sensor_and_the_time(model):
    unit = FLEET.life_of(50).until(20)
    assert messages(model, unit.times, unit.values) == {}
    times, values = unit.times.copy(), unit.values.copy()
    values[15:, 0], values[8, 1], values[11, -1], times[-1] = np.nan, 99, 7, 5000
    found = messages(model, times, values)
    assert found["sensor_missing"] == "bearing_temp has had no value since time 15."
    assert "vibration had an implausible value at time 9." in found["wild_value"]
    assert "at time 12 " in found["unknown_regime"]
    assert "from 19 to 5000" in found["time_gap"]


def test_modes_can_be_renamed_again_and_again(model):
    named = model.with_mode_names({"mode1": "a"}).with_mode_names({"a": "b", "mode2": "a"})
    assert [mode.name for mode in named.card.modes] == ["b", "a"]
    assert [mode.name for mode in named.predict(named.start()).modes] == ["b", "a"]
    with pytest.raises(InputError, match='no mode "fan"'):
        model.with_mode_names({"fan": "x"})
    with pytest.raises(InputError, match="name of its own"):
        model.with_mode_names({"mode1": "mode2"})


def test_readings_out_of_order_are_not_folded(model):
    unit = FLEET.life_of(50)
    state = model.update(model.start(), unit.times[5:9], unit.values[5:9])
    with pytest.raises(InputError, match="in order of time"):
        model.update(state, unit.times[:2], unit.values[:2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (TrainingOptions("magic"), 'no method "magic". Choose from: auto'),
        (TrainingOptions("joint", {"depth": 3}), 'no setting "depth". Its settings are: modes'),
        (TrainingOptions("joint", {"temper": 2}), 'this value of "temper"'),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        train_model(FLEET.histories(), options)


def test_no_failure_and_no_threshold_is_refused():
    with pytest.raises(TrainingError, match="No unit has failed"):
        train_model(replace(FLEET, censored=1.0).histories())


def test_intervals_still_hold_when_most_sensors_fall_silent():
    fleet = Simulation(units=40, life=80)
    model, held = train_model(fleet.histories(), TrainingOptions("joint")), []
    for life in map(fleet.life_of, range(100, 160)):
        unit = life.until(0.85 * life.end)
        only_one = np.where(np.array(model.columns) == "oil_debris", unit.values, np.nan)
        lower, upper = model.predict_from(unit.times, only_one).rul.interval(0.9)
        held.append(lower <= life.end - unit.end <= upper)
    assert np.mean(held) >= 0.85


def test_an_overhaul_that_nobody_reported_draws_a_warning(model):
    old, new = FLEET.life_of(50), FLEET.life_of(52).until(20)
    times = np.concatenate([old.times, old.end + new.times])
    assert "renewed" in messages(model, times, np.vstack([old.values, new.values]))["improving"]


@pytest.mark.parametrize("mistake", ["last reading", "every reading", "failure"])
def test_a_mistaken_time_does_not_distort_training(mistake):
    fleet, unit = FLEET.histories(), FLEET.life_of(50).until(10)
    odd = {
        "last reading": replace(unit, times=np.append(unit.times[:-1], 1.7e9)),
        "every reading": replace(unit, times=unit.times + 1.7e9),
        "failure": replace(unit, failed=True, ended=1e9),
    }[mistake]
    spoiled = train_model(replace(fleet, units=(*fleet.units, odd)), TrainingOptions("lifetime"))
    assert unit.unit in spoiled.card.notes[0]
    assert spoiled.predict(spoiled.start()).rul.interval(0.9)[1] < 2 * FLEET.life
