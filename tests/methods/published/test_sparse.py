from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from fleetrul.data.histories import Histories, History
from fleetrul.data.layout import FailureRule, Layout
from fleetrul.data.loading import read_training
from fleetrul.errors import TrainingError
from fleetrul.prognostics.paths import recommenders
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from fleetrul.training.recipes import load_recipe

RULE = FailureRule("thickness", "<=", 4.0)


def wall(number):
    """Five uneven inspections in the first 2,000 hours, and the age at which 4 mm is reached."""
    random = np.random.default_rng(number)
    start, rate = random.normal(10, 0.3), random.uniform(1e-3, 2e-3)
    times = np.sort(random.uniform(0, 2000, 5))
    values = start - rate * times + random.normal(0, 0.1, 5)
    return History(str(number), times, values[:, None], failed=False), (start - 4) / rate


def train(units=None, **settings):
    units = units or tuple(wall(number)[0] for number in range(40))
    histories = Histories(("thickness",), units, layout=Layout(fails_at=RULE))
    return train_model(histories, TrainingOptions("sparse", settings, folds=0))


trained = cache(train)


def test_predicts_lives_though_no_training_unit_failed():
    model, errors, held = trained(), [], []
    for unit, life in map(wall, range(100, 160)):
        rul = model.predict_from(unit.times, unit.values).rul
        lower, upper = rul.interval(0.9)
        errors.append(abs(unit.end + rul.median - life) / life)
        held.append(lower <= life - unit.end <= upper)
    assert model.card.data.failures == 0
    assert "which no unit has reached" in model.card.notes[-1]
    assert np.mean(errors) < 0.08
    assert np.mean(held) > 0.75


def test_forecasts_the_signal_in_its_own_units_from_two_readings():
    health = trained().health(np.array([0.0, 1000.0]), np.array([[10.0], [8.2]]))
    assert (health.name, health.threshold_mean, health.rising) == ("thickness", 4.0, False)
    assert np.interp(2000, health.forecast_times, health.forecast) == pytest.approx(6.4, abs=0.4)


def test_explanation_names_past_units_that_wore_as_fast():
    times = np.linspace(0, 2000, 8)
    similar = trained().explain(times, (10 - 2e-3 * times)[:, None]).similar_units
    assert similar
    assert all(wall(int(unit.unit))[1] < 3700 for unit in similar)


def test_a_solver_that_fails_is_reported_and_its_answer_replaced(monkeypatch):
    model, (unit, life) = trained(), wall(100)
    monkeypatch.setattr(recommenders, "minimise_quadratic", lambda *_: None)
    prediction = model.predict_from(unit.times, unit.values)
    assert "not_converged" in {warning.code for warning in prediction.warnings}
    assert unit.end + prediction.rul.median == pytest.approx(life, rel=0.2)


def test_units_of_three_readings_get_straight_lines_and_of_two_a_refusal():
    def first(count):
        units = (wall(number)[0] for number in range(12))
        return tuple(replace(u, times=u.times[:count], values=u.values[:count]) for u in units)

    assert train(first(3)).card.settings["order"] == 1
    with pytest.raises(TrainingError, match="3 or more readings"):
        train(first(2))


def test_the_threshold_is_the_rule_blurred_by_the_noise_of_a_reading():
    threshold = trained().predictor.degradation.threshold
    assert (threshold.mean, threshold.rising) == (4.0, False)
    assert np.sqrt(threshold.variance) == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize("named", [[3, 7, 11], "3, 7,11"])
def test_only_the_named_units_are_recommenders(named):
    model, unit = train(recommenders=named, order=1, scale="plain"), wall(100)[0]
    similar = model.explain(unit.times, unit.values).similar_units
    assert {past.unit for past in similar} <= {"3", "7", "11"}
    assert sum(past.weight for past in similar) == pytest.approx(1)
    assert model.card.settings["recommenders"] == ["3", "7", "11"]


def test_a_named_unit_is_refused_if_unknown_and_noted_if_too_short():
    with pytest.raises(TrainingError, match=r'"77".*nearest names are: 7,'):
        train(recommenders=["3", "77"])
    units = (wall(0)[0], wall(1)[0], wall(2)[0].until(wall(2)[0].times[1]))
    notes = train(units, recommenders=[0, 1, 2], order=1, scale="plain").card.notes
    assert any("not recommenders: 2." in note for note in notes)


def test_an_unknown_sensor_is_refused_with_the_choices():
    with pytest.raises(TrainingError, match=r'"depth".*thickness'):
        train(sensor="depth")


def test_the_recipe_forecasts_albumin_better_than_its_last_value(public_data):
    recipe = load_recipe(Path(__file__).parents[3] / "models" / "sparse-pbcseq.toml")
    histories, _ = read_training([public_data / "as-found" / "pbcseq.csv"], recipe.layout)
    training = replace(histories, units=histories.units[::2])
    model, errors = train_model(training, replace(recipe.options, folds=0)), []
    for unit in (unit for unit in histories.units[1::2] if len(unit.times) >= 5):
        values = histories.values_of(unit, model.columns)
        health = model.health(unit.times[:-2], values[:-2])
        forecast = np.interp(unit.times[-1], health.forecast_times, health.forecast)
        actual = values[-1, model.columns.index("albumin")]
        errors.append([abs(forecast - actual), abs(health.index[-1] - actual)])
    ours, last_value = np.mean(errors, axis=0)
    assert model.card.data.failures == 0
    assert ours < last_value
