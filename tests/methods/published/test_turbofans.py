"""The published methods on NASA's turbofans, held to within 5% of their measured errors."""

from functools import cache

import pytest

from benchmarks.papers.fm_index import diagnosis_accuracy
from benchmarks.papers.latent import TABLE_III
from benchmarks.papers.snr import SENSORS, TABLE_3_2
from benchmarks.papers.turbofans import Turbofans
from fleetrul.methods.published.fm_index import FmIndexSettings
from fleetrul.prognostics.modes.discovery import label_modes
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

# The fleet, the life error, and what tuning chooses where that is slow. Two folds of calibration
# save time, so errors can differ a little from those in docs/benchmarks.md.
DOCUMENTED = {
    "latent": ("FD001", 0.0719, {}),
    "snr": ("FD001", 0.0715, {}),
    "threshold-qp": (
        "FD001",
        0.0700,
        {"path": "log", "log_margin": 0.3, "order": 3, "penalty": 0.01},
    ),
    "fpca": ("FD001", 0.0781, {}),
    "fm-index": ("FD003", 0.0631, {"cost": 100, "window": 22, "path": "polynomial", "order": 4}),
    "mixture": ("FD003", 0.0684, {"penalty": 0.0258, "lasso_share": 1}),
}

load = cache(Turbofans.load)


@cache
def trained(data, method):
    name, _, settings = DOCUMENTED[method]
    return train_model(load(data, name).train, TrainingOptions(method, settings, folds=2))


@pytest.mark.parametrize("method", DOCUMENTED)
def test_lives_are_as_accurate_as_documented_and_covered(public_data, method):
    name, error, _ = DOCUMENTED[method]
    engines, model = load(public_data, name), trained(public_data, method)
    assert engines.life_error(model) < 1.05 * error
    # Chance alone gives 100 engines a standard deviation of 0.03.
    assert engines.coverage(model) == pytest.approx(0.9, abs=0.061)


def test_latent_screens_the_sensors_as_its_paper_does(public_data):
    card = trained(public_data, "latent").card
    assert set(card.data.sensors) - set(card.details["screened_out"]) == set(TABLE_III)


def test_snr_has_the_weights_and_the_ratio_of_the_thesis(public_data):
    model = load(public_data, "FD001").trained("snr-fd001")
    published = dict(zip(SENSORS, TABLE_3_2, strict=True))
    assert model.predictor.sensor_weights() == pytest.approx(published, abs=0.031)
    assert model.card.details["index_snr"] == pytest.approx(143.4, rel=0.01)


@pytest.mark.parametrize("method", ["fm-index", "mixture"])
def test_the_modes_have_the_sizes_of_the_thesis(public_data, method):
    assert [mode.units for mode in trained(public_data, method).modes] == [56, 44]


def test_fm_index_names_every_held_out_mode_from_half_of_life(public_data):
    data = label_modes(load(public_data, "FD003").training_set(), None)
    assert diagnosis_accuracy(data, FmIndexSettings(cost=10, window=30), folds=2)[1:] == [1, 1]
