"""Each method's own intervals, before calibration could hide a wrong variance.

The fleets follow the method's assumptions. A true remaining life should then fall evenly over
the predicted distribution, so its normal score has a mean of 0 and a standard deviation of 1.
"""

import numpy as np
import pytest
from scipy.special import ndtri

from fleetrul.methods.registry import get_method
from tests.prognostics.runs import run_of, training_set

LINE = {"path": "polynomial", "order": 1}


def fleet(units, threshold_sd, seed):
    """Straight wear to a Gaussian threshold, read with noise by two sensors."""
    random, runs = np.random.default_rng(seed), []
    for number in range(units):
        start, slope, level = random.normal([0, 1, 1], [0.05, 0.12, threshold_sd])
        end = (level - start) / slope
        times = np.append(np.arange(0.02, end, 0.02), end)
        values = random.normal(np.outer(start + slope * times, [1, -2]), [0.1, 0.3])
        runs.append(run_of(times, values, unit=str(number)))
    return training_set(runs)


@pytest.mark.parametrize(
    ("name", "settings", "threshold_sd", "score_sd"),
    [
        ("latent", LINE, 0.0, 1),
        ("snr", LINE, 0.08, 1),
        ("fm-index", LINE, 0.08, 1),
        ("sparse", {"order": 1, "scale": "plain", "penalty": 0.01}, 0.08, 1),
        ("mixture", {"penalty": 0.1, "lasso_share": 1}, 0.08, 1),
        ("exposure", {"first_penalty": 5, "penalty": 5}, 0.08, 1),
        ("threshold-qp", LINE | {"penalty": 0.01}, 0.0, 1),
        # Two known departures, which the methods' pages state and calibration corrects.
        ("threshold-qp", LINE | {"penalty": 0.01}, 0.08, 1.6),
        ("fpca", {}, 0.08, 0.7),
    ],
)
def test_uncalibrated_distributions_have_their_stated_width(name, settings, threshold_sd, score_sd):
    method = get_method(name)
    predictor = method.fit(fleet(100, threshold_sd, seed=0), method.settings(**settings))
    levels = []
    for run in fleet(200, threshold_sd, seed=1).runs:
        state = predictor.update(predictor.start(), run.rows(run.times <= 0.6))
        if run.end > 0.6:
            levels.append(predictor.predict(state, 0.6).rul.cdf(run.end - 0.6))
    scores = ndtri(np.clip(levels, 1e-4, 1 - 1e-4))
    # These are about the ranges that chance gives, with 100 units to train and 200 to test.
    assert abs(scores.mean()) < 0.4
    assert scores.std() == pytest.approx(score_sd, rel=0.18)
