import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Lasso

from fleetrul.prognostics.modes.life_regression import Examples, LifeRegression, lasso_paths

TIMES = np.linspace(0, 1, 12)


def test_lasso_matches_scikit_learn():
    random = np.random.default_rng(0)
    features, shares = random.standard_normal((40, 4)), random.dirichlet(np.full(40, 5))
    targets = random.normal(features @ [1.0, -0.5, 0, 0] + 3, 0.3)
    levels, slopes = lasso_paths(features, targets, shares[None])
    greatest = np.abs((shares * (targets - shares @ targets)) @ features).max()
    for step, strength in enumerate(np.geomspace(1, 1e-3, 10) * greatest):
        reference = Lasso(strength, tol=1e-10).fit(features, targets, sample_weight=shares)
        assert slopes[step, 0] == pytest.approx(reference.coef_, abs=1e-4)
        assert levels[step, 0] == pytest.approx(reference.intercept_, abs=1e-4)


def test_the_regression_is_equation_17_with_weights_inverse_to_distance():
    """The fit is one of the weighted lasso's solutions, and its spread is leave-one-out."""
    rates = np.array([-6.0, -2.0, -1.5, -1.0, -0.1, 0.9, 1.2, 1.5, 2.0, 5.0])
    logs = -0.2 * rates + 0.03 * rates**2 + np.random.default_rng(0).normal(0, 0.02, 10)
    examples = Examples(rates[:, None, None] * TIMES, np.exp(logs), np.arange(10), np.zeros(10))
    fit = LifeRegression.fit(examples, origin=0.0, explained=0.95, loadings=None, local=False)
    weights, scores = 1 / np.maximum(np.abs(rates), 1.5 / 2), rates[:, None] / rates.std()

    def lasso(penalty, kept):
        return Lasso(penalty, tol=1e-12).fit(scores[kept], logs[kept], weights[kept])

    def held_out(penalty):
        fits = [lasso(penalty, np.arange(10) != unit) for unit in range(10)]
        return logs - np.diag([own.predict(scores) for own in fits])

    greatest = abs(np.cov(scores.T, logs, aweights=weights, ddof=0)[0, 1])
    best = min(greatest * np.geomspace(1, 1e-3, 10), key=lambda p: held_out(p) ** 2 @ weights)
    ours = [fit.level + fit.terms(curves).sum() for curves in examples.curves]
    assert ours == pytest.approx(lasso(best, slice(None)).predict(scores), abs=1e-4)
    assert fit.spread**2 == pytest.approx(np.mean(held_out(best) ** 2) + 0.03**2, rel=1e-3)


@pytest.fixture(scope="module")
def regression():
    """Fitted where log life is −0.2 times a curve's slope, give or take 0.05."""
    random = np.random.default_rng(0)
    rates = random.standard_normal(400)
    lives = np.exp(random.normal(-0.2 * rates, 0.05))
    examples = Examples(rates[:, None, None] * TIMES, lives, np.arange(400), np.zeros(400))
    return LifeRegression.fit(examples, origin=0.0, explained=0.95, loadings=None, local=False)


@pytest.mark.parametrize("age", [0.0, 0.5, 0.82])
def test_remaining_life_is_the_true_law_given_survival(regression, age):
    truth, levels = stats.lognorm(0.05, scale=np.exp(-0.2)), np.array([0.05, 0.5, 0.95])
    expected = truth.isf(truth.sf(age) * (1 - levels)) - age
    assert regression.remaining(TIMES[None], age).quantile(levels) == pytest.approx(
        expected, abs=0.01
    )


def test_a_unit_that_has_outlived_its_prediction_is_due(regression):
    assert regression.remaining(TIMES[None], 2.0).median < 0.05


def test_fused_directions_give_the_slopes_of_the_sensors():
    random = np.random.default_rng(0)
    rates, loud = random.standard_normal((2, 60, 1))
    curves = np.stack([rates * TIMES + 9 * loud, 9 * loud + 0 * TIMES], axis=1)
    examples = Examples(curves, np.exp(-0.2 * rates[:, 0]), np.arange(60), np.zeros(60))
    fit = LifeRegression.fit(examples, 0.0, 0.95, loadings=np.array([[1.0, -1.0]]), local=False)
    unit = np.array([1.5 * TIMES + 40, np.full(12, 40)])
    assert fit.level + fit.terms(unit).sum() == pytest.approx(-0.3, abs=1e-3)


@pytest.mark.parametrize(("rate", "log_life", "spread"), [(-1.0, 0.0, 0.1), (1.2, -0.6, 0.03)])
def test_the_local_fit_follows_a_bend_and_its_spread(rate, log_life, spread):
    """Life depends on the rate only where that is positive, and is then better known."""
    random = np.random.default_rng(0)
    rates = random.uniform(-2, 2, 1000)
    lives = np.exp(random.normal(-0.5 * np.maximum(rates, 0), np.where(rates > 0, 0.03, 0.1)))
    examples = Examples(rates[:, None, None] * TIMES, lives, np.arange(1000), np.zeros(1000))
    curves = rate * TIMES[None]
    near = LifeRegression.fit(examples, 0.0, 0.95, loadings=None, local=True).near(curves)
    assert near.level + near.terms(curves).sum() == pytest.approx(log_life, abs=0.025)
    assert near.spread == pytest.approx(spread, abs=0.025)
