from dataclasses import replace

import numpy as np
import pytest

from benchmarks.papers.mixture import informative_in_top_four, life_error, simulate
from fleetrul.data.simulation import Simulation
from fleetrul.methods.published.mixture import MixtureSettings, label
from fleetrul.prognostics.modes.discovery import label_modes
from fleetrul.prognostics.modes.mode_sensors import score_clusters
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.prognostics.runs import run_of, training_set


def test_the_papers_simulation_gives_its_labels_sensors_and_life_error():
    fleet = simulate((2, 5), per_mode=100)
    units = tuple(replace(unit, mode=None) for unit in fleet.units[:180])
    options = TrainingOptions("mixture", {"lasso_share": 1}, screen=False, folds=0)
    model = train_model(replace(fleet, units=units), options)
    assert model.library.modes == ("mode1", "mode2") * 90
    norms = [list(mode["coefficient_norms"].values()) for mode in model.card.details["modes"]]
    assert min(informative_in_top_four(np.array(norms))) >= 3
    assert life_error(model, fleet.units[180:]) < 0.03


def test_the_card_warns_when_many_running_units_have_outlived_the_failures():
    fleet = Simulation(units=12, life=20).histories()
    units = tuple(unit.until(21) if unit.end > 21 else unit for unit in fleet.units)
    options = TrainingOptions("mixture", {"penalty": 0.1, "lasso_share": 1}, folds=0)
    for histories, expected in ((fleet, False), (replace(fleet, units=units), True)):
        notes = train_model(histories, options).card.notes
        assert any("lives may be too short" in note for note in notes) == expected


def test_sensors_that_wear_are_kept_though_early_life_does_not_select_them():
    fleet = Simulation(units=30, life=60).histories()

    def sensors(keep_worn):
        settings = {"penalty": 0.35, "lasso_share": 1, "keep_worn": keep_worn}
        model = train_model(fleet, TrainingOptions("mixture", settings, folds=0))
        return set(model.card.details["modes"][0]["sensors"])

    worn, early = {"bearing_temp", "vibration", "oil_debris", "motor_current"}, sensors(False)
    assert not worn <= early
    assert worn <= sensors(True) <= early | worn | {"flow"}


def test_every_fold_of_a_small_fleet_converges():
    fleet = Simulation(units=24, modes=2, life=50).histories()
    assert train_model(fleet, TrainingOptions("mixture")).card.validation.units == 24


@pytest.mark.parametrize("labelled", [0, 2])
def test_the_k_means_start_groups_units_by_early_life_and_keeps_given_labels(labelled):
    """Early life sets odd units apart from even ones. The later wear splits them another way."""
    random, runs = np.random.default_rng(0), []
    for number in range(24):
        times = np.linspace(0.05, 1, 20) * random.normal(1 + number % 2, 0.05)
        late = 30 * (-1) ** (number // 2) * (times > 0.97 * times[-1])
        values = random.normal(np.column_stack([0 * times + number % 2, late]), [0.02, 0.1])
        runs.append(
            replace(run_of(times, values), mode="ab"[number] if number < labelled else None)
        )
    start = score_clusters(label_modes(training_set(runs), 2), np.arange(24) < labelled)
    assert start.tolist() == [start[0], 1 - start[0]] * 12
    settings = MixtureSettings(
        modes=2, start="kmeans", use_directions=False, penalty=0.4, lasso_share=1
    )
    modes = [run.mode for run in label(training_set(runs), settings).runs]
    assert modes == (["a", "b"] if labelled else ["mode1", "mode2"]) * 12
