import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.onset.posterior import OnsetPrior, add_to_bins, empty_bins

ONSETS = LifeDistribution.fit(np.random.default_rng(0).weibull(2, 500), np.ones(500, bool))
PRIOR = OnsetPrior(ONSETS, np.log(0.3), 0.3, 50, 1.0, 0.04, 0.05, 0.002, 0.01)
TIMES = np.linspace(0.02, 0.8, 40)


@pytest.mark.parametrize("rise", [0.0, 0.25, 0.6])
def test_the_posterior_matches_importance_sampling_from_the_prior(rise):
    random = np.random.default_rng(1)
    index = random.normal(0.1, 0.1, 40) + rise * np.maximum(TIMES - 0.65, 0) / 0.15
    onsets = ONSETS.remaining_quantiles(np.array(0.0), random.random(5000))
    delays = 0.3 * np.exp(0.3 * random.standard_t(50, 5000))
    onsets, delays = (each[onsets + delays > 0.8] for each in (onsets, delays))
    sound = 0.05 + 0.002 * np.exp(-np.abs(TIMES[:, None] - TIMES) / 0.15) + 0.01 * np.eye(40)
    weights = np.full(len(onsets), stats.multivariate_t.pdf(index, 0 * index, sound, 4))
    for draw in np.flatnonzero(onsets < 0.8):
        path = np.maximum(TIMES - onsets[draw], 0) / delays[draw]
        weights[draw] = stats.multivariate_t.pdf(
            index, path, sound + 0.04 * np.outer(path, path), 4
        )
    begun = weights * (onsets < 0.8)

    posterior = PRIOR.posterior(add_to_bins(empty_bins(), TIMES, index), 0.8)
    assert posterior.begun == pytest.approx(begun.sum() / weights.sum(), abs=0.04)
    remaining = np.average(onsets + delays - 0.8, weights=begun)
    assert posterior.rul_once_begun().mean == pytest.approx(remaining, rel=0.06)


@given(st.integers(1, 500), st.integers(1, 300))
def test_bins_do_not_depend_on_batching(count, size):
    times, state = np.arange(count, dtype=float), empty_bins()
    for first in range(0, count, size):
        state = add_to_bins(state, times[first : first + size], np.sin(times[first : first + size]))
    assert state["bins"] == pytest.approx(add_to_bins(empty_bins(), times, np.sin(times))["bins"])
    assert len(state["bins"]) <= 96
