import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetrul.evaluation.metrics import Outcomes, accuracy, by_true_rul, phm08
from fleetrul.methods.validation.summary import calibration_curve
from tests.evaluation.replays import replay


def test_the_figures_match_those_worked_out_by_hand():
    # The medians are 10 late and 26 early. Each 90% interval is 36 wide.
    replays = [replay(100, {50: 60}, spread=20), replay(200, {100: 74}, spread=20)]
    figures = accuracy(Outcomes.of(replays, cap=60))
    assert (figures.units, figures.predictions, figures.coverage) == (2, 2, 0.5)
    assert figures.rmse == pytest.approx(math.sqrt((10**2 + 26**2) / 2))
    assert figures.bias == pytest.approx(-8)
    assert figures.life_error_percent == pytest.approx((10 + 13) / 2)
    assert figures.mean_width == pytest.approx(36)
    assert figures.phm08 == pytest.approx(math.e - 1 + math.e**2 - 1)
    # E[min(X, 60)] is 55 for U(40, 80) and 59.55 for U(54, 94); the capped truths are 50 and 60.
    assert figures.capped_rmse == pytest.approx(math.sqrt((5**2 + 0.45**2) / 2))
    assert figures.capped_phm08 == pytest.approx(math.expm1(0.5) + math.expm1(0.45 / 13))
    # CRPS is E|X - y| - E|X - X'| / 2.
    assert figures.crps == pytest.approx((12.5 + 26) / 2 - 40 / 6, rel=2e-3)


def test_there_are_no_capped_figures_without_a_cap():
    figures = accuracy(Outcomes.of([replay(100, {50: 60})]))
    assert (figures.capped_rmse, figures.capped_phm08) == (None, None)


def test_phm08_is_left_out_when_it_overflows():
    assert phm08(np.array([3.0, 1e7])) is None


def test_truths_drawn_from_the_forecast_lie_on_the_diagonal():
    replays = [replay(10 + truth, {10: 50}, spread=20) for truth in np.linspace(30, 70, 400)]
    outcomes = Outcomes.of(replays)
    curve = calibration_curve(outcomes.quantiles, outcomes.truth)
    assert [p.coverage for p in curve] == pytest.approx([p.level for p in curve], abs=0.01)


@given(st.lists(st.integers(0, 400), min_size=1, max_size=30), st.sampled_from([1e-3, 1, 1e6]))
def test_every_prediction_is_in_exactly_one_band(truths, scale):
    outcomes = Outcomes.of([replay((truth + 1) * scale, {scale: 5}) for truth in truths])
    bands = by_true_rul(outcomes)
    assert sum(band.accuracy.predictions for band in bands) == len(truths)
    assert len(bands) <= 6
