import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetrul.errors import TrainingError
from fleetrul.prognostics.fpca.pace import FunctionalComponents


def true_curves(times):
    waves = np.sqrt(2) * np.column_stack([np.sin(np.pi * times), np.sin(2 * np.pi * times)])
    return 3 * times**2, waves


def sample(units, readings, seed=0):
    """Uneven readings of a process with eigenvalues 4 and 1, and noise of variance 0.25."""
    random = np.random.default_rng(seed)
    times = [np.sort(random.random(random.integers(*readings))) for _ in range(units)]
    scores = random.normal(size=(units, 2)) * [2.0, 1.0]
    values = [
        true_curves(t)[0] + true_curves(t)[1] @ own + random.normal(0, 0.5, len(t))
        for t, own in zip(times, scores, strict=True)
    ]
    return times, values


@pytest.mark.parametrize(("units", "readings"), [(400, (30, 60)), (3000, (1, 7))])
def test_recovers_a_known_process_from_dense_or_sparse_readings(units, readings):
    times, values = sample(units, readings)
    fitted = FunctionalComponents.fit(times, values)
    mean, waves = true_curves(fitted.grid)
    assert fitted.eigenvalues == pytest.approx([4.0, 1.0], rel=0.2)
    assert np.sqrt(np.mean((fitted.mean - mean) ** 2)) < 0.2
    overlap = np.trapezoid(fitted.components * waves, fitted.grid, axis=0)
    assert np.abs(overlap) == pytest.approx(1, abs=0.03)


def test_noise_variance_is_right_when_smoothing_spares_the_diagonal():
    random, times = np.random.default_rng(0), np.linspace(0, 1, 101)
    values = random.normal(size=(200, 2)) @ true_curves(times)[1].T
    values += random.normal(0, 0.5, values.shape)
    fitted = FunctionalComponents.fit([times] * 200, values, bandwidths=(0.012, 0.012))
    assert fitted.noise_variance == pytest.approx(0.25, rel=0.2)


def test_the_covariance_is_smoothed_from_products_of_different_readings():
    """(15), (16) and (2). With a kernel wider than the data, the smoother fits one plane."""
    random, times = np.random.default_rng(0), np.linspace(0, 1, 6)
    values = random.normal(0, 2, (30, 1)) * (1 + times / 4) + random.normal(0, 1, (30, 6))
    fitted = FunctionalComponents.fit([times] * 30, values, 0.5, bandwidths=(30.0, 30.0))
    residuals = values - np.polyval(np.polyfit(times, values.mean(axis=0), 1), times)
    rows, columns = np.nonzero(~np.eye(6, dtype=bool))
    products = (residuals[:, rows] * residuals[:, columns]).mean(axis=0)
    slope, level = np.polyfit(times[rows] + times[columns], products, 1)
    fine = (np.arange(200) + 0.5) / 200
    leading = np.linalg.eigvalsh(level + slope * (fine + fine[:, None]))[-1] / 200
    assert fitted.eigenvalues == pytest.approx([leading], rel=1e-3)


def test_components_are_orthonormal_and_hold_the_variance_asked_for():
    times, values = sample(100, (10, 30))
    fitted = FunctionalComponents.fit(times, values, explained=0.999)
    products = fitted.components[:, :, None] * fitted.components[:, None, :]
    inner = np.trapezoid(products, fitted.grid, axis=0)
    assert inner == pytest.approx(np.eye(len(inner)), abs=1e-9)
    assert fitted.explained >= 0.999
    assert len(FunctionalComponents.fit(times, values, explained=0.5).eigenvalues) == 1


def test_scores_equal_the_conditional_expectation_as_printed():
    times, values = sample(100, (4, 9))
    fitted = FunctionalComponents.fit(times, values)
    mean, design = fitted.curves_at(times[0])
    covariance = (design * fitted.eigenvalues) @ design.T
    covariance += fitted.noise_variance * np.eye(len(mean))
    expected = fitted.eigenvalues * (design.T @ np.linalg.solve(covariance, values[0] - mean))
    assert fitted.scores(times[0], values[0]) == pytest.approx(expected)


def test_curves_go_on_in_straight_lines_beyond_the_training_ages():
    fitted = FunctionalComponents.fit(*sample(50, (10, 20)))
    mean, design = fitted.curves_at(fitted.grid[-1] + np.arange(4) * 1e5)
    curve = mean + design.sum(axis=1)
    assert curve[0] == pytest.approx(fitted.mean[-1] + fitted.components[-1].sum())
    assert np.diff(curve) == pytest.approx(curve[1] - curve[0])


@given(st.integers(2, 6), st.integers(0, 1000), st.sampled_from([0.0, 1e-9, 1.0, 1e12]))
def test_any_small_or_flat_fleet_gives_a_proper_model(units, seed, size):
    times, values = sample(units, (2, 5), seed)
    values = [7.0 + size * unit for unit in values]
    fitted = FunctionalComponents.fit(times, values)
    assert (fitted.eigenvalues > 0).all()
    assert fitted.noise_variance > 0
    assert np.isfinite(fitted.scores(times[0], values[0])).all()


@pytest.mark.parametrize("lengths", [[], [5], [1, 1, 1]])
def test_too_little_data_is_refused(lengths):
    times = [np.arange(float(length)) for length in lengths]
    with pytest.raises(TrainingError, match="two or more units"):
        FunctionalComponents.fit(times, times)
