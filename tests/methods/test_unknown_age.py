from dataclasses import replace

import numpy as np
import pytest

from fleetrul.data.histories import UnitFacts
from fleetrul.data.simulation import Simulation
from fleetrul.storage.model_format import dump_model, load_model
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

FLEET = Simulation(units=40, life=60)
UNKNOWN = UnitFacts(age_known=False)


def in_days(units):
    histories = FLEET.histories()
    return replace(
        histories, units=tuple(units), layout=replace(histories.layout, time_unit="days")
    )


def met_late(life, first, last=None):
    """The life as it looks when only these of its readings are known, and no start."""
    times = life.times[first:last]
    return replace(life, times=times - times[0], values=life.values[first:last], facts=UNKNOWN)


@pytest.fixture(scope="module")
def model():
    trained = train_model(in_days(FLEET.histories().units), TrainingOptions("joint", folds=3))
    return load_model(dump_model(trained))


def test_worn_units_are_predicted_from_their_wear_and_warned_of(model):
    held, errors = [], []
    for life in map(FLEET.life_of, range(100, 160)):
        last = int(0.8 * len(life.times))
        unit, truth = met_late(life, last - 5, last), life.end - life.times[last - 1]
        prediction = model.predict_from(unit.times, unit.values, UNKNOWN)
        assert [warning.code for warning in prediction.warnings] == ["age_unknown"]
        lower, upper = prediction.rul.interval(0.9)
        held.append(lower <= truth <= upper)
        errors.append(abs(prediction.rul.median - truth))
    assert np.mean(held) >= 0.8
    assert np.mean(errors) < 0.06 * FLEET.life


def test_a_unit_that_was_new_loses_little_by_not_saying_so(model):
    errors = []
    for life in map(FLEET.life_of, range(100, 140)):
        unit = life.until(0.7 * life.end)
        both = (model.predict_from(unit.times, unit.values, f) for f in (UnitFacts(), UNKNOWN))
        errors.append([abs(p.time + p.rul.median - life.end) for p in both])
    known, unknown = np.mean(errors, axis=0)
    assert unknown < 1.25 * known


def test_batching_changes_nothing(model):
    unit, state = met_late(FLEET.life_of(100), 20, 32), model.start(UNKNOWN)
    for row in range(len(unit.times)):
        state = model.update(state, unit.times[row : row + 1], unit.values[row : row + 1])
    whole = model.predict_from(unit.times, unit.values, UNKNOWN)
    assert model.predict(state).rul.interval(0.9) == pytest.approx(whole.rul.interval(0.9))


def test_training_lives_met_in_midlife_do_not_shorten_a_new_units_life():
    lives = FLEET.histories().units
    shares = np.linspace(0.2, 0.9, 20)
    late = [met_late(u, int(s * len(u.times))) for u, s in zip(lives[20:], shares, strict=True)]
    model = train_model(in_days([*lives[:20], *late]), TrainingOptions("lifetime"))
    assert model.predict(model.start()).rul.median == pytest.approx(FLEET.life, rel=0.1)
    assert any("worn when first read" in note for note in model.card.notes)


def test_dated_lives_that_all_began_new_are_all_used():
    dated = in_days(met_late(life, 0) for life in FLEET.histories().units)
    model = train_model(dated, TrainingOptions("joint", folds=0))
    assert len(model.library.units) == FLEET.units
    worn = met_late(FLEET.life_of(100), -6, -2)
    codes = [w.code for w in model.predict_from(worn.times, worn.values, UNKNOWN).warnings]
    assert "age_unknown" in codes
