import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from fleetrul.prognostics.paths.bases import Polynomial
from fleetrul.prognostics.paths.past_units import PastUnits, simplex_weights
from fleetrul.prognostics.paths.posterior import PathPrior
from tests.traces import lines


@given(
    st.integers(0, 10_000),
    st.sampled_from([1, 2, 30, 300, 5000]),
    st.sampled_from([1e-6, 1e-2, 10.0]),
    st.sampled_from([0.0, 5.0]),
)
def test_the_weights_meet_the_kkt_conditions_of_the_whole_programme(seed, units, penalty, away):
    random = np.random.default_rng(seed)
    offsets = random.normal(away, 1, (units, 3)) * [1, 0.1, 1e-3]
    costs = penalty * random.chisquare(1, units)
    weights = simplex_weights(offsets, costs)
    slopes = 2 * offsets @ (weights @ offsets) + costs
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1)
    # No unit offers a lower slope than those in use, which bounds the distance from the optimum.
    best_alone = np.min((offsets**2).sum(axis=1) + costs)
    assert weights @ slopes - slopes.min() <= 1e-3 * best_alone


@pytest.mark.parametrize("penalty", [0.01, 0.05])
def test_the_low_rank_form_solves_equation_5_8(penalty):
    traces, times = lines(12), np.linspace(0, 0.6, 20)
    prior = PathPrior.fit(traces, Polynomial(2))
    past = PastUnits.fit(traces, prior)
    path, design = prior.given(times, times), prior.basis.design(times)
    a, b = path.at(times)[0], design @ past.coefficients.T
    c = (path.at(past.ends)[0] - past.levels) ** 2
    reference = minimize(
        lambda w: w @ b.T @ b @ w + (penalty * 20 * c - 2 * a @ b) @ w,
        np.full(12, 1 / 12),
        method="SLSQP",
        bounds=[(0, 1)] * 12,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        options={"ftol": 1e-14, "maxiter": 1000},
    )
    assert reference.x.max() < 0.99, "weights that rest on one unit would not depend on the penalty"
    assert past.weights(path, design.T @ design / 20, penalty) == pytest.approx(
        reference.x, abs=1e-3
    )


def test_the_threshold_is_the_weighted_mean_and_variance_of_equation_5_4():
    levels, weights = np.array([1.0, 2.0, 6.0]), np.array([0.5, 0.25, 0.25])
    past = PastUnits(tuple("abc"), np.zeros((3, 2)), np.ones(3), levels, levels, 0.01)
    drawn = np.repeat(levels, [2, 1, 1])
    threshold = past.threshold(3 * weights)
    assert (threshold.mean, threshold.variance) == pytest.approx((drawn.mean(), drawn.var() + 0.01))
