from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.stats import norm

from fleetrul.errors import TrainingError
from fleetrul.prognostics.modes import regression_mixture
from fleetrul.prognostics.modes.regression_mixture import (
    Sample,
    choose_penalty,
    em_iterations,
    fit_mixture,
)

SIZES = np.array([2, 1, 2])
SLOPES = np.array([[1.0, 0.5, 0, 0, 0], [0, 0, -1.0, 0, 0]])


def sample_of(units, seed=0, modes=2, noise=0.1):
    """Units take turns between two regressions. EM starts from random responsibilities."""
    random = np.random.default_rng(seed)
    features = random.standard_normal((units, 5))
    lives = random.normal((features * SLOPES[np.arange(units) % 2]).sum(axis=1), noise)
    start = random.dirichlet(np.ones(modes), units)
    return Sample(features, SIZES, lives, np.zeros((units, modes)), start)


def printed_objective(sample, shares, intercepts, weights, strength, alpha):
    """(4) with the penalty of (6), term by term."""
    density, penalty = 0.0, 0.0
    for share, intercept, (rho, *psi) in zip(shares, intercepts, weights, strict=True):
        mean = (intercept + sample.features @ psi) / rho
        density += share * norm.pdf(sample.log_lives, mean, 1 / rho)
        for group in np.split(np.array(psi), np.cumsum(SIZES)[:-1]):
            size = (1 - alpha) * np.linalg.norm(group) + alpha * np.abs(group).sum()
            penalty += strength * share * np.sqrt(len(group)) * size
    return penalty - np.log(density).mean()


@given(st.integers(0, 1000), st.integers(2, 60), st.integers(1, 4), st.booleans())
def test_the_em_objective_never_gets_worse(seed, units, modes, pinned):
    sample = sample_of(units, seed, modes)
    if pinned:
        sample.evidence[0, 1:] = -np.inf
    penalties = np.array([[0.005, 0.0], [0.05, 0.5], [0.4, 1.0]])
    rounds = islice(em_iterations(sample, penalties), 25)
    objectives = np.array([mixture.objective(sample) for mixture in rounds])
    assert (np.diff(objectives, axis=0) <= 1e-12).all()


def test_the_objective_is_the_papers():
    sample = sample_of(50)
    mixture = fit_mixture(sample, 0.05, 0.25)
    estimates = mixture.shares[0], mixture.intercepts[0], mixture.weights[0]
    assert mixture.objective(sample)[0] == pytest.approx(
        printed_objective(sample, *estimates, 0.05, 0.25)
    )


def test_responsibilities_are_the_posterior_of_equation_7():
    sample = sample_of(50)
    mixture = fit_mixture(sample, 0.05, 0.25)
    rho, psi = mixture.weights[0, :, :1], mixture.weights[0, :, 1:]
    means = (mixture.intercepts[0, :, None] + psi @ sample.features.T) / rho
    joint = mixture.shares[0, :, None] * norm.pdf(sample.log_lives, means, 1 / rho)
    assert mixture.responsibilities(sample)[0] == pytest.approx(joint / joint.sum(axis=0))


def test_a_general_optimiser_finds_nothing_better_with_one_mode():
    sample = sample_of(60, modes=1)
    found = minimize(
        lambda x: printed_objective(sample, [1.0], x[:1], [x[1:]], 0.05, 0.5),
        np.array([0, 1, 0.1, 0.1, 0.1, 0.1, 0.1]),
        method="SLSQP",
        bounds=[(-2, 2), (0.1, 3), *[(-2, 2)] * 5],
    )
    ours = fit_mixture(sample, 0.05, 0.5).objective(sample)[0]
    assert found.fun - 1e-3 < ours < found.fun + 1e-7


def test_em_finds_the_labels_and_each_modes_sensors_from_a_random_start():
    sample = sample_of(300)
    mixture = fit_mixture(sample, 0.1, 0.5)
    norms = mixture.sensor_norms(sample)[0]
    first = norms[:, 0].argmax()
    right = (mixture.responsibilities(sample)[0].argmax(axis=0) == first) == (
        np.arange(300) % 2 == 0
    )
    assert right.mean() > 0.9
    assert (norms[[first, 1 - first]] > 0.05).tolist() == [
        [True, False, False],
        [False, True, False],
    ]


def test_cross_validation_penalises_noise_more_than_signal():
    penalties = np.array([[0.005, 1.0], [0.4, 1.0]])
    for noise, best in ((0.1, 0.005), (100.0, 0.4)):
        sample = sample_of(40, noise=noise)
        known = np.eye(2)[np.arange(40) % 2]
        sample = replace(
            sample,
            log_lives=sample.log_lives / sample.log_lives.std(),
            evidence=np.where(known, 0.0, -np.inf),
            start=known,
        )
        assert choose_penalty(sample, penalties) == (best, 1.0)


def test_em_that_runs_out_of_iterations_says_so(monkeypatch):
    monkeypatch.setattr(regression_mixture, "_MOST_ITERATIONS", 2)
    with pytest.raises(TrainingError, match="did not converge"):
        fit_mixture(sample_of(50), 0.05, 0.5)
