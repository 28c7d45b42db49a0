from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetrul.data.field_simulation import FieldSimulation
from fleetrul.data.layout import FailureRule, Layout
from fleetrul.data.simulation import Simulation
from fleetrul.errors import TrainingError
from fleetrul.prognostics.preparation.conditioning import Conditioner
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

STEADY = Simulation(units=30, life=80)
SWITCHING = replace(STEADY, regimes=4)


@pytest.fixture(scope="module")
def steady():
    return Conditioner.fit(STEADY.histories())


@pytest.fixture(scope="module")
def switching():
    return Conditioner.fit(SWITCHING.histories())


def conditioned(conditioner, times, values):
    return conditioner.update(conditioner.start(), times, values)[1]


def with_condition(effect, draw):
    """The steady fleet, with a condition that adds `effect(condition)` to the first sensor."""
    random, fleet, units = np.random.default_rng(0), STEADY.histories(), []
    for unit in fleet.units:
        condition = draw(random, len(unit.times))
        values = np.column_stack([unit.values, condition])
        values[:, 0] += effect(condition)
        units.append(replace(unit, values=values))
    return replace(fleet, units=tuple(units), conditions=("speed",))


def test_regimes_are_found_and_undone(switching):
    assert len(switching.regimes.centres) == 4
    unit, at_full_load = SWITCHING.life_of(50), STEADY.life_of(50).values
    normalised = switching.signals(unit.times, unit.values).values
    assert np.corrcoef(unit.values[:, 0], at_full_load[:, 0])[0, 1] < 0.7
    for column in range(at_full_load.shape[1]):
        assert np.corrcoef(normalised[:, column], at_full_load[:, column])[0, 1] > 0.98


def test_a_lost_condition_is_inferred_and_a_new_regime_is_set_aside(switching):
    unit = SWITCHING.life_of(50)
    values = unit.values.copy()
    values[10:20, -1] = np.nan
    expected = switching.signals(unit.times, unit.values).values
    assert switching.signals(unit.times, values).values == pytest.approx(expected, rel=1e-3)
    values[30, -1] = 2.0
    readings = conditioned(switching, unit.times, values)
    assert np.flatnonzero(readings.unknown_regime).tolist() == [30]
    assert len(readings.signals) == len(unit.times) - 1


@pytest.mark.parametrize(
    ("effect", "draw"),
    [
        (lambda c: 5 * c + 2 * c**2, lambda random, n: random.normal(size=n)),
        (lambda c: 5 * c, lambda random, n: np.full(n, random.normal())),
        (lambda c: 20 * np.sin(5 * c), lambda random, n: np.full(n, random.integers(4) * 1.0)),
        (lambda c: 0 * c, lambda random, n: np.arange(n) / 50 + random.normal(size=n)),
    ],
    ids=["continuous", "fixed for life", "a site number", "rises with wear but has no effect"],
)
def test_other_conditions_are_regressed_out(effect, draw):
    fleet = with_condition(effect, draw)
    runs = Conditioner.fit(fleet).training_set(fleet).runs
    left = np.concatenate([run.values[:, 0] for run in runs])
    assert np.std(left - np.concatenate([u.values[:, 0] for u in STEADY.histories().units])) < 0.4


def test_clean_readings_are_not_flagged(steady):
    units = [STEADY.life_of(number) for number in range(100, 130)]
    assert sum(conditioned(steady, u.times, u.values).wild.sum() for u in units) == 0


def test_a_spike_is_set_aside_but_a_lasting_step_is_believed(steady):
    unit = STEADY.life_of(50)
    values = unit.values.copy()
    values[10, 0] += 15
    values[20:, 1] += 2.5
    wild = conditioned(steady, unit.times, values).wild
    assert np.flatnonzero(wild[:, 0]).tolist() == [10]
    assert wild[20, 1]
    assert not wild[25:, 1].any()


def test_wild_values_in_training_do_not_blunt_the_screen(steady):
    random, fleet = np.random.default_rng(0), STEADY.histories()
    spoiled = [
        replace(u, values=np.where(random.random(u.values.shape) < 0.01, 1e4, u.values))
        for u in fleet.units
    ]
    screen = Conditioner.fit(replace(fleet, units=tuple(spoiled))).screen
    assert screen.high == pytest.approx(steady.screen.high, rel=0.05)
    assert screen.jump == pytest.approx(steady.screen.jump, rel=0.2)


def test_a_gap_follows_the_other_sensors(steady):
    filled, true = [], []
    for unit in map(STEADY.life_of, range(50, 80)):
        values = unit.values.copy()
        values[-10:, 0] = np.nan
        filled.append(steady.signals(unit.times, values).values[-10:, 0])
        true.append(unit.values[-10:, 0])
    usual = steady.gaps.mean[0]
    assert np.mean(filled) - usual == pytest.approx(np.mean(true) - usual, rel=0.15)


