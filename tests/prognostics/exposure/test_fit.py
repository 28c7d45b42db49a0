import numpy as np
import pytest
from scipy import stats
from scipy.optimize import minimize

from fleetrul.errors import TrainingError
from fleetrul.prognostics.exposure import fit as exposure_fit
from fleetrul.prognostics.exposure.fit import ExposureData, fit_exposure, negative_log_likelihood
from fleetrul.prognostics.exposure.index import EffectBasis, ExposureModel
from tests.prognostics.runs import run_of

BASIS = EffectBasis(np.zeros(3), np.ones(3), 1)
TRUTH = ExposureModel(BASIS, 0.3, np.array([[1.0], [-0.5], [0.0]]), 1.0, 0.08)


def fleet(units):
    """Units that fail by `TRUTH`, unless they are censored first."""
    random = np.random.default_rng(0)
    times, runs = np.arange(1, 151) / 50, []
    for _ in range(units):
        values = random.uniform(0, 0.8, 3) + random.uniform(0, 0.2, (150, 3))
        index = np.cumsum(TRUTH.rates(values)) / 50
        life = 1 + np.searchsorted(index, np.exp(random.gumbel(scale=TRUTH.spread)))
        count = min(life, random.integers(20, 151))
        runs.append(run_of(times[:count], values[:count], failed=count == life))
    return runs


def fitted(runs, penalties):
    data = ExposureData.of(runs, BASIS, 1.0)
    return fit_exposure(data, data.age_only(), np.array(penalties, float))


def test_likelihood_is_that_of_a_censored_gumbel_in_the_logarithm():
    logs, failed = np.array([-0.1, 0.2, -0.3, 0.1]), np.array([True, True, False, False])
    law = stats.gumbel_r(scale=0.2)
    expected = (law.logpdf(logs[:2]) - logs[:2]).sum() + law.logsf(logs[2:]).sum()
    assert negative_log_likelihood(logs, failed, 0.2) == pytest.approx(-expected)


def test_recovers_the_true_model_from_failed_and_censored_units():
    runs = fleet(300)
    model = fitted(runs, [0, 0, 0])
    assert sum(not run.failed for run in runs) > 60
    assert model.coefficients == pytest.approx(TRUTH.coefficients, abs=0.05)
    assert model.spread == pytest.approx(TRUTH.spread, rel=0.2)


def test_reaches_the_minimum_that_nelder_mead_finds_and_drops_the_sensor_with_no_effect():
    runs, penalty = fleet(25), 40.0
    failed = np.array([run.failed for run in runs])
    values = np.vstack([run.values for run in runs])
    last = np.cumsum([len(run) for run in runs]) - 1

    def objective(x):
        rates = ExposureModel(BASIS, x[0], x[1:4, None], 1.0, 1.0).rates(values)
        index = np.diff(np.cumsum(rates)[last], prepend=0) / 50
        over = np.where(failed, index - 1, np.maximum(index - 1, 0))
        fit = negative_log_likelihood(np.log(index), failed, np.exp(x[4]))
        return (
            fit - np.log(rates[last][failed]).sum() + 5 * over @ over + penalty * abs(x[1:4]).sum()
        )

    model = fitted(runs, [penalty] * 3)
    ours = np.array([model.intercept, *model.coefficients.ravel(), np.log(model.spread)])
    start = [0.3, 1.0, -0.5, 0.1, -2.0]
    assert objective(ours) < minimize(objective, start, method="Nelder-Mead").fun + 0.01
    assert (model.norms > 0).tolist() == [True, True, False]


def test_an_infinite_penalty_leaves_a_sensor_out():
    assert (fitted(fleet(25), [np.inf, 0, 0]).norms > 0).tolist() == [False, True, True]


def test_thinning_long_histories_keeps_each_units_time(monkeypatch):
    monkeypatch.setattr(exposure_fit, "_MOST_READINGS", 200)
    runs = fleet(25)
    data = ExposureData.of(runs, BASIS, 1.0)
    assert data.design.shape[0] < 250
    assert data.durations.sum(axis=1) == pytest.approx([run.end for run in runs])


def test_a_fit_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(exposure_fit, "_MOST_STEPS", 2)
    with pytest.raises(TrainingError, match="did not converge"):
        fitted(fleet(25), [0, 0, 0])
