from dataclasses import replace

import numpy as np
import pytest

from fleetrul.data.simulation import Simulation
from fleetrul.data.truth import Truth
from fleetrul.errors import InputError
from fleetrul.evaluation.assessment import evaluate


def codes(evaluation):
    return [warning["code"] for warning in evaluation.figures.warnings]


def cut(histories, failed=False):
    units = (replace(unit.until(unit.end / 2), failed=failed) for unit in histories.units)
    return replace(histories, units=tuple(units))


def test_a_sensor_model_beats_age_alone_on_new_units(sensor_model, other_fleet):
    evaluation = evaluate(sensor_model, other_fleet)
    figures = evaluation.figures
    assert (figures.protocol.name, figures.units, codes(evaluation)) == ("replay", 12, [])
    assert figures.by_true_rul[0].accuracy.rmse < figures.lifetime.by_true_rul[0].accuracy.rmse


def test_with_truth_only_the_last_readings_are_scored(sensor_model, other_fleet):
    running = cut(other_fleet)
    left = np.array([a.end - b.end for a, b in zip(other_fleet.units, running.units, strict=True)])
    evaluation = evaluate(sensor_model, running, Truth(left, (None,) * 12))
    assert evaluation.outcomes.truth == pytest.approx(left)
    assert evaluation.figures.predictions == 12


def test_evaluating_on_the_training_units_is_flagged(sensor_model, training_fleet):
    assert codes(evaluate(sensor_model, training_fleet)) == ["trained_on"]


def test_running_units_mistaken_for_failures_are_flagged(sensor_model, other_fleet):
    assert codes(evaluate(sensor_model, cut(other_fleet, failed=True))) == ["ends_early"]


def test_censored_units_are_left_out_and_counted(sensor_model, other_fleet):
    mixed = replace(other_fleet, units=other_fleet.units[:3] + cut(other_fleet).units[3:])
    assert codes(evaluate(sensor_model, mixed)) == ["units_left_out", "few_units"]


def test_without_a_failure_the_refusal_points_to_the_truth_file(sensor_model, other_fleet):
    with pytest.raises(InputError, match="--truth"):
        evaluate(sensor_model, cut(other_fleet))


@pytest.mark.parametrize("option", ["cap", "lead_time"])
@pytest.mark.parametrize("value", [-1, float("nan"), float("inf")])
def test_impossible_options_are_refused(sensor_model, other_fleet, option, value):
    with pytest.raises(InputError, match=option.replace("_", " ")):
        evaluate(sensor_model, other_fleet, **{option: value})


def test_running_units_count_in_the_risk_scores(sensor_model):
    """Were only the failed lives replayed, a unit would seem twice as likely to fail soon."""
    fleet = Simulation(units=40, life=40, censored=0.6, seed=2).histories()
    [score] = evaluate(sensor_model, fleet, within=[1]).figures.risk
    steps = sum(len(unit.times) - 1 for unit in fleet.units)
    failures = sum(unit.failed for unit in fleet.units)
    assert score.actual == pytest.approx(40 * failures / steps, rel=0.05)


def test_with_truth_the_risk_scores_are_sums_over_the_units(sensor_model, other_fleet):
    running, left = cut(other_fleet), np.array([5.0, 15, 30, *[np.inf] * 9])
    figures = evaluate(sensor_model, running, Truth(left, (None,) * 12), within=[20]).figures
    values = (running.values_of(unit, sensor_model.columns) for unit in running.units)
    predictions = map(sensor_model.predict_from, (unit.times for unit in running.units), values)
    [score] = figures.risk
    assert score.expected == pytest.approx(sum(p.rul.cdf(20) for p in predictions))
    assert (score.actual, figures.units) == (2, 3)
    assert figures.verdict.startswith("Too few")
