from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from fleetrul.prognostics.distribution import LEVELS, MEDIAN, RulDistribution
from fleetrul.prognostics.outputs import Forecast
from fleetrul.prognostics.scoring import covered
from fleetrul.prognostics.validation.held_out import HeldOut
from fleetrul.prognostics.validation.quantile_calibration import QuantileCalibration


def predictions(seed, units=600, claimed=0.05, bias=0.0):
    """Log errors have a spread of 0.3 early in life and 0.1 late, whatever the method claims."""
    random = np.random.default_rng(seed)
    age = random.uniform(0.05, 0.95, units * 3)
    truth = (1 - age) * np.exp(random.normal(bias, 0.3 - 0.2 * age))
    quantiles = (1 - age)[:, None] * np.exp(claimed * stats.norm.ppf(LEVELS))
    unit = np.arange(len(age)) // 3
    return HeldOut(
        unit, unit % 5, age, truth, np.ones(len(age), bool), quantiles, np.ones(len(age))
    )


@pytest.mark.parametrize("claimed", [0.0, 0.05, 0.8])
def test_intervals_hold_on_new_units_at_every_stage(claimed):
    calibration = QuantileCalibration.fit(predictions(0, claimed=claimed, bias=0.15))
    new = predictions(1, 2000, claimed, bias=0.15)
    moved = calibration.move(new.quantiles, new.age)
    for third in range(3):
        rows = (3 * new.age).astype(int) == third
        assert covered(moved[rows], new.truth[rows], 0.9) == pytest.approx(0.9, abs=0.04)
        assert covered(moved[rows], new.truth[rows], 0.5) == pytest.approx(0.5, abs=0.06)


def test_censored_units_do_not_drag_lives_down():
    full = predictions(0, claimed=0.2)
    watched = 1 - full.age  # The longer half of the lives is cut off.
    censored = replace(full, truth=np.minimum(full.truth, watched), failed=full.truth <= watched)
    moved = QuantileCalibration.fit(censored).move(full.quantiles, full.age)
    assert np.median(moved[:, MEDIAN] / full.truth) == pytest.approx(1, abs=0.04)


def test_two_failures_only_widen():
    few = predictions(0, units=2)
    moved = QuantileCalibration.fit(few).move(few.quantiles, few.age)
    assert moved[:, MEDIAN] == pytest.approx(few.quantiles[:, MEDIAN])
    assert (moved[:, -10] - moved[:, 10] > 3 * (few.quantiles[:, -10] - few.quantiles[:, 10])).all()


@pytest.mark.parametrize(("beyond", "units"), [(0.3, 600), (0.999, 1), (1.0, 1)])
def test_mass_beyond_the_horizon_stays_there(beyond, units):
    rul = RulDistribution.from_cdf(np.array([0.0, 1.0]), np.array([0.0, 1 - beyond]))
    [calibrated] = QuantileCalibration.fit(predictions(0, units)).apply(
        [Forecast(rul)], np.array([0.3])
    )
    assert calibrated.rul.mass_beyond_horizon == pytest.approx(beyond)
    assert calibrated.rul.quantile(0.95) >= 1


def test_units_that_were_never_watched_change_nothing():
    few = predictions(0, units=40, claimed=0.2)
    failed = few.unit < 4
    with_them = QuantileCalibration.fit(replace(few, failed=failed, truth=few.truth * failed))
    assert with_them.stretch == pytest.approx(QuantileCalibration.fit(few.rows(failed)).stretch)
