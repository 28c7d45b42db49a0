import numpy as np
import pytest
from scipy.optimize import minimize

from fleetrul.prognostics.fusion.conditional_index import conditional_weights
from fleetrul.prognostics.fusion.indices import standardisation
from tests.prognostics.runs import run_of, training_set


def test_weights_are_inverse_to_noise_variance_and_follow_the_trends():
    random, times = np.random.default_rng(0), np.linspace(0.02, 1, 50)
    slopes, noise = np.array([20.0, -20.0, 0.0]), np.array([1.0, 2.0, 1.0])
    wear = np.outer(times**2, slopes)
    data = training_set([run_of(times, random.normal(wear, noise)) for _ in range(600)])
    best = np.sign(slopes) * (standardisation(data)[1] / noise) ** 2
    assert conditional_weights(data) == pytest.approx(best / np.abs(best).sum(), abs=0.03)


def test_the_weights_minimise_fit_error_plus_threshold_variance():
    random, times = np.random.default_rng(1), np.linspace(0.05, 1, 20)
    rates = random.normal([9, -9, 9], [0.3, 1.0, 0.6], (12, 3))
    data = training_set(
        [run_of(times, random.normal(np.outer(times, r), [1, 0.3, 0.6])) for r in rates]
    )
    late, signs = np.linspace(0.01, 1, 20), np.array([1, -1, 1])

    def objective(sizes):
        signals = np.array(
            [run.values @ (signs * sizes / standardisation(data)[1]) for run in data.runs]
        )
        fitted = np.vander(times, 3) @ np.polyfit(times, signals.T, 2, w=np.sqrt(late))
        error = np.average((signals.T - fitted) ** 2, axis=0, weights=late).mean()
        return error + signals[:, -1].var(ddof=1)

    simplex = {"type": "eq", "fun": lambda sizes: sizes.sum() - 1}
    best = minimize(
        objective, np.full(3, 1 / 3), bounds=[(0, 1)] * 3, constraints=simplex, tol=1e-12
    )
    assert conditional_weights(data) == pytest.approx(signs * best.x, abs=1e-4)
