import numpy as np
import pytest
from scipy import stats

from fleetrul.prognostics.exposure.index import EffectBasis, ExposureIndex, ExposureModel
from tests.prognostics.runs import run_of, training_set

LINEAR = EffectBasis(np.zeros(2), np.ones(2), 1)


def linear_model(first, second, intercept=0.0):
    return ExposureModel(LINEAR, intercept, np.array([[first], [second]]), 1.0, 0.1)


def index_over(model):
    values = np.random.default_rng(0).random((50, 2))
    return ExposureIndex.over(training_set([run_of(np.arange(1, 51) / 50, values)]), model)


def test_m_splines_are_non_negative_with_equal_areas():
    values = np.linspace(3, 5, 4001)
    design = EffectBasis(np.array([3.0]), np.array([5.0]), 10).design(values[:, None]).toarray()
    assert design.min() >= 0
    assert np.trapezoid(design, values, axis=0) == pytest.approx(2 / 8, rel=1e-3)


def test_a_value_beyond_the_training_range_acts_as_the_nearer_end():
    basis = EffectBasis(np.zeros(2), np.ones(2), 5)
    far, ends = (basis.design(np.array([v])).toarray() for v in ([-1e9, 1e9], [0.0, 1.0]))
    assert (far == ends).all()


def test_the_log_threshold_is_largest_extreme_value():
    model, law = linear_model(0, 0), stats.gumbel_r(scale=0.1)
    index = np.array([0.8, 1.0, 1.5, 9.0])
    assert model.survival(index) == pytest.approx(law.sf(np.log(index)))
    assert np.log(model.practical_threshold) == pytest.approx(law.ppf(0.01))


def test_the_index_is_the_integral_of_equation_1():
    random, times = np.random.default_rng(3), np.cumsum([0.02, 0.01, 0.015, 0.02])
    values, beta = random.random((4, 2)), random.normal(size=(2, 3))
    model = ExposureModel(EffectBasis(np.zeros(2), np.ones(2), 3), -0.4, beta, 0.25, 0.1)
    # With no interior knot, the M-splines of order three are these polynomials.
    splines = 3 * np.stack([(1 - values) ** 2, 2 * values * (1 - values), values**2], axis=2)
    rates = np.log2(1 + np.exp(-0.4 + (splines * beta).sum(axis=(1, 2))))
    expected = np.cumsum(rates * np.diff(times, prepend=0)) / 0.25
    assert index_over(model).of(run_of(times, values))[1] == pytest.approx(expected)


def test_with_no_effects_the_index_is_age():
    unit = run_of([0.01, 0.02, 0.5, 7.0], np.random.default_rng(1).random((4, 2)))
    assert index_over(linear_model(0, 0)).of(unit)[1] == pytest.approx(unit.times)


def test_one_harsh_reading_does_not_stand_for_a_long_gap():
    index = index_over(linear_model(5, 0))
    harsh = run_of([0.8], [1.0, 0.5])
    expected = 0.02 * index.model.rates(harsh.values) + 0.78 * index.usual_rate
    assert index.of(harsh)[1] == pytest.approx(expected)


def test_local_effects_recover_additive_slopes_of_correlated_sensors():
    # With a large intercept the softplus is a line of slope 1 / log 2.
    first = np.random.default_rng(2).random(2000)
    values = np.column_stack([first, first**2])
    grid, effects = linear_model(2, 0, intercept=40).local_effects(values)
    assert effects[0] == pytest.approx(2 * np.sqrt(12) / np.log(2) * (grid[0] - first.mean()))
    assert effects[1] == pytest.approx(0)


def test_a_contribution_is_the_exposure_that_the_sensor_added():
    index = index_over(linear_model(2, 0))
    times = np.arange(1, 11) / 50
    worn, new = (run_of(times, np.tile(v, (10, 1))) for v in ([0.9, 0.5], index.new))
    (effect,) = index.effects(worn)
    assert effect.sensor == "s0"
    assert effect.contribution == pytest.approx(index.of(worn)[1][-1] - index.of(new)[1][-1])