@given(st.integers(1, 30), st.integers(0, 1000))
def test_batching_does_not_change_the_verdict(steady, size, seed):
    random, unit = np.random.default_rng(seed), STEADY.life_of(seed)
    values = unit.values * random.choice(
        [1, 1.3, 0, np.nan], unit.values.shape, p=[0.7, 0.1, 0.1, 0.1]
    )
    state, wild = steady.start(), []
    for first in range(0, len(values), size):
        rows = slice(first, first + size)
        state, readings = steady.update(state, unit.times[rows], values[rows])
        wild.append(readings.wild)
    assert (np.vstack(wild) == conditioned(steady, unit.times, values).wild).all()


def test_a_fleet_with_no_varying_sensor_is_refused_by_a_method_that_needs_one():
    fleet = STEADY.histories()
    flat = replace(fleet, units=tuple(replace(u, values=u.values * 0) for u in fleet.units))
    assert Conditioner.fit(flat).sensors == ()
    with pytest.raises(TrainingError, match="No sensor varies"):
        train_model(flat, TrainingOptions("joint"))


def test_a_reading_with_only_sensors_that_show_no_wear_is_not_used(steady):
    unit = STEADY.life_of(50)
    values = unit.values.copy()
    values[20:, :-1] = np.nan
    assert len(steady.signals(unit.times, values)) == 20


def test_the_way_to_a_distant_threshold_is_not_wild():
    rule = Layout(fails_at=FailureRule("vibration", ">=", 50.0))
    conditioner = Conditioner.fit(replace(STEADY.histories(), layout=rule))
    unit = STEADY.life_of(50)
    values = unit.values.copy()
    values[:, 1] = np.linspace(30, 60, len(values))
    assert not conditioned(conditioner, unit.times, values).wild[3:].any()


@pytest.mark.parametrize("size", [1, 3, 100])
def test_a_stuck_sensor_is_set_aside_until_it_moves(switching, size):
    unit = SWITCHING.life_of(50)
    values = unit.values.copy()
    values[20:40, 0], values[22, 0] = values[19, 0], np.nan
    state, stuck = switching.start(), []
    for first in range(0, len(values), size):
        rows = slice(first, first + size)
        state, readings = switching.update(state, unit.times[rows], values[rows])
        stuck.append(readings.stuck)
    assert np.argwhere(np.vstack(stuck)).tolist() == [[row, 0] for row in range(25, 40)]


def test_a_step_that_every_life_has_is_believed_at_once():
    def stepped(unit):
        return replace(unit, values=unit.values + 40 * (unit.times > unit.end - 10)[:, None])

    fleet, unit = STEADY.histories(), stepped(STEADY.life_of(50))
    conditioner = Conditioner.fit(replace(fleet, units=tuple(map(stepped, fleet.units))))
    assert not conditioned(conditioner, unit.times, unit.values).wild.any()


def test_a_fleet_that_reports_one_sensor_at_a_time_keeps_its_readings():
    def in_turns(unit):
        turn = np.arange(len(unit.times))[:, None] % 9 == np.arange(9)
        return replace(unit, values=np.where(turn, unit.values, np.nan))

    fleet = replace(STEADY.histories(), units=tuple(map(in_turns, STEADY.histories().units)))
    runs = Conditioner.fit(fleet).training_set(fleet).runs
    assert sum(map(len, runs)) > 0.4 * sum(len(unit.times) for unit in fleet.units)


def test_a_sensor_is_not_used_without_the_condition_that_shifts_it():
    fleet = with_condition(lambda c: 5 * c, lambda random, n: random.normal(size=n))
    unit = fleet.units[0]
    values = unit.values.copy()
    values[-5:, -1] = np.nan
    readings = conditioned(Conditioner.fit(fleet), unit.times, values)
    assert readings.missing[-5:, -1].all()
    assert readings.signals.measured[-1].tolist() == [False] + [True] * 8


def test_wear_that_gathers_pace_is_not_wild_but_a_lone_spike_as_high_is():
    fleet = FieldSimulation(300).fleet()[0]
    conditioner = Conditioner.fit(fleet)
    ages, flat = 14.0 * np.arange(1, 13), np.tile([2.4, 58.0, 0.0], (12, 1))
    flat[:, :2] += 0.05 * np.sin(np.arange(12))[:, None]
    rising, spiked = flat.copy(), flat.copy()
    rising[-4:, 0] += [0.4, 0.8, 1.4, 2.4]
    spiked[-1] = rising[-1]
    assert not conditioned(conditioner, ages, rising).wild.any()
    assert conditioned(conditioner, ages, spiked).wild[-1, 0]
