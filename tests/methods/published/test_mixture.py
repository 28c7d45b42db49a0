from dataclasses import replace

import numpy as np

from benchmarks.papers.mixture import informative_in_top_four, life_error, simulate
from benchmarks.papers.turbofans import Turbofans
from fleetrul.data.simulation import Simulation
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model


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


def test_turbofan_lives_are_accurate_and_covered(public_data):
    fleet = Turbofans.load(public_data, "FD003")
    model = train_model(fleet.train, TrainingOptions("mixture", folds=2))
    assert [mode.units for mode in model.modes] == [56, 44]
    single_index = train_model(fleet.train, TrainingOptions("snr", folds=2))
    ours, theirs = (m.card.validation.overall.life_error_percent for m in (model, single_index))
    assert ours < theirs
    assert fleet.life_error(model) < 0.09
    assert 0.83 <= fleet.coverage(model) <= 0.97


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
