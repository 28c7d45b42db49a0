from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from sklearn.svm import SVC

from fleetrul.errors import TrainingError
from fleetrul.prognostics.modes.mode_index import (
    ModeIndex,
    loss_weights,
    platt_sigmoid,
    weighted_svm,
)
from tests.prognostics.runs import run_of, training_set


def test_svm_matches_libsvm():
    random = np.random.default_rng(0)
    signs = random.choice([-1.0, 1.0], 200)
    values = random.standard_normal((200, 3)) + signs[:, None] * [1.0, 0.3, 0.0] + 2
    costs = random.uniform(0.01, 1, 200)
    reference = SVC(kernel="linear", tol=1e-9).fit(values, signs, sample_weight=costs)
    weights, intercept = weighted_svm(values, signs, costs)
    assert weights == pytest.approx(reference.coef_[0], abs=1e-4)
    assert intercept == pytest.approx(reference.intercept_[0], abs=1e-4)


def test_an_svm_with_no_solution_is_refused():
    with pytest.raises(TrainingError, match="did not converge"):
        weighted_svm(np.array([[0.0], [1.0]]), np.array([-1.0, 1.0]), np.array([-1.0, -1.0]))


def test_loss_weights_meet_the_three_requirements_of_the_thesis():
    lengths, inside = [5, 9, 3, 4], np.array([True, False, False, False])
    units = np.split(loss_weights(lengths, inside), np.cumsum(lengths)[:-1])
    assert [unit.sum() for unit in units] == pytest.approx([4, 4 / 3, 4 / 3, 4 / 3])
    for unit in units:
        assert unit[1] > unit[0] > 0
        assert np.diff(unit, 2) == pytest.approx(0)


def test_platt_scaling_recovers_a_known_sigmoid_and_never_inverts_the_index():
    random = np.random.default_rng(0)
    index = random.normal(0, 3, 20_000)
    inside = random.random(len(index)) < expit(0.8 * index - 1)
    assert platt_sigmoid(index, inside) == pytest.approx((0.8, -1), abs=0.05)
    slope, offset = platt_sigmoid(-index, inside)
    assert (slope, expit(offset)) == pytest.approx((0, inside.mean()), abs=1e-3)


def test_diagnosis_is_a_rising_weighted_mean_over_the_window():
    random, times = np.random.default_rng(0), np.linspace(0.05, 1, 20)
    runs = [
        replace(run_of(times, 4 * sign * times + random.standard_normal(20)), mode=str(sign))
        for sign in [-1, 1, 1] * 4
    ]
    index = ModeIndex.fit(training_set(runs), cost=1.0, window=3)
    values, empty = np.array([[-9.0], [-0.5], [0.0], [0.7]]), np.zeros((0, 2))
    single = expit(index.of(values)[:, 1] * index.slopes[1] + index.offsets[1])
    expected = np.average(single[1:], weights=[0.01, 0.505, 1.0])
    assert index.diagnose(index.update(empty, values)) == pytest.approx(
        [1 - expected, expected], abs=1e-4
    )
    assert index.diagnose(empty) == pytest.approx([1 / 3, 2 / 3])


def test_the_index_solves_equation_4_8_with_the_loss_weights_of_4_6():
    random, times, signs = np.random.default_rng(1), np.linspace(0.1, 1, 10), [1, 1, -1] * 3
    values = random.standard_normal((9, 10, 2)) + np.outer(signs, times)[..., None] * [1.0, 0.4]
    runs = [replace(run_of(times, v), mode="ab"[s < 0]) for v, s in zip(values, signs, strict=True)]
    index = ModeIndex.fit(training_set(runs), cost=0.5, window=3)
    pooled, rising = values.reshape(-1, 2), np.linspace(0.01, 1, 10)
    standard = (pooled - pooled.mean(axis=0)) / pooled.std(axis=0)
    weights = np.outer([9 / 6, 9 / 6, 9 / 3] * 3, rising / rising.sum()).ravel()
    svm = SVC(C=0.5, kernel="linear", tol=1e-9).fit(standard, np.repeat(signs, 10), weights)
    assert index.of(pooled)[:, 0] == pytest.approx(svm.decision_function(standard), abs=1e-3)
