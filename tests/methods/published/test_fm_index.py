from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from fleetrul.methods.published.fm_index import FmIndexSettings, fit
from fleetrul.prognostics.paths.passage import Threshold
from tests.prognostics.runs import run_of, training_set

TIMES = np.linspace(0.05, 1, 20)


def unit(random, mode):
    """The first sensor wears alike in both modes, and the second tells them apart."""
    rates = random.normal([1, 0.2 if mode == "a" else -0.2], [0.1, 0.02])
    return replace(run_of(TIMES, random.normal(np.outer(TIMES, rates), 0.1)), mode=mode)


RANDOM = np.random.default_rng(0)
DATA = training_set([unit(RANDOM, mode) for mode in "aab" * 8])


@pytest.fixture(scope="module")
def fitted():
    return fit(DATA, FmIndexSettings(cost=1, window=5, path="polynomial", order=1))


@pytest.mark.parametrize("beyond", [(0.5, -1.0), (-1.5, 0.0), (3.0, -1.0)])
def test_the_remaining_life_is_the_mixture_of_equation_4_20(fitted, beyond):
    """Each mode's threshold is moved so that the unit is `beyond` it, in standard deviations."""
    run, ahead = run_of(TIMES[:10], np.outer(TIMES[:10], [1.0, 0.0])), np.linspace(0, 0.3, 7)
    conditional, alive = [], []
    for predictor, excess in zip(fitted.conditional, beyond, strict=True):
        mean, variance = predictor.degradation.prior.given(*predictor.index.of(run)).at(0.5 + ahead)
        level = mean[0] - excess * np.sqrt(variance[0] + 0.09)
        alive.append(norm.sf(mean, level, np.sqrt(variance + 0.09)))
        degradation = replace(predictor.degradation, threshold=Threshold(level, 0.09))
        conditional.append(replace(predictor, degradation=degradation))
    model, alive = replace(fitted, conditional=tuple(conditional)), np.array(alive)
    forecast = model.predict(model.update(model.start(), run), 0.5)

    diagnosis = fitted.mode_index.diagnose_run(run)
    assert diagnosis.min() > 0.1
    joint = diagnosis * np.maximum(alive[:, 0], 0.2)
    assert [mode.probability for mode in forecast.modes] == pytest.approx(joint / joint.sum())
    if max(beyond) < 2:  # Further out, the hazard of an overdue unit is added.
        expected = 1 - joint / joint.sum() @ (alive / alive[:, :1])
        assert forecast.rul.cdf(ahead) == pytest.approx(expected, abs=2e-3)


def test_the_card_shows_the_index_parting_the_modes_as_they_age(fitted):
    for k, mode in enumerate(fitted.describe()["modes"]):
        bands = mode["fm_index"]["over_life"]
        own, others = bands["this_mode"], bands["other_modes"]
        halfway = [run.values[9] for run in DATA.runs if run.mode == "ab"[k]]
        assert bands["shares_of_readings"][4] == 0.5
        assert own["median"][4] == np.median(fitted.mode_index.of(np.array(halfway))[:, k])
        assert own["lower"][0] < others["upper"][0]
        assert own["lower"][-1] > others["upper"][-1]
