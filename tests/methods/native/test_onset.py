import numpy as np
import pytest

from fleetrul.data.histories import Histories, History
from fleetrul.data.simulation import Simulation
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model


def bearing(number):
    """A life, and the age at which its vibration began to grow twentyfold."""
    random = np.random.default_rng(number)
    onset, delay = 20 + 100 * random.weibull(1.5), 25 * random.lognormal(0, 0.2)
    times = np.arange(1.0, onset + delay)
    log_vibration = random.normal(3 * np.maximum(times - onset, 0) / delay, 0.1)
    values = np.column_stack([np.exp(log_vibration), random.normal(40, 1, len(times))])
    return History(str(number), times, values), onset


@pytest.fixture(scope="module")
def model():
    histories = Histories(("vibration", "temp"), tuple(bearing(n)[0] for n in range(16)))
    return train_model(histories, TrainingOptions(folds=2))


def test_the_default_reports_the_onset_once_wear_shows_and_not_before(model):
    assert model.card.details["members"]["onset"]["logged"] == ["vibration"]
    errors = []
    for life, onset in map(bearing, range(100, 130)):
        before, after = life.until(onset - 1), life.until(onset + 12)
        assert model.predict_from(before.times, before.values).onset is None
        prediction = model.predict_from(after.times, after.values)
        assert prediction.onset == pytest.approx(onset, abs=4)
        errors.append(abs(prediction.time + prediction.rul.median - life.end))
    assert np.mean(errors) < 2.5


def test_steady_wear_has_no_onset_to_report():
    fleet = Simulation(units=12, life=50)
    model, life = (
        train_model(fleet.histories(), TrainingOptions("onset", folds=0)),
        fleet.life_of(50),
    )
    assert model.predict_from(life.times, life.values).onset is None
    assert any("no clear late onset" in note for note in model.card.notes)
