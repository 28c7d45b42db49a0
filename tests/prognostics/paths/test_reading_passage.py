import numpy as np
import pytest

from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.paths.bases import PlainScale, Polynomial
from fleetrul.prognostics.paths.degradation import Degradation
from fleetrul.prognostics.paths.passage import Threshold
from fleetrul.prognostics.paths.posterior import PathPrior
from fleetrul.prognostics.paths.reading_passage import ReadingDegradation


@pytest.mark.parametrize("sign", [1, -1])
def test_lives_match_the_first_of_many_simulated_readings_to_pass(sign):
    random, times = np.random.default_rng(0), np.arange(1, 401) * 0.005
    start, slope = random.normal([0, 1], [0.05, 0.15], (5000, 2)).T[..., None]
    passed = random.normal(start + slope * times, 0.2) >= 1
    lives = times[passed.argmax(axis=1)]

    covariance = np.diag([0.05, 0.15]) ** 2
    prior = PathPrior(Polynomial(1), np.array([0.0, sign]), covariance, 0.2**2, PlainScale())
    fleet = Degradation(prior, Threshold(sign, rising=sign > 0), None, 3.0)
    model = ReadingDegradation.over(fleet, [Trace(times, times, 2.0)])
    levels = [0.05, 0.5, 0.95]
    rul = model.predict(prior.start(), 0.0).rul
    assert rul.quantile(levels) == pytest.approx(np.quantile(lives, levels), abs=0.015)
