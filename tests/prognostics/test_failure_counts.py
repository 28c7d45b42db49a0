import numpy as np
import pytest
from scipy import stats

from fleetrul.prognostics.distribution import LEVELS, RulDistribution
from fleetrul.prognostics.failure_counts import (
    count_interval,
    failure_curve,
    probabilities_by,
    risk_from_now,
)
from fleetrul.prognostics.outputs import Forecast, ModeForecast


def test_curves_match_the_modes_that_they_summarise():
    laws = {0.3: stats.lognorm(0.2, scale=40), 0.7: stats.lognorm(0.3, scale=90)}
    modes = tuple(
        ModeForecast(str(share), share, RulDistribution.from_quantiles(law.ppf(LEVELS)))
        for share, law in laws.items()
    )
    knots, *cdfs = failure_curve(Forecast.over_modes(modes).rul, modes).astype(np.float32)
    times = np.array([0.0, 10.0, 35.0, 55.0, 100.0, 1e18])
    found = probabilities_by(np.array([knots, knots]), np.array(cdfs), np.array([times, times]))
    expected = [share * law.cdf(times) for share, law in laws.items()]
    np.testing.assert_allclose(found, expected, atol=0.005)


def stored(rul):
    return failure_curve(rul, (ModeForecast("any", 1.0, rul),)).astype(np.float32)


@pytest.mark.parametrize("shape", [0.7, 1.0, 2.0, 4.0])
def test_the_small_risks_of_20000_units_add_up(shape):
    """Most of each distribution lies beyond its horizon, and most risks are under 1%."""
    rng, ahead = np.random.default_rng(1), np.concatenate([[0.0], np.geomspace(1, 3650, 120)])
    times = np.array([7.0, 90.0, 365.0])
    curves, exact = [], []
    for age, scale in zip(rng.uniform(0, 900, 200), rng.uniform(6e3, 3e4, 200), strict=True):
        cdf = -np.expm1((age / scale) ** shape - ((age + ahead) / scale) ** shape)
        curves.append(stored(RulDistribution.from_cdf(ahead, cdf)))
        exact.append(-np.expm1((age / scale) ** shape - ((age + times) / scale) ** shape))
    tables = np.tile(curves, (100, 1, 1))
    found = probabilities_by(tables[:, 0], tables[:, 1], np.tile(times, (20_000, 1)))
    np.testing.assert_allclose(found.sum(axis=0), 100 * np.sum(exact, 0), rtol=0.005, atol=0.005)


@pytest.mark.parametrize("level", [0.0, 1e-9, 0.3, 1.0])
def test_a_level_curve_stays_level(level):
    knots, cdf = stored(RulDistribution.from_cdf(np.array([0.0, 50.0]), np.full(2, level)))
    found = probabilities_by(knots[None], cdf[None], np.array([[0.0, 1.0, 50.0, 1e18]]))
    np.testing.assert_allclose(found, level, atol=1e-7)


def test_risk_from_now_is_conditional_unless_the_unit_is_silent():
    law = stats.weibull_min(3, scale=100)
    cdfs = np.tile(law.cdf([30, 50, 80])[:, None], 2)
    found = risk_from_now(*cdfs, np.array([False, True]))
    np.testing.assert_allclose(found, [1 - law.sf(80) / law.sf(50), law.cdf(80)])


def test_waiting_beyond_the_horizon_does_not_make_a_unit_safe():
    level = np.array([0.4, 1.0])
    found = risk_from_now(np.array([0.1, 0.1]), level, level, np.zeros(2, bool))
    assert found.tolist() == [0.1, 1.0]


@pytest.mark.parametrize("mean", [0.01, 0.7, 6.0])
@pytest.mark.parametrize("level", [0.9, 0.99])
def test_intervals_of_rare_failures_in_a_large_fleet_are_exact(mean, level):
    chances = np.concatenate([np.full(1000, mean / 1000), [0.5, 0.3, 1.0, 0.999]])
    cdf = stats.poisson_binom(chances).cdf(np.arange(40))
    bounds = np.searchsorted(cdf, [(1 - level) / 2, (1 + level) / 2])
    assert np.ravel(count_interval(chances[:, None], level)).tolist() == bounds.tolist()


@pytest.mark.parametrize(("units", "slack"), [(1, 0), (40, 0), (2000, 1)])
def test_intervals_match_scipys_poisson_binomial(units, slack):
    chances = np.random.default_rng(units).beta(0.3, 2.0, (units, 1)) * [0.02, 1.0]
    expected = [stats.poisson_binom(column).cdf(np.arange(units // 4 + 20)) for column in chances.T]
    bounds = [[np.searchsorted(cdf, tail) for cdf in expected] for tail in (0.05, 0.95)]
    np.testing.assert_allclose(count_interval(chances, 0.9), bounds, atol=slack)


@pytest.mark.parametrize("units", [0, 3, 1000])
def test_certain_outcomes_have_no_spread(units):
    lower, upper = count_interval(np.tile([0.0, 1.0], (units, 1)), 0.9)
    assert lower.tolist() == upper.tolist() == [0, units]
