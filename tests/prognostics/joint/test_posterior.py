import numpy as np
import pytest
from scipy import stats

from fleetrul.prognostics.joint.posterior import WearPrior, add_readings, empty_sums
from fleetrul.prognostics.joint.prior import estimate_prior, improve_priors, rate_grid
from fleetrul.prognostics.joint.wear_curve import bin_lives, clearest_axes, fit_lives, fit_power

POWER = 1.4
MEAN = np.array([0.5, -0.3, 9.0, 4.0, 0.0, 1.5])
_FACTOR = np.random.default_rng(0).normal(size=(6, 12)) * np.array([[0.3] * 4 + [0.06, 0.07]]).T
GAUSSIAN = WearPrior(1.0, MEAN, _FACTOR @ _FACTOR.T, 1e9)
GRID = rate_grid([GAUSSIAN], POWER)


def progress(times, life, curvature):
    return np.expm1(curvature * (times / life) ** POWER) / np.expm1(curvature)


def draw(random, step=0.02):
    """Times, readings and life of a unit from the prior."""
    unit = random.multivariate_normal(MEAN, GAUSSIAN.covariance)
    life = np.exp(unit[4])
    times = np.arange(step, life, step)
    curve = unit[:2] + np.outer(progress(times, life, np.sinh(unit[5])), unit[2:4])
    return times, curve + random.standard_normal(curve.shape), life


def sums_of(times, levels, rates=GRID.rates):
    return add_readings(empty_sums(len(rates), 2), rates, times**POWER, levels, np.ones(len(times)))


def test_density_matches_the_marginal_of_all_readings():
    times, levels, _ = draw(np.random.default_rng(1))
    times, levels = times[:25], levels[:25]
    rates, lives = np.array([-0.5, 1.0, 2.5]), np.array([0.7, 1.0, 1.3, 1.6])
    covariance = GAUSSIAN.covariance
    gain = covariance[:4, 4:] @ np.linalg.inv(covariance[4:, 4:])

    def brute_force(rate, life):
        curvature = rate * life**POWER
        point = np.array([np.log(life), np.arcsinh(curvature)])
        design = np.kron(np.c_[np.ones(25), progress(times, life, curvature)], np.eye(2))
        spread = design @ (covariance[:4, :4] - gain @ covariance[4:, :4]) @ design.T + np.eye(50)
        centre = design @ (MEAN[:4] + gain @ (point - MEAN[4:]))
        return (
            stats.multivariate_normal.logpdf(levels.ravel(), centre, spread)
            + stats.multivariate_normal.logpdf(point, MEAN[4:], covariance[4:, 4:])
            + np.log(life ** (POWER - 1) / np.hypot(1, curvature))
        )

    expected = np.array([[brute_force(rate, life) for life in lives] for rate in rates])
    actual = GAUSSIAN.log_density(sums_of(times, levels, rates), rates, POWER)(slice(None), lives)
    assert actual - actual[0, 0] == pytest.approx(expected - expected[0, 0], abs=1e-3)


def test_true_lives_are_uniform_under_the_posterior():
    random, levels_reached = np.random.default_rng(2), []
    for _ in range(1000):
        times, levels, life = draw(random)
        if life > 0.72:
            rul = GRID.survivor(GAUSSIAN, sums_of(times[:35], levels[:35]), 0.72, 5.0).rul
            levels_reached.append(rul.cdf(life - 0.72))
    assert stats.kstest(levels_reached, "uniform").pvalue > 0.01


def test_em_takes_the_bias_of_censoring_out_of_the_prior():
    random, units, seen = np.random.default_rng(3), [], []
    for _ in range(150):
        times, levels, life = draw(random)
        watched = times < 1.0
        units.append(
            (sums_of(times[watched], levels[watched]), min(life, 1.0), 0 if life < 1 else None)
        )
        seen += [np.log(life)] * bool(life < 1)
    short = MEAN + np.eye(6)[4] * np.mean(seen)
    priors = (estimate_prior(short[None], 149 * GAUSSIAN.covariance, np.array([150.0]), 150, 1e9),)
    for _ in range(3):
        priors = improve_priors(priors, GRID, units, 5.0)
    assert short[4] < -0.1
    assert priors[0].mean[4] == pytest.approx(0, abs=0.04)


@pytest.mark.parametrize("curvature", [-2.0, 0.01, 3.0])
def test_curves_are_recovered_concave_or_convex(curvature):
    random, fractions = np.random.default_rng(4), np.linspace(0.005, 1, 200)
    curve = 1 + np.outer(progress(fractions, 1, curvature), [200.0])
    lives = bin_lives([fractions] * 20, list(curve + random.standard_normal((20, 200, 1))))
    assert fit_power(lives) == pytest.approx(POWER, rel=0.05)
    fits = fit_lives(lives, POWER)
    assert np.sinh(fits.shape).mean() == pytest.approx(curvature, abs=0.05)
    assert (fits.start.mean(), fits.travel.mean()) == pytest.approx((1, 200), abs=0.5)


def test_correlated_noise_counts_for_less():
    random, fractions = np.random.default_rng(5), np.linspace(0.001, 1, 800)
    white = random.standard_normal((40, 807, 1))
    # A moving sum of eight has unit variance and a long-run variance of eight.
    slow = sum(white[:, lag : lag + 800] for lag in range(8)) / np.sqrt(8)
    for noise, variance in ((white[:, :800], 1), (slow, 8)):
        lives = bin_lives([fractions] * 40, list(30 * fractions[:, None] + noise))
        axes = clearest_axes(lives, fit_lives(lives, 1.0).shape, 1.0)
        assert axes[0, 0] ** -2 == pytest.approx(variance, rel=0.25)
