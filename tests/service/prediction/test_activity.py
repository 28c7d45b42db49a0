import numpy as np
import pytest

from fleetrul.service.prediction.activity import DAY, NO_ACTIVITY, recent_use, track, usual_gap

HOUR = 3600.0
MONDAY = 1_704_067_200.0


def activity_of(hours, running=None):
    """Readings at these hours, of a unit that runs in those for which `running` is true."""
    ages = hours if running is None else np.cumsum(running) - running
    return track(NO_ACTIVITY, MONDAY + HOUR * hours, 1.0 * ages)


@pytest.mark.parametrize("seed", range(5))
def test_how_readings_are_batched_makes_no_difference(seed):
    rng = np.random.default_rng(seed)
    times = MONDAY + np.cumsum(rng.lognormal(9, 2, 300))
    ages, activity = np.cumsum(rng.uniform(0, 1, 300)), NO_ACTIVITY
    for part in np.split(np.arange(300), np.sort(rng.integers(0, 300, 40))):
        activity = track(activity, times[part], ages[part])
    np.testing.assert_array_equal(activity, track(NO_ACTIVITY, times, ages))
    assert activity.nbytes < 400


def test_the_usual_gap_allows_for_weekends_but_not_for_one_outage():
    hours = np.arange(24.0 * 70)
    assert usual_gap(activity_of(hours[hours % 168 < 120])) == 49 * HOUR
    assert usual_gap(activity_of(hours[(hours < 1000) | (hours > 1300)])) == HOUR
    assert usual_gap(activity_of(np.arange(12) * 720.0)) == 30 * DAY
    assert usual_gap(activity_of(hours[:1])) is None


def test_use_is_that_of_the_latest_weeks():
    hours = np.arange(24.0 * 200)
    running = np.where(hours < 24 * 140, True, hours % 24 < 8)
    use = recent_use(activity_of(hours, running), HOUR, 1.0)
    assert use.share == pytest.approx(1 / 3, abs=0.01)


def test_uneven_use_has_the_wider_spread():
    hours = np.arange(24.0 * 70)
    steady, uneven = hours % 24 < 12, hours % 24 < np.where((hours + 96) % 336 < 168, 4, 20)
    uses = [recent_use(activity_of(hours, running), HOUR, 1.0) for running in (steady, uneven)]
    assert uses[1].weekly_variance > 10 * uses[0].weekly_variance > 0


def test_a_unit_with_nothing_to_go_by_runs_as_the_fleet_did():
    hours = np.arange(24.0 * 10)
    for activity in (NO_ACTIVITY, activity_of(hours[:5]), activity_of(hours, hours < 0)):
        assert recent_use(activity, HOUR, 0.4).share == 0.4


def test_a_unit_that_has_long_stood_idle_is_not_taken_to_last_for_ever():
    hours = np.arange(24.0 * 280)
    use = recent_use(activity_of(hours, hours < 24 * 140), HOUR, 1.0)
    assert use.share == pytest.approx(0.05, abs=0.001)
