"""What `fm-index` and `mixture` must both do about failure modes."""

from dataclasses import replace

import numpy as np
import pytest

from fleetrul.data.layout import FailureRule
from fleetrul.data.simulation import Simulation
from fleetrul.errors import TrainingError
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

pytestmark = pytest.mark.parametrize("method", ["fm-index", "mixture"])

FLEET = Simulation(units=45, modes=3, life=50, noise=0.6, censored=0.1, seed=1)
QUICK = {
    "fm-index": {"cost": 1, "path": "log", "log_margin": 0.3, "order": 2},
    "mixture": {"penalty": 0.05, "lasso_share": 0.5},
}


def train(method, histories, **settings):
    return train_model(histories, TrainingOptions(method, QUICK[method] | settings, folds=0))


def predictions(model, share, fleet=FLEET):
    for life in map(fleet.life_of, range(100, 130)):
        unit = life.until(share * life.end)
        yield life, model.predict_from(unit.times, unit.values)


def likeliest(prediction):
    return max(prediction.modes, key=lambda mode: mode.probability)


def test_three_labelled_units_are_enough_to_name_the_modes_of_new_ones(method):
    units = FLEET.histories().units
    known = {unit.mode: unit for unit in FLEET.histories(labelled=True).units if unit.failed}
    named = {unit.unit: unit for unit in known.values()}
    model = train(
        method, replace(FLEET.histories(), units=tuple(named.get(u.unit, u) for u in units))
    )
    late = list(predictions(model, 0.8))
    assert np.mean([likeliest(p).name == life.mode for life, p in late]) >= 0.95
    assert np.mean([likeliest(p).probability for _, p in late]) > 0.8
    assert np.mean([abs((p.time + p.rul.median) / life.end - 1) for life, p in late]) < 0.07
    early = [(likeliest(p), life.mode) for life, p in predictions(model, 0.0)]
    claimed, right = np.mean([(mode.probability, mode.name == truth) for mode, truth in early], 0)
    assert claimed < right + 0.15


def test_an_overdue_or_long_lived_unit_keeps_its_mode_and_is_due(method):
    model, life = train(method, FLEET.histories(labelled=True)), FLEET.life_of(100)
    new = life.values[:8].mean(axis=0)
    for times, values in (
        (life.times, new + 1.5 * (life.values - new)),
        (1.7 * life.times, life.values),
    ):
        prediction = model.predict_from(times, values)
        assert likeliest(prediction).name == life.mode
        assert prediction.rul.median < 0.12 * FLEET.life


def test_one_mode_needs_no_diagnosis(method):
    fleet = replace(FLEET, modes=1, units=20)
    _, prediction = next(predictions(train(method, fleet.histories()), 0.5, fleet))
    assert [(mode.name, mode.probability) for mode in prediction.modes] == [("mode1", 1.0)]


def test_the_card_warns_of_a_merged_mode(method):
    histories = replace(FLEET, units=11, censored=0).histories(labelled=True)
    card = train(method, histories).card
    assert [mode.name for mode in card.modes] == ["bearing", "seal"]
    assert sum('"motor" has only 3' in note for note in card.notes) == 1


def test_a_fleet_with_a_rule_but_no_failure_is_refused(method):
    histories = replace(FLEET, units=6, censored=1).histories()
    layout = replace(histories.layout, fails_at=FailureRule.parse("vibration>=100"))
    with pytest.raises(TrainingError, match="failed units"):
        train(method, replace(histories, layout=layout))
