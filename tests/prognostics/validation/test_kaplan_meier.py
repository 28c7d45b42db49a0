import lifelines
import numpy as np
import pytest

from fleetrul.prognostics.validation.kaplan_meier import censored_quantiles, redistributed

RANDOM = np.random.default_rng(0)
LIVES, WATCHED = np.ceil(RANDOM.exponential(10, (2, 400)) * [[1], [2]])
VALUES, OBSERVED, WEIGHTS = np.minimum(LIVES, WATCHED), LIVES <= WATCHED, RANDOM.integers(1, 4, 400)
REFERENCE = lifelines.KaplanMeierFitter().fit(VALUES, OBSERVED, weights=WEIGHTS)


def test_masses_match_lifelines_with_ties_and_weights():
    masses = redistributed(VALUES, WEIGHTS * 1.0, OBSERVED)
    assert masses.sum() == pytest.approx(WEIGHTS.sum())
    for time in (1, 5, 20):
        survival = masses[time < VALUES].sum() / masses.sum()
        assert survival == pytest.approx(REFERENCE.predict(time))


def test_quantiles_match_lifelines():
    [found] = censored_quantiles(VALUES, WEIGHTS[None] * 1.0, OBSERVED, np.array([0.3, 0.8]))
    expected = [
        lifelines.utils.qth_survival_time(left, REFERENCE.survival_function_) for left in (0.7, 0.2)
    ]
    assert found == pytest.approx(expected, abs=0.5)
