from dataclasses import replace

import numpy as np
import pytest

from benchmarks.papers.exposure import simulated_fleet
from fleetrul.prognostics.exposure import tuning
from fleetrul.prognostics.exposure.tuning import (
    ErrorRates,
    ExposurePlan,
    choose_by_rule,
    error_rates,
    judged_failed,
)
from fleetrul.prognostics.preparation.conditioning import Conditioner
from tests.prognostics.runs import run_of, training_set


@pytest.mark.parametrize(
    ("rates", "chosen"),
    [
        ([(0.0, 0.15), (0.02, 0.01)], 0),
        ([(0.0, 0.25), (0.02, 0.01), (0.01, 0.1)], 1),
        ([(0.0, 0.15), (0.0, 0.05), (0.0, 0.05)], 1),
    ],
)
def test_rule_9_prefers_few_misses_unless_the_total_is_high(rates, chosen):
    assert choose_by_rule([ErrorRates(*pair) for pair in rates], 0.2) == chosen


def test_error_rates_are_shares_of_each_kind_of_unit():
    failed = np.array([True, True, False, False, False, False])
    assert error_rates(np.array([True, False, True, False, False, False]), failed) == (0.5, 0.25)


def test_the_papers_simulation_drops_useless_sensors_and_needs_its_splines():
    fleet = simulated_fleet("B", 300)
    data = Conditioner.fit(fleet, screen=False).training_set(fleet)
    training, test = data.with_runs(data.runs[:150]), data.runs[150:]
    plans = (ExposurePlan(size, target=0.75, tolerance=0.2) for size in (5, 1))
    splines, linear = (plan.tuned(training).fit(training).model for plan in plans)
    failed = np.array([run.failed for run in test])
    assert (splines.norms[[0, 4]] > 0).all()
    assert not splines.norms[5:].any()
    errors = [error_rates(judged_failed(model, test), failed).total for model in (splines, linear)]
    assert errors[0] < 0.2 < errors[1]


def test_the_second_stage_weighs_its_penalty_by_equation_7(monkeypatch):
    first, asked = np.array([[3.0, 4.0, 0.0], [0.0, 0.5, 0.0], [0.0, 0.0, 0.0]]), []

    def fit(data, start, penalties):
        asked.append(penalties.tolist())
        return replace(start, coefficients=first)

    monkeypatch.setattr(tuning, "fit_exposure", fit)
    run = run_of(np.linspace(0.1, 1, 10), np.random.default_rng(0).random((10, 3)))
    ExposurePlan(splines=3, first_penalty=7.0, penalty=2.0).fit(training_set([run]))
    assert asked == [[7, 7, 7], [2, pytest.approx(2 * (5 / 0.5) ** 2), np.inf]]
