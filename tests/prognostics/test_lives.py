import lifelines
import numpy as np
import pytest
from scipy import stats

from fleetrul.prognostics.lives import LifeDistribution, log_normal_lives


@pytest.mark.parametrize("truth", [stats.weibull_min(4, scale=1.1), stats.lognorm(0.3)])
def test_recovers_known_lives_through_censoring(truth):
    random = np.random.default_rng(0)
    lives, watched = truth.rvs(2000, random_state=random), random.uniform(0.2, 2, 2000)
    fitted = LifeDistribution.fit(np.minimum(lives, watched), lives <= watched)
    levels = np.array([0.05, 0.5, 0.95])
    assert fitted.remaining(0).quantile(levels) == pytest.approx(truth.ppf(levels), rel=0.04)
    given_survival = truth.isf(truth.sf(1.0) / 2) - 1
    assert fitted.remaining(1.0).median == pytest.approx(given_survival, rel=0.08)


def test_three_like_lives_still_give_a_wide_interval():
    lower, upper = LifeDistribution.fit(np.ones(3), np.ones(3, bool)).remaining(0).interval(0.9)
    assert lower < 0.85
    assert upper > 1.1


def late_entries(seed, family):
    """Lives of which only those that outlasted their entry are known, and each for a short time."""
    random = np.random.default_rng(seed)
    lives = (
        1.5 * random.weibull(2.5, 3000) if family == "weibull" else random.lognormal(0.3, 0.5, 3000)
    )
    entries = random.uniform(0, 2, 3000)
    lives, entries = lives[lives > entries], entries[lives > entries]
    return np.minimum(lives, entries + 0.3), lives <= entries + 0.3, entries


def test_censoring_and_late_entry_match_lifelines():
    ends, failed, entries = late_entries(0, "weibull")
    ages = np.array([0.5, 1.0, 1.5, 2.0])
    expected = lifelines.WeibullFitter().fit(ends, failed, entry=entries)
    fitted = LifeDistribution.fit(ends, failed, entries)
    assert -fitted.log_survival(ages) == pytest.approx(
        expected.cumulative_hazard_at_times(ages).to_numpy(), rel=0.02
    )
    assert (
        LifeDistribution.fit(ends, failed).log_survival(ages)[1]
        > 0.5 * fitted.log_survival(ages)[1]
    )


def test_log_normal_lives_match_lifelines():
    ends, failed, entries = late_entries(1, "log-normal")
    expected = lifelines.LogNormalFitter().fit(ends, failed, entry=entries)
    assert log_normal_lives(ends, failed, entries) == pytest.approx(
        (expected.mu_, expected.sigma_), abs=0.005
    )
