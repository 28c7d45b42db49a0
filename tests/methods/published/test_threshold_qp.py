import pytest

from fleetrul.data.simulation import Simulation
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

FLEET = Simulation(units=30, modes=2, life=50, noise=0.5, seed=3)
SETTINGS = {"sensor": "motor_current", "path": "polynomial", "order": 2, "penalty": 0.01}


def train(labelled, **settings):
    options = TrainingOptions("threshold-qp", SETTINGS | settings, folds=0)
    return train_model(FLEET.histories(labelled), options)


@pytest.mark.parametrize(
    ("labelled", "names"), [(True, ["bearing", "seal"]), (False, ["mode1", "mode2"])]
)
def test_modes_given_or_discovered_are_diagnosed_from_the_weights(labelled, names):
    model, named = train(labelled), {}
    assert [mode.name for mode in model.card.modes] == names
    for life in map(FLEET.life_of, range(100, 110)):
        unit = life.until(0.9 * life.end)
        likely = max(model.predict_from(unit.times, unit.values).modes, key=lambda m: m.probability)
        assert named.setdefault(life.mode, likely.name) == likely.name
        assert model.explain(unit.times, unit.values).similar_units[0].mode == likely.name
        assert model.health(unit.times, unit.values).rising == (life.mode == "bearing")
    assert len(set(named.values())) == 2


def test_one_mode_can_be_asked_for():
    assert len(train(labelled=False, modes=1).card.modes) == 1
