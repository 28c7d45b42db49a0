from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear, minimize

from fleetrul.errors import TrainingError
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.paths.bases import PlainScale
from fleetrul.prognostics.paths.recommenders import RecommendedPrior, Recommenders, monotone_curve

TIMES = np.linspace(0, 1, 9)


def traces(count, seed=0):
    random = np.random.default_rng(seed)
    curves = random.uniform([20, -3, -6], [26, 0, 0], (count, 3))
    values = curves @ np.vander(TIMES, 3, increasing=True).T + random.normal(0, 0.3, (count, 9))
    return [Trace(TIMES, own, 1.0 + i, False, str(i)) for i, own in enumerate(values)]


def prior_of(fleet, penalty=1.0):
    return replace(RecommendedPrior.of(fleet, 2, PlainScale(), rising=False), penalty=penalty)


@given(st.integers(0, 1000), st.booleans())
def test_monotone_curve_is_bounded_least_squares(seed, rising):
    values = np.random.default_rng(seed).normal(size=9)
    low, high = (0, np.inf) if rising else (-np.inf, 0)
    bounds = ([-np.inf, low, low], [np.inf, high, high])
    expected = lsq_linear(np.vander(TIMES, 3, increasing=True), values, bounds, method="bvls")
    curve, variance = monotone_curve(TIMES, values, 2, rising)
    assert curve == pytest.approx(expected.x, abs=1e-8)
    assert variance == pytest.approx(2 * expected.cost / 6)


@pytest.mark.parametrize("penalty", [0.01, 1.0])
def test_solves_programme_6_3_as_printed(penalty):
    prior, unit = prior_of(traces(8), penalty), traces(1, seed=5)[0]
    times, values, curves = unit.times[:6], unit.values[:6], prior.recommenders.curves
    design = np.column_stack([np.ones(6), np.vander(times, 3, increasing=True) @ curves.T])
    gaps = curves[:, None] - curves
    distances = np.einsum("ikp,pq,ikq->ik", gaps, np.linalg.inv(np.cov(curves.T)), gaps)
    precision = prior.recommenders.variances / prior.noise_variance
    augmented = distances + np.diag(distances.sum(axis=1) + precision)

    def objective(x):
        misfit = np.sum((design @ x - values) ** 2) / prior.noise_variance
        return misfit + penalty / 6 * x[1:] @ augmented @ x[1:]

    expected = minimize(
        objective,
        np.append(0.0, np.full(8, 1 / 8)),
        method="SLSQP",
        bounds=[(None, None)] + [(0, 1)] * 8,
        constraints={"type": "eq", "fun": lambda x: x[1:].sum() - 1},
        tol=1e-12,
    ).x
    state = prior.update(prior.start(), times, values)
    assert prior.weights(state) == pytest.approx(expected[1:], abs=1e-3)
    assert prior.posterior(state).at(times)[0] == pytest.approx(design @ expected, abs=1e-3)


def test_identical_recommenders_get_equal_weights():
    fleet = traces(6)
    prior = prior_of([*fleet, replace(fleet[2], unit="twin", end=99.0)])
    weights = prior.weights(prior.update(prior.start(), TIMES, fleet[2].values))
    assert weights[2] == pytest.approx(weights[-1])
    assert weights[2] > 1 / 7


def test_an_excluded_unit_has_no_weight():
    fleet = traces(6)
    prior = prior_of(fleet)
    weights = prior.weights(prior.update(prior.start(), TIMES, fleet[2].values), excluding="2")
    assert weights[2] == 0
    assert weights.sum() == pytest.approx(1)


def test_a_large_fleet_is_thinned_over_all_lengths_of_life():
    ends = Recommenders.fit(traces(400), 2, PlainScale(), rising=False).ends
    assert (len(ends), ends.min(), ends.max()) == (150, 1, 400)


def test_curves_need_more_readings_than_coefficients():
    short = [replace(t, times=t.times[:3], values=t.values[:3]) for t in traces(5)]
    with pytest.raises(TrainingError, match="4 or more readings"):
        prior_of(short)


def test_the_spread_covers_the_blends_gap_from_the_mixed_effects_curve():
    prior, ahead = prior_of(traces(8)), np.array([3.0])
    state = prior.update(prior.start(), TIMES, 23 - 30 * TIMES**2)
    (blend, spread), (mixed, own) = (
        prior.blended(state, weights).at(ahead) for weights in (prior.weights(state), None)
    )
    assert abs(blend - mixed) > 10
    assert spread == pytest.approx(own + (blend - mixed) ** 2)
