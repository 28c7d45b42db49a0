"""What every registered method must do. A new method is picked up from the registry."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from fleetrul.data.simulation import Simulation
from fleetrul.errors import TrainingError
from fleetrul.methods.registry import METHOD_NAMES
from fleetrul.storage.model_format import dump_model, load_model
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

pytestmark = pytest.mark.parametrize("method", METHOD_NAMES)

FLEET = Simulation(units=30, modes=2, life=50, noise=0.6, censored=0.15, seed=7)
LEVELS = np.array([0.001, 0.05, 0.25, 0.5, 0.75, 0.95, 0.999])


def train(method, histories):
    return train_model(histories, TrainingOptions(method, folds=2))


@cache
def trained(method):
    return train(method, FLEET.histories())


def changed(histories, change):
    return replace(histories, units=tuple(change(unit) for unit in histories.units))


def running(number=100, share=0.7):
    life = FLEET.life_of(number)
    unit = life.until(share * life.end)
    return unit.times, unit.values.copy()


def figures(prediction):
    modes = [(mode.probability, mode.rul.median * mode.probability) for mode in prediction.modes]
    return np.concatenate([prediction.rul.quantile(LEVELS), np.ravel(modes)])


def codes(prediction):
    return {warning.code for warning in prediction.warnings}


def assert_sound(prediction):
    for rul in (prediction.rul, *(mode.rul for mode in prediction.modes)):
        quantiles = rul.quantile(LEVELS)
        assert np.isfinite([*quantiles, rul.mean]).all()
        assert quantiles[0] >= 0
        assert (np.diff(quantiles) >= 0).all()
    assert sum(mode.probability for mode in prediction.modes) == pytest.approx(1)


def test_order_of_batching_does_not_matter(method):
    model, (times, values) = trained(method), running()
    values[5, 1] = values[9:20, 3] = np.nan
    whole = model.predict_from(times, values)
    for size in (1, 7):
        state = model.start()
        for first in range(0, len(times), size):
            state = model.update(state, times[first : first + size], values[first : first + size])
        pieces = model.predict(state)
        assert figures(pieces) == pytest.approx(figures(whole), rel=1e-7, abs=1e-7)
        assert pieces.warnings == whole.warnings


def test_many_units_at_once_get_the_answers_that_each_gets_alone(method):
    model = trained(method)
    states = [model.update(model.start(), *running(100 + n, 0.2 + n / 5)) for n in range(3)]
    states.insert(1, model.start())
    for together, alone in zip(model.predict_many(states), map(model.predict, states), strict=True):
        assert figures(together) == pytest.approx(figures(alone), rel=1e-9)
    assert model.predict_many([]) == []


def test_state_is_plain_arrays_and_no_call_changes_its_arguments(method):
    model, (times, values) = trained(method), running()
    state = model.update(model.start(), times[:10], values[:10])
    for array in (*state.values(), times, values):
        assert np.asarray(array).dtype == np.float64
        if isinstance(array, np.ndarray):
            array.flags.writeable = False
    first = model.predict(model.update(state, times[10:], values[10:]))
    again = model.predict(model.update(state, times[10:], values[10:]))
    assert (figures(first) == figures(again)).all()


def test_saving_and_loading_changes_nothing(method):
    model = trained(method)
    loaded = load_model(dump_model(model))
    expected = figures(model.predict_from(*running()))
    assert figures(loaded.predict_from(*running())) == pytest.approx(expected, rel=1e-10)
    assert loaded.card == model.card
    assert dump_model(loaded) == dump_model(model)
    assert json.loads(model.card.model_dump_json())["method"] == method


def test_rescaling_time_rescales_the_answer(method):
    factor = 1e-3
    rescaled = train(
        method, changed(FLEET.histories(), lambda u: replace(u, times=u.times * factor))
    )
    times, values = running()
    expected = trained(method).predict_from(times, values).rul.quantile(LEVELS)
    actual = rescaled.predict_from(times * factor, values).rul.quantile(LEVELS) / factor
    assert actual == pytest.approx(expected, rel=1e-9)


def late_error(model, sign=1):
    lives = [FLEET.life_of(number) for number in range(100, 124)]
    cuts = [life.until(0.8 * life.end) for life in lives]
    predictions = [model.predict_from(cut.times, sign * cut.values) for cut in cuts]
    return np.mean(
        [
            abs(p.time + p.rul.median - u.end) / u.end
            for p, u in zip(predictions, lives, strict=True)
        ]
    )


def test_falling_signals_do_as_well_as_rising_ones(method):
    mirrored = train(method, changed(FLEET.histories(), lambda u: replace(u, values=-u.values)))
    assert late_error(mirrored, sign=-1) < 1.3 * late_error(trained(method)) + 0.02


def test_sensors_beat_age_alone_late_in_life(method):
    assert late_error(trained(method)) <= late_error(trained("lifetime"))


@pytest.mark.parametrize("count", [1, 2])
def test_few_readings_give_a_wide_interval(method, count):
    model, (times, values) = trained(method), running()
    prediction = model.predict_from(times[:count], values[:count])
    assert_sound(prediction)
    lower, upper = prediction.rul.interval(0.9)
    assert upper - lower > 0.3 * FLEET.life
    assert 0.5 * FLEET.life < prediction.rul.median < 2 * FLEET.life


def test_late_start_and_uneven_times_predict_on_true_age(method):
    model, (times, values) = trained(method), running(share=0.85)
    for rows in ([-1], [0, 1, 6, -1], slice(-6, None)):
        prediction = model.predict_from(times[rows], values[rows])
        assert_sound(prediction)
        assert prediction.time == times[-1]
        assert prediction.rul.median < 0.7 * FLEET.life


@pytest.mark.parametrize("age", [4 * FLEET.life, 1e9, 1e300])
def test_a_unit_older_than_every_training_life(method, age):
    model, (times, values) = trained(method), running()
    for ages in (np.append(times[:-1], age), times * (age / times[-1])):
        prediction = model.predict_from(ages, values)
        assert_sound(prediction)
        assert "older_than_training" in codes(prediction)


def test_flat_improving_and_spent_units_say_which_they_are(method):
    model, life = trained(method), FLEET.life_of(100)
    times, values = life.times, life.values
    new = values[:8].mean(axis=0)
    cases = {
        "not_degrading": new + 1e-3 * np.sin(times)[:, None],
        "sensor_stuck": np.tile(new, (len(times), 1)),
        "improving": values[::-1],
        "past_threshold": new + 1.7 * (values - new),
    }
    for code, readings in cases.items():
        prediction = model.predict_from(times, readings)
        assert_sound(prediction)
        assert code in codes(prediction)


@pytest.mark.parametrize("wild", [0.0, 1e4, -1e300])
@pytest.mark.parametrize("row", [0, 15, -1])
def test_one_wild_value_is_flagged_and_barely_matters(method, wild, row):
    model, (times, values) = trained(method), running(share=0.6)
    clean = model.predict_from(times, values)
    values[row, 0] = wild
    spoiled = model.predict_from(times, values)
    assert "wild_value" in codes(spoiled) - codes(clean)
    assert spoiled.rul.median == pytest.approx(clean.rul.median, rel=0.1)


def test_a_sensor_may_vanish(method):
    model, (times, values) = trained(method), running(share=0.8)
    complete = model.predict_from(times, values)
    values[len(times) // 2 :, 0] = np.nan
    partial = model.predict_from(times, values)
    assert "sensor_missing" in codes(partial)
    assert abs(partial.rul.median - complete.rul.median) < 0.15 * FLEET.life


def test_a_unit_with_no_usable_value_is_still_answered(method):
    model, (times, values) = trained(method), running()
    values[:] = np.nan
    assert_sound(model.predict_from(times, values))
    assert len(model.health(times, values).index) == 0
    assert all(np.isfinite(s.contribution) for s in model.explain(times, values).sensors)


def test_modes_add_up_to_the_whole(method):
    model = trained(method)
    prediction = model.predict_from(*running(share=0.3))
    assert [mode.name for mode in prediction.modes] == [mode.name for mode in model.card.modes]
    times = prediction.rul.quantile(LEVELS)
    mixed = sum(mode.probability * mode.rul.cdf(times) for mode in prediction.modes)
    assert mixed == pytest.approx(prediction.rul.cdf(times), abs=1e-3)


@pytest.mark.parametrize("share", [0.0, 0.7])
def test_health_and_explanation(method, share):
    model, (times, values) = trained(method), running(share=share)
    health = model.health(times, values)
    assert health.times == pytest.approx(times)
    assert health.forecast_times[0] == pytest.approx(times[-1])
    band = np.array([health.forecast_lower, health.forecast, health.forecast_upper])
    assert np.isfinite([*health.index, *band.ravel(), health.threshold_mean]).all()
    assert (np.diff(band, axis=0) >= 0).all()
    assert health.threshold_sd >= 0
    explanation = model.explain(times, values)
    assert {effect.sensor for effect in explanation.sensors} <= set(model.columns)
    assert explanation.similar_units
    assert {u.unit for u in explanation.similar_units} <= {u.unit for u in FLEET.histories().units}


def test_awkward_fleets_train_or_are_refused_clearly(method):
    fleet = replace(FLEET, units=4, censored=0.0, modes=1).histories()
    three_failures = replace(fleet, units=(*fleet.units[:3], fleet.units[3].until(0.0)))
    one_sensor = replace(
        changed(
            replace(FLEET, units=12, modes=1).histories(),
            lambda u: replace(u, values=u.values[:, :1]),
        ),
        sensors=fleet.sensors[:1],
    )
    refusals = []
    for histories in (three_failures, one_sensor):
        try:
            model = train(method, histories)
        except TrainingError as error:
            refusals.append(str(error))
            continue
        times, values = running(share=0.5)
        prediction = model.predict_from(times, values[:, : len(model.columns)])
        assert_sound(prediction)
        assert ("few_failures" in codes(prediction)) == (histories is three_failures)
    assert all(len(refusal.split()) > 5 for refusal in refusals)
    assert not (refusals and method in ("auto", "lifetime"))
