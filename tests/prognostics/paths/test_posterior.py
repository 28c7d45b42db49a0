from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.paths.bases import PlainScale, Polynomial
from fleetrul.prognostics.paths.posterior import PathPrior, order_by_bic
from tests.traces import lines

COVARIANCE = np.array([[0.5, 0.1, 0.0], [0.1, 0.8, -0.2], [0.0, -0.2, 0.4]])
PRIOR = PathPrior(Polynomial(2), np.array([3.0, -1.0, 2.0]), COVARIANCE, 0.04, PlainScale())


@given(st.integers(0, 1000), st.lists(st.integers(0, 40), max_size=6))
def test_the_incremental_posterior_equals_the_batch_formula(seed, cuts):
    random = np.random.default_rng(seed)
    times, index = np.sort(random.uniform(0, 1.5, 40)), random.normal(3, 1, 40)
    state = PRIOR.start()
    for rows in np.split(np.arange(40), sorted(cuts)):
        state = PRIOR.update(state, times[rows], index[rows])
    path = PRIOR.posterior(state)

    design, precision = np.column_stack([times**0, times, times**2]), np.linalg.inv(COVARIANCE)
    covariance = np.linalg.inv(design.T @ design / 0.04 + precision)
    mean = covariance @ (design.T @ index / 0.04 + precision @ PRIOR.mean)
    assert path.coefficients == pytest.approx(mean, abs=1e-9)
    assert path.root @ path.root.T == pytest.approx(covariance, abs=1e-12)


def test_readings_without_a_value_leave_the_prior():
    path = PRIOR.given(np.array([0.5]), np.array([np.nan]))
    assert path.coefficients == pytest.approx(PRIOR.mean)
    assert path.root @ path.root.T == pytest.approx(COVARIANCE)


@pytest.mark.parametrize("level", [0.0, 1e7])
def test_the_prior_is_recovered_from_short_and_censored_traces(level):
    traces = [
        replace(t, times=t.times[:kept], values=t.values[:kept] + level, failed=False)
        for t, kept in zip(lines(600), [1, 2, 10, 30] * 150, strict=True)
    ]
    prior = PathPrior.fit(traces, Polynomial(1))
    assert prior.mean - [level, 0] == pytest.approx([0, 1], abs=0.03)
    assert np.sqrt(np.diag(prior.covariance)) == pytest.approx([0.1, 0.15], rel=0.15)
    assert np.sqrt(prior.noise_variance) == pytest.approx(0.05, rel=0.05)


def test_one_unit_does_not_give_a_certain_prior():
    prior = PathPrior.fit(lines(1), Polynomial(1))
    assert np.sqrt(prior.covariance[1, 1]) > 0.1


@pytest.mark.parametrize("order", [1, 2, 3])
def test_bic_finds_the_true_order(order):
    random, times = np.random.default_rng(order), np.linspace(0, 1, 80)
    traces = [Trace(times, times**order + random.normal(0, 0.01, 80), 1.0) for _ in range(10)]
    assert order_by_bic(traces) == order


@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_tempering_gives_the_true_error_of_a_level_under_correlated_noise(correlation):
    random, times = np.random.default_rng(0), np.linspace(0, 1, 500)
    levels = random.normal(0, 3, 200)
    noise = lfilter([1], [1, -correlation], random.normal(0, 1, (200, 500)))
    traces = [Trace(times, values, 1.0) for values in levels[:, None] + noise]
    prior = PathPrior.fit(traces, Polynomial(0)).tempered(traces)
    paths = [prior.given(trace.times, trace.values) for trace in traces]
    errors = [path.coefficients[0] for path in paths] - levels
    assert abs(paths[0].root.item()) == pytest.approx(errors.std(), rel=0.15)
