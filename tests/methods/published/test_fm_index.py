from benchmarks.papers.fm_index import diagnosis_accuracy
from benchmarks.papers.turbofans import Turbofans
from fleetrul.methods.published import fm_index
from fleetrul.prognostics.modes.discovery import label_modes
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model


def test_turbofan_modes_are_named_out_of_fold_at_three_quarters_of_life(public_data):
    data = label_modes(Turbofans.load(public_data, "FD003").training_set(), None)
    assert diagnosis_accuracy(data, fm_index.FmIndexSettings(cost=10, window=30))[-1] >= 0.95


def test_turbofan_lives_are_accurate_and_covered(public_data):
    fleet = Turbofans.load(public_data, "FD003")
    model = train_model(fleet.train, TrainingOptions("fm-index", {"cost": 10}, folds=2))
    assert fleet.life_error(model) < 0.08
    assert 0.83 <= fleet.coverage(model) <= 0.97
