import numpy as np
import pytest

from fleetrul.data.histories import Histories, History
from fleetrul.data.layout import FailureRule, Layout
from fleetrul.data.simulation import Simulation
from fleetrul.training.pipeline import train_model

FLEET = Simulation(units=80, modes=2, regimes=4, life=60)


@pytest.fixture(scope="module")
def model():
    return train_model(FLEET.histories())


def test_finds_regimes_and_modes_and_shows_its_choice(model):
    card = model.card
    assert (card.method, card.data.regimes) == ("auto", 4)
    assert [mode.units for mode in card.modes] == [40, 40]
    errors = {row["method"]: row["life_error_percent"] for row in card.details["comparison"]}
    assert card.validation.overall.life_error_percent < 0.6 * errors["lifetime"]
    assert sum(row["weight"] for row in card.details["comparison"]) == pytest.approx(1)
    assert "joint" in card.details["choice"]
    assert not any("age alone" in note for note in card.notes)


def test_sensors_that_are_only_noise_are_said_to_tell_little():
    random = np.random.default_rng(0)
    lives = 3 + (30 * random.weibull(1.2, 24)).astype(int)
    units = [
        History(str(n), np.arange(1.0, life + 1), random.normal(size=(life, 2)), True)
        for n, life in enumerate(lives)
    ]
    card = train_model(Histories(("a", "b"), tuple(units))).card
    assert "lifetime" in card.details["choice"]
    assert any("age alone does nearly as well" in note for note in card.notes)


@pytest.mark.parametrize("share", [0.2, 0.5, 0.85])
def test_intervals_hold_on_new_units_throughout_life(model, share):
    held, lives = [], list(map(FLEET.life_of, range(1000, 1200)))
    for life in lives:
        unit = life.until(share * life.end)
        lower, upper = model.predict_from(unit.times, unit.values).rul.interval(0.9)
        held.append(lower <= life.end - unit.end <= upper)
    # Calibrating on 80 units leaves a standard error of 0.03, and testing on 200 adds 0.02.
    assert 0.8 <= np.average(held, weights=[life.end for life in lives]) <= 0.98


@pytest.mark.parametrize("failures", [1, 3])
def test_few_failures_fall_back_and_say_so(failures):
    fleet = Simulation(units=failures, life=60)
    model = train_model(fleet.histories())
    unit = fleet.life_of(50).until(20)
    lower, upper = model.predict_from(unit.times, unit.values).rul.interval(0.9)
    assert upper - lower > 0.5 * fleet.life
    assert any("fell back" in note for note in model.card.notes)


def stopped_early(power):
    """A model of units that were watched for 20 cycles, with wear 10 · (age / life)^power."""
    random, times = np.random.default_rng(0), np.arange(1.0, 21.0)
    units = [
        History(str(n), times, wear(times, life, power) + random.normal(0, 0.05, (20, 1)), False)
        for n, life in enumerate(np.linspace(25, 50, 12))
    ]
    rule = Layout(fails_at=FailureRule("wear", ">=", 10.0))
    return train_model(Histories(("wear",), tuple(units), layout=rule))


def wear(times, life, power):
    return 10 * (times[:, None] / life) ** power


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_a_threshold_alone_is_enough(power):
    model, times = stopped_early(power), np.arange(1.0, 42.0)
    readings = wear(times, 40, power)
    assert model.predict_from(times[:20], readings[:20]).rul.median == pytest.approx(20, rel=0.1)
    failed = model.predict_from(times, readings)
    assert (failed.rul.mean, *failed.rul.interval(0.9)) == (0, 0, 0)
    assert "past_threshold" in {warning.code for warning in failed.warnings}


@pytest.mark.parametrize("row", [0, 2, 10, 19])
def test_a_glitch_past_the_threshold_is_no_failure(row):
    model, times = stopped_early(1), np.arange(1.0, 21.0)
    readings = wear(times, 40, 1)
    readings[row] = 11
    assert model.predict_from(times, readings).rul.median == pytest.approx(20, rel=0.1)
