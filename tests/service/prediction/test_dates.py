import numpy as np
import pytest
from scipy import stats

from fleetrul.notices import Notice
from fleetrul.prognostics.distribution import LEVELS, RulDistribution
from fleetrul.service.prediction.activity import NO_ACTIVITY, Use, recent_use, track
from fleetrul.service.prediction.dates import Calendar

HOUR = 3600.0
NEW_YEAR = 1_704_067_200.0
LAW = stats.lognorm(0.05, scale=600)
RUL = RulDistribution.from_quantiles(LAW.ppf(LEVELS))


def calendar(use=None, activity=NO_ACTIVITY):
    return Calendar(NEW_YEAR, 100.0, HOUR, None, use, activity)


def test_the_interval_holds_the_dates_of_simulated_units():
    """Each runs for a number of hours a day that is drawn afresh every week."""
    rng, hours, inside, steady = np.random.default_rng(0), np.arange(168.0 * 60), [], []
    for life in LAW.rvs(200, random_state=rng):
        daily = np.repeat(24 * rng.beta(3, 4, 61), 168)[96 : 96 + len(hours)]
        ages, now = np.cumsum(hours % 24 < daily), 168 * 10
        use = recent_use(track(NO_ACTIVITY, NEW_YEAR + HOUR * hours[:now], ages[:now]), HOUR, 1.0)
        wait = np.searchsorted(ages, ages[now] + life) - now
        for found, assumed in ((inside, use), (steady, Use(use.share))):
            lower, upper = calendar(assumed).remaining(RUL).interval(0.9)
            found.append(lower <= wait <= upper)
    assert 0.82 <= np.mean(inside) <= 0.98
    assert np.mean(steady) < 0.5


def test_no_unit_runs_for_more_than_24_hours_a_day():
    remaining = calendar(Use(0.95, 3.0, 5.0)).remaining(RUL)
    assert (remaining.quantile(LEVELS[5:]) >= RUL.quantile(LEVELS[5:])).all()


def test_what_is_due_now_or_beyond_the_horizon_stays_so():
    uneven = calendar(Use(0.5, 1.0, 5.0))
    assert uneven.remaining(RulDistribution.from_cdf(np.zeros(1), np.ones(1))).median == 0
    for cdf in (0.0, 0.1):
        unknown = uneven.remaining(
            RulDistribution.from_cdf(np.array([0, 500.0]), np.array([0, cdf]))
        )
        assert unknown.horizon == pytest.approx(1000)
        assert unknown.mass_beyond_horizon == pytest.approx(1 - cdf, abs=0.02)


def test_a_date_too_far_off_to_write_is_the_last_that_can_be():
    assert calendar().date(1e18).year == 8999


def test_a_running_age_in_a_warning_becomes_a_rough_date_if_it_is_recent():
    days = np.arange(-100.0, 1.0)
    activity = track(NO_ACTIVITY, NEW_YEAR + 24 * HOUR * days, 100 + days)
    for age, since in ((90.5, "about 2023-12-22"), (3, "time 3")):
        warning = Notice("sensor_missing", f"flow has had no value since time {age}.")
        dated = calendar(Use(1 / 24), activity).with_dates(warning)
        assert dated.message == f"flow has had no value since {since}."
