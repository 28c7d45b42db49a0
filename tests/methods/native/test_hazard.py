"""Fleets in service, against the truth of a simulation."""

from dataclasses import replace

import numpy as np
import pytest

from fleetrul.data.field_simulation import FieldSimulation
from fleetrul.data.histories import Histories, History, UnitFacts
from fleetrul.data.layout import Layout
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

FLEET = FieldSimulation(units=1200)
HORIZONS = np.array([90.0, 365.0])


def train(histories, method="auto", **options):
    """With no calendar unit, no predictor for units of unknown age is fitted."""
    options = TrainingOptions(method, folds=3, **options)
    return train_model(replace(histories, layout=Layout()), options)


def outlook(model, simulation):
    """Brier skill, and expected over actual failures, at each horizon."""
    histories, truth = simulation.fleet()
    units = [unit for unit in histories.units if unit.unit in truth]
    risks = np.array(
        [model.predict_from(u.times, u.values, u.facts).rul.cdf(HORIZONS) for u in units]
    )
    failed = np.array([truth[unit.unit] for unit in units])[:, None] <= HORIZONS
    return 1 - ((risks - failed) ** 2).mean(0) / failed.var(0), risks.sum(0) / failed.sum(0)


@pytest.fixture(scope="module")
def model():
    return train(FLEET.fleet()[0])


@pytest.fixture(scope="module")
def healthy():
    histories, truth = FLEET.fleet()
    return next(u for u in histories.units if truth.get(u.unit, 0) > 900 and 500 < u.end < 700)


def codes(prediction):
    return {warning.code for warning in prediction.warnings}


def test_the_default_forecasts_a_fleet_in_service_and_its_card_says_how_well(model):
    skill, ratio = outlook(model, FLEET)
    assert (skill > [0.4, 0.15]).all()
    assert ratio == pytest.approx(1, abs=0.2)
    card = model.card
    assert (card.data.attributes, card.data.counters, card.notes) == (["make"], ["alarms"], [])
    assert card.validation.verdict.startswith("Good enough")
    assert not card.validation.whole_lives
    assert card.validation.overall.coverage == pytest.approx(0.9, abs=0.02)
    assert card.sensors[0].sensor == "vibration"


def test_an_absent_or_unseen_make_spans_the_known_ones_and_is_warned_of(model, healthy):
    def predict(**attributes):
        return model.predict_from(healthy.times, healthy.values, UnitFacts(attributes))

    good, bad, absent, unseen = (
        predict(make=" alder"),
        predict(make="Birch"),
        predict(),
        predict(make="Oak"),
    )
    assert good.rul.cdf(365) < absent.rul.cdf(365) == unseen.rul.cdf(365) < bad.rul.cdf(365)
    assert np.diff(absent.rul.interval(0.9)) > np.diff(bad.rul.interval(0.9))
    assert [codes(p) for p in (good, absent, unseen)] == [
        set(),
        {"attribute_missing"},
        {"attribute_unseen"},
    ]
    assert good.more_than == pytest.approx(model.monitor.longest_life - healthy.end)
    assert good.rul.median > good.more_than


def test_a_counter_is_read_by_its_rate_and_survives_a_reset(model, healthy):
    def predict(alarms):
        values = np.column_stack([healthy.values[:, :2], alarms])
        return model.predict_from(healthy.times, values, healthy.facts)

    burst = 6 + np.cumsum(4 * (np.arange(len(healthy.times))[::-1] < 3))
    after_reset = np.where(np.arange(len(burst)) > 9, burst - 6, burst)
    steady, rising = predict(np.full(len(burst), burst[-1])), predict(burst)
    assert rising.rul.cdf(90) > 2 * steady.rul.cdf(90)
    assert predict(after_reset).rul.cdf(90) == pytest.approx(rising.rul.cdf(90))
    assert not (codes(steady) | codes(rising)) & {"wild_value", "sensor_stuck"}


def test_the_explanation_and_the_index_show_the_defect(model):
    unit = next(
        u for u in FLEET.fleet()[0].units if u.failed and len(u.times) > 30 and u.values[-1, 0] > 5
    )
    assert model.explain(unit.times, unit.values, unit.facts).sensors[0].sensor == "vibration"
    index = model.health(unit.times, unit.values, unit.facts).index
    assert index[-1] > index[5] + 2


def test_taking_out_worn_units_does_not_make_the_rest_seem_safe():
    simulation = replace(FLEET, removal=0.3, seed=1)
    model = train(simulation.fleet()[0])
    assert outlook(model, simulation)[1][1] == pytest.approx(1, abs=0.25)
    assert model.card.validation.passed
    assert any("taken out" in note for note in model.card.notes)


@pytest.mark.parametrize("method", ["lifetime", "joint", "trees"])
def test_other_native_methods_foresee_about_as_many_failures_as_happen(method):
    histories = replace(FLEET, units=400, seed=2).fleet()[0]
    model = train_model(histories, TrainingOptions(method, folds=0))
    assert outlook(model, replace(FLEET, units=500))[1][1] == pytest.approx(1, abs=0.35)


def test_a_published_method_warns_that_the_fleet_breaks_its_assumptions():
    model = train_model(replace(FLEET, units=150).fleet()[0], TrainingOptions("latent", folds=0))
    assert any("had not failed and" in note and "midlife" in note for note in model.card.notes)


def test_a_model_that_failed_its_validation_says_so_in_every_prediction(healthy):
    model = train(replace(FLEET, units=250).fleet()[0], "latent", calibrate=False)
    assert model.card.validation.verdict.startswith("Do not plan by this model")
    assert "failed_validation" in codes(model.predict_from(healthy.times, healthy.values))


def test_a_life_table_with_attributes_gives_each_modes_hazard():
    random, units = np.random.default_rng(0), []
    for number in range(1500):
        size = float(random.choice([4, 30]))
        lives = {"seal": random.exponential(2000 / size), "shaft": random.exponential(400.0)}
        mode = min(lives, key=lives.get)
        failed, facts = lives[mode] < 50, UnitFacts({"size": size})
        times, values = np.array([min(lives[mode], 50)]), np.zeros((1, 0))
        units.append(
            History(str(number), times, values, failed, mode if failed else None, facts=facts)
        )
    model = train(Histories((), tuple(units), attributes=("size",)))
    assert model.columns == model.attributes == ("size",)
    for size in (4.0, 30.0):
        by_facts = model.predict_from(
            np.array([10.0]), np.array([[np.nan]]), UnitFacts({"size": size})
        )
        rate = size / 2000 + 1 / 400
        assert by_facts.rul.cdf(30) == pytest.approx(-np.expm1(-30 * rate), rel=0.15)
        seal = by_facts.modes[0]
        share = seal.probability * seal.rul.cdf(30) / by_facts.rul.cdf(30)
        assert (seal.name, share) == ("seal", pytest.approx(size / 2000 / rate, abs=0.12))
        by_column = model.predict_from(np.array([10.0]), np.array([[size]]))
        assert (by_column.rul.cdf(30), by_column.warnings) == (by_facts.rul.cdf(30), ())
