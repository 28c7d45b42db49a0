from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.papers.threshold_qp import simulated_units
from fleetrul.prognostics.paths import past_units
from fleetrul.prognostics.paths.bases import Polynomial
from fleetrul.prognostics.paths.degradation import Degradation
from fleetrul.prognostics.paths.posterior import PathPrior
from fleetrul.prognostics.paths.unit_threshold import UnitDegradation
from tests.traces import lines


def fitted(traces):
    fleet = Degradation.fit(traces, PathPrior.fit(traces, Polynomial(2)))
    return UnitDegradation.over(fleet, traces, 0.01)


def after(model, trace, count):
    sums = model.prior.update(model.prior.start(), trace.times[:count], trace.values[:count])
    return sums, float(trace.times[count - 1])


TRACES = [trace for trace, _ in simulated_units(30, seed=0)]
TESTS = simulated_units(10, seed=1)
MODEL = fitted(TRACES)


def test_the_thesis_simulation_gives_each_unit_its_threshold_mode_and_life():
    rows = []
    for trace, level in TESTS:
        sums, age = after(MODEL, trace, 100)
        threshold, forecast = MODEL.threshold_for(sums, age), MODEL.predict(sums, age)
        assert threshold.rising == (level > 0)
        assert max(forecast.modes, key=lambda mode: mode.probability).name == trace.mode
        rows.append([threshold.mean / level, (age + forecast.rul.median) / trace.end])
    assert (np.abs(np.array(rows) - 1).mean(axis=0) < [0.035, 0.05]).all()


def test_health_and_similar_units_rest_on_the_same_weights():
    trace, _ = TESTS[15]
    sums, age = after(MODEL, trace, 80)
    similar = MODEL.similar_units(sums)
    levels = dict(zip(MODEL.past.units, MODEL.past.levels, strict=True))
    health = MODEL.health("", trace.times[:80], trace.values[:80], age, 0.5)
    assert similar[0].mode == "2"
    assert sum(unit.weight for unit in similar) == pytest.approx(1)
    assert health.threshold_mean == pytest.approx(sum(u.weight * levels[u.unit] for u in similar))
    assert not health.rising


def test_mode_probabilities_are_shrunk_unless_the_index_tells_the_modes_apart():
    assert MODEL.with_shrinkage(TRACES).trust[1:4].min() > 0.9
    blind = [replace(trace, mode="ab"[number % 2]) for number, trace in enumerate(lines(60))]
    model = fitted(blind).with_shrinkage(blind)
    for trace in lines(10, seed=1):
        assert 0.3 < model.predict(*after(model, trace, 15)).modes[0].probability < 0.7


def test_a_solver_that_does_not_converge_falls_back_and_says_so(monkeypatch):
    monkeypatch.setattr(past_units, "minimise_quadratic", lambda *_: None)
    sums, age = after(MODEL, TESTS[0][0], 80)
    forecast = MODEL.predict(sums, age)
    assert "not_converged" in {warning.code for warning in forecast.warnings}
    assert [mode.probability for mode in forecast.modes] == pytest.approx([1 / 3] * 3)
    assert MODEL.similar_units(sums) == ()


def test_modes_and_lives_follow_from_the_weights_by_equations_5_18_and_5_13(monkeypatch):
    traces = [replace(trace, mode="aab"[number % 3]) for number, trace in enumerate(lines(6))]
    weights = np.array([0.1, 0.3, 0.2, 0.3, 0.0, 0.1])
    levels = np.array([0.9, 1.2, 1.5, 1.0, 9.0, 1.8])
    monkeypatch.setattr(past_units.PastUnits, "weights", lambda *_: weights)
    model = fitted(traces)
    model = replace(model, lives=None, past=replace(model.past, levels=levels, level_variance=0.0))
    sums, age = after(model, lines(1, seed=1)[0], 25)
    ahead = np.linspace(0, 0.4, 9)
    mean, variance = model.prior.posterior(sums).at(age + ahead)
    first, second = model.predict(sums, age).modes
    assert (first.probability, second.probability) == pytest.approx((0.7, 0.3))
    for mode, drawn in ((first, [0.9, *[1.2, 1.0] * 3]), (second, [1.5, 1.5, 1.8])):
        alive = norm.sf(mean, np.mean(drawn), np.sqrt(variance + np.var(drawn)))
        assert mode.rul.cdf(ahead) == pytest.approx(1 - alive / alive[0], abs=2e-3)
    shrunk = replace(model, trust=np.full(5, 0.25)).predict(sums, age).modes[0]
    assert shrunk.probability == pytest.approx(0.25 * 0.7 + 0.75 * 4 / 6)
