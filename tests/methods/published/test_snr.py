import pytest

from benchmarks.papers.snr import SENSORS, TABLE_3_2
from benchmarks.papers.turbofans import Turbofans
from fleetrul.methods.published.snr import SnrSettings, snr_index
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.traces import sensor_fleet


def test_an_index_of_noise_comes_with_a_warning():
    data = sensor_fleet(20, lambda _, random: {n: random.normal(0, 1, 40) for n in "abc"})
    (note,) = snr_index(data, SnrSettings()).notes
    assert "say little about wear" in note


def test_fd001(public_data):
    engines = Turbofans.load(public_data, "FD001")
    model = train_model(engines.train, TrainingOptions("snr"))
    published = dict(zip(SENSORS, TABLE_3_2, strict=True))
    assert model.predictor.sensor_weights() == pytest.approx(published, abs=0.04)
    assert model.card.details["index_snr"] == pytest.approx(143.4, rel=0.03)
    assert engines.life_error(model) <= 0.10
    assert 0.83 <= engines.coverage(model) <= 0.97
