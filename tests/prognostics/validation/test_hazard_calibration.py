from dataclasses import replace

import numpy as np
import pytest

from fleetrul.prognostics.distribution import LEVELS, RulDistribution
from fleetrul.prognostics.outputs import Forecast, ModeForecast
from fleetrul.prognostics.validation.hazard_calibration import HazardCalibration
from fleetrul.prognostics.validation.held_out import HeldOut
from fleetrul.prognostics.validation.stacking import log_likelihoods, stacking_weights

UNITS = 6000
RATES = np.random.default_rng(0).lognormal(-1.5, 1.2, UNITS)


def exponential(rates):
    return -np.log1p(-LEVELS) / np.reshape(rates, (-1, 1))


def held_out(claimed, true):
    """Each unit has a constant hazard, and is watched for under one unit of time."""
    random, unit = np.random.default_rng(1), np.arange(UNITS)
    lives, watched = random.exponential(1 / true), random.random(UNITS)
    outcome = np.minimum(lives, watched), lives <= watched
    return HeldOut(unit, unit % 5, np.ones(UNITS), *outcome, exponential(claimed), np.ones(UNITS))


@pytest.mark.parametrize(("factor", "sudden"), [(1.0, 0.0), (0.4, 0.0), (1.0, 0.3)])
def test_a_known_error_in_the_hazard_is_undone(factor, sudden):
    true = factor * RATES + sudden
    rows = held_out(RATES, true)
    moved = replace(rows, quantiles=HazardCalibration.fit(rows).move(rows.quantiles, rows.age))
    risks, expected = moved.cdf(np.full((UNITS, 1), 0.5))[:, 0], -np.expm1(-0.5 * true)
    for part in (RATES < 0.2, RATES > 0.2):
        assert risks[part].sum() == pytest.approx(expected[part].sum(), rel=0.15)


def test_failures_that_removals_prevented_are_not_calibrated_away():
    rows = replace(held_out(RATES, 0.4 * RATES), informative_censoring=True)
    assert HazardCalibration.fit(rows).move(rows.quantiles[:3], rows.age[:3])[
        :, :-1
    ] == pytest.approx(rows.quantiles[:3, :-1])


def test_modes_still_add_up_and_a_late_one_loses_to_a_higher_hazard():
    early, late = (RulDistribution.from_now(q) for q in exponential([5.0, 0.2]))
    forecast = Forecast.over_modes((ModeForecast("a", 0.3, early), ModeForecast("b", 0.7, late)))
    [moved] = HazardCalibration(np.zeros(1), np.array([2.0]), 0.0).apply([forecast], np.zeros(1))
    times = np.array([0.1, 1.0, 5.0])
    assert 1 - moved.rul.cdf(times) == pytest.approx((1 - forecast.rul.cdf(times)) ** 2, abs=2e-3)
    parts = sum(mode.probability * mode.rul.cdf(times) for mode in moved.modes)
    assert parts == pytest.approx(moved.rul.cdf(times))
    assert moved.modes[0].probability > 0.45


def test_stacking_prefers_the_true_hazard_to_a_pessimist_who_suits_the_failures():
    members = [held_out(claimed, RATES) for claimed in (RATES, 3 * RATES)]
    logs, failed = np.array(list(map(log_likelihoods, members))), members[0].failed
    assert stacking_weights(logs, members[0].weight_in_failures).tolist() == [1, 0]
    assert logs[1, failed].sum() > logs[0, failed].sum()
