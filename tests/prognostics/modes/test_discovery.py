from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from fleetrul.data.loading import read_training
from fleetrul.data.simulation import MODES, Simulation
from fleetrul.errors import TrainingError
from fleetrul.prognostics.modes.discovery import describe_modes, label_modes
from fleetrul.prognostics.preparation.conditioning import Conditioner
from tests.prognostics.runs import run_of, training_set


def conditioned(histories):
    return Conditioner.fit(histories, screen=False).training_set(histories)


@cache
def fleet(**options):
    """A simulated fleet with its true modes."""
    return conditioned(Simulation(life=60, **options).histories(labelled=True))


def labelled_only(data, numbers=()):
    return data.with_runs(
        run if number in numbers else replace(run, mode=None)
        for number, run in enumerate(data.runs)
    )


def modes_of(data):
    return [run.mode for run in data.runs]


def sizes(data):
    return dict(Counter(run.mode for run in data.failures))


@pytest.mark.parametrize(
    "options",
    [
        {"modes": 2},
        {"modes": 3},
        {"modes": 3, "noise": 3},
        {"modes": 3, "units": 15},
        {"modes": 3, "units": 1000},
        {"modes": 2, "regimes": 6},
        {"modes": 3, "regimes": 4},
        {"modes": 2, "censored": 0.4},
    ],
    ids=str,
)
def test_discovery_recovers_the_simulated_modes(options):
    truth = fleet(**options)
    found = label_modes(labelled_only(truth), None)
    pairs = {(a.mode, b.mode) for a, b in zip(truth.failures, found.failures, strict=True)}
    assert len(pairs) == len(sizes(found)) == options["modes"]
    assert all(run.mode is None for run in found.runs if not run.failed)
    assert not found.notes


@pytest.mark.parametrize("units", [1, 2, 5, 9, 14, 40, 200])
@pytest.mark.parametrize("noise", [0, 1, 30])
def test_one_mode_is_not_split(units, noise):
    found = label_modes(labelled_only(fleet(units=units, noise=noise, seed=units)), None)
    assert sizes(found) == {"mode1": units}


@pytest.mark.parametrize("units", [8, 20, 100])
@pytest.mark.parametrize(("mean", "spread"), [(0, 0), (0, 5), (5, 2)])
def test_a_lone_sensor_that_wanders_either_way_makes_no_modes(units, mean, spread):
    random, times = np.random.default_rng(units), np.linspace(0.02, 1, 50)
    slopes = random.normal(mean, spread, units)
    runs = [run_of(times, slope * times + random.standard_normal(50)) for slope in slopes]
    assert sizes(label_modes(training_set(runs), None)) == {"mode1": units}


@pytest.mark.parametrize(
    ("name", "expected"), [("FD001", [100]), ("FD002", [260]), ("FD003", [56, 44])]
)
def test_turbofan_modes_match_the_thesis(public_data, name, expected):
    histories, _ = read_training([public_data / "cmapss" / f"train_{name}.txt"])
    modes = describe_modes(label_modes(conditioned(histories), None))
    assert [mode.units for mode in modes] == expected
    assert "steady" not in modes[0].description


def test_discovered_modes_are_numbered_by_size_in_any_order_and_scale():
    truth = fleet(modes=2)
    data = labelled_only(truth.with_runs([*truth.runs[:20:2], *truth.runs[1::2]]))
    expected = ["mode2"] * 10 + ["mode1"] * 30
    assert modes_of(label_modes(data, None)) == expected
    scale = np.geomspace(1e-6, 1e6, len(data.sensors))
    turned = data.with_runs(replace(run, values=run.values * -scale) for run in data.runs[::-1])
    assert modes_of(label_modes(turned, None)) == expected[::-1]


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_given_count_is_obeyed(count):
    assert len(sizes(label_modes(labelled_only(fleet(modes=3)), count))) == count


@pytest.mark.parametrize("count", [None, 3])
def test_a_few_labels_name_their_modes_and_leave_the_rest_to_discovery(count):
    truth = fleet(modes=3)
    assert modes_of(label_modes(labelled_only(truth, {0, 1, 2}), count)) == modes_of(truth)
    found = label_modes(labelled_only(truth, {0, 1}), count)
    assert modes_of(found) == [mode.replace("motor", "mode1") for mode in modes_of(truth)]


def test_a_given_label_stands_against_the_sensors_and_keeps_its_name():
    data = labelled_only(fleet(modes=3), {0, 1})
    runs = list(data.runs)
    runs[3], runs[0] = replace(runs[3], mode="seal"), replace(runs[0], mode="mode1")
    found = modes_of(label_modes(data.with_runs(runs), None))
    assert found[:7] == ["mode1", "seal", "mode2", "seal", "seal", "mode2", "mode1"]


def test_a_label_may_span_two_ways_of_wearing():
    truth = fleet(modes=3)
    coarse = truth.with_runs(
        replace(r, mode=r.mode.replace("motor", "bearing")) for r in truth.runs
    )
    assert modes_of(label_modes(labelled_only(coarse, range(12)), None)) == modes_of(coarse)


def test_a_short_or_late_history_joins_the_right_mode():
    truth = fleet(modes=3, noise=0.3)
    runs = [
        replace(run, **vars(run.rows(slice(-1, None)))) if number < 3 else run
        for number, run in enumerate(truth.runs)
    ]
    found = label_modes(labelled_only(truth.with_runs(runs), {3, 4, 5}), None)
    assert modes_of(found) == modes_of(truth)


def test_a_rare_mode_is_merged_with_a_warning():
    truth = fleet(modes=3)
    data = truth.with_runs(r for n, r in enumerate(truth.runs) if r.mode != "motor" or n < 6)
    labelled, found = label_modes(data, None), label_modes(labelled_only(data), None)
    assert set(sizes(labelled)) == {"bearing", "seal"}
    assert '"motor" has only 2 of the 4 failures' in labelled.notes[0]
    assert len(sizes(found)) == 2
    assert "pump-003, pump-006 seem to fail in a way of their own" in found.notes[0]


def test_modes_that_are_all_too_small_share_a_name():
    (mode,) = describe_modes(label_modes(fleet(modes=3, units=3), None))
    assert sorted(mode.name.split("+")) == sorted(MODES)


def test_a_count_that_the_failures_cannot_support_is_lowered_with_a_warning():
    found = label_modes(labelled_only(fleet(modes=2, units=10)), 3)
    assert list(sizes(found).values()) == [5, 5]
    assert "3 failure modes were asked for" in found.notes[-1]


@pytest.mark.parametrize("count", [2, 4])
def test_a_count_that_contradicts_the_labels_is_refused(count):
    with pytest.raises(TrainingError, match="labels name 3: bearing, motor, seal"):
        label_modes(fleet(modes=3), count)


def test_a_fleet_with_no_failures_has_no_modes():
    assert describe_modes(label_modes(fleet(censored=1.0, units=5), 2)) == ()


def test_a_mode_is_described_by_the_sensors_that_the_simulator_moves():
    bearing, motor, seal = describe_modes(fleet(modes=3))
    assert (bearing.name, bearing.units) == ("bearing", 20)
    assert "oil_debris" in bearing.description.split(" rise")[0]
    assert "winding_temp" in motor.description.split(" rise")[0]
    assert "seal_leakage rises" in seal.description
    assert "outlet_pressure" in seal.description.split(" fall")[0]
