from dataclasses import replace

import numpy as np
import pytest

from fleetrul.errors import TrainingError
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.paths.bases import LogScale, Polynomial
from fleetrul.prognostics.paths.degradation import Degradation, fleet_threshold
from fleetrul.prognostics.paths.passage import Threshold
from fleetrul.prognostics.paths.posterior import PathPrior
from tests.traces import lines

TRACES = lines(100)
PRIOR = PathPrior.fit(TRACES, Polynomial(1))
MODEL = Degradation.fit(TRACES, PRIOR)
TIMES = np.linspace(0, 0.6, 30)


def test_a_true_model_covers_lives_and_coming_readings():
    lives, readings = [], []
    for trace in lines(300, seed=1):
        times, values, age = trace.times[:15], trace.values[:15], trace.times[14]
        lower, upper = MODEL.forecast(PRIOR.given(times, values), age).rul.interval(0.9)
        lives.append(lower <= trace.end - age <= upper)
        health = MODEL.health("", times, values, age, trace.end - age)
        readings.append(health.forecast_lower[-1] <= trace.values[-1] <= health.forecast_upper[-1])
    assert np.mean(lives) == pytest.approx(0.9, abs=0.05)
    assert np.mean(readings) == pytest.approx(0.9, abs=0.05)


def test_a_path_that_never_arrives_gets_the_fleets_lives_and_says_so():
    forecast = MODEL.forecast(PRIOR.given(TIMES, -TIMES), 0.6)
    assert [warning.code for warning in forecast.warnings] == ["no_trend"]
    assert forecast.rul.median == pytest.approx(MODEL.lives.remaining(0.6).median, rel=1e-3)


def test_with_no_failures_the_threshold_must_be_given_and_nothing_is_made_up():
    censored = [replace(trace, failed=False) for trace in TRACES]
    with pytest.raises(TrainingError, match="--fails-at"):
        Degradation.fit(censored, PRIOR)
    model = Degradation.fit(censored, PRIOR, Threshold(1.0))
    assert model.forecast(PRIOR.given(TIMES, -TIMES), 0.6).rul.mass_beyond_horizon > 0.99


@pytest.mark.parametrize("sign", [1, -1])
def test_health_is_on_the_scale_of_the_index(sign):
    traces = lines(40, sign=sign)
    prior = PathPrior.fit(traces, Polynomial(2), LogScale.fit(traces, 1.0))
    health = Degradation.fit(traces, prior).health("", TIMES, sign * TIMES, 0.6, 0.3)
    assert health.rising == (sign > 0)
    assert health.threshold_mean == pytest.approx(sign, abs=0.03)
    assert health.forecast == pytest.approx(sign * health.forecast_times, abs=0.03)


def test_the_fleets_threshold_is_the_predictive_gaussian_of_the_failure_levels():
    """Thesis 3.7, on lines so precise that their levels at failure are known."""
    levels, times = np.array([0.7, 0.9, 1.0, 1.1, 1.6]), np.linspace(0, 1, 20)
    traces = [Trace(times, level * times, 1.0) for level in levels]
    threshold = fleet_threshold(traces, PathPrior.fit(traces, Polynomial(1)))
    assert threshold.mean == pytest.approx(levels.mean())
    assert threshold.variance == pytest.approx(levels.var(ddof=1) * (1 + 1 / 5), rel=1e-4)


def test_the_paths_that_never_arrive_are_mixed_in_by_their_probability():
    arriving = RulDistribution(np.array([0.0, 1.0]), np.array([0.0, 0.7]))
    ahead = np.array([0.1, 0.4, 0.8])
    expected = 0.7 * ahead + 0.3 * MODEL.lives.remaining(0.6).cdf(ahead)
    assert MODEL.completed(arriving, 0.6).rul.cdf(ahead) == pytest.approx(expected, abs=1e-4)
