import numpy as np
import pytest

from benchmarks.papers.sparse import simulated_errors
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.paths.bases import PlainScale
from fleetrul.prognostics.paths.recommender_tuning import leave_one_out_error, search_penalty
from fleetrul.prognostics.paths.recommenders import RecommendedPrior


@pytest.mark.parametrize("best", [1e-4, 0.3, 4.16, 2e5])
def test_search_finds_a_minimum_on_either_side_of_its_start(best):
    found, error = search_penalty(lambda penalty: 1 + np.log(penalty / best) ** 2)
    assert best / 2 < found < best * 2
    assert error == pytest.approx(1 + np.log(found / best) ** 2, abs=0.01)


def test_search_stops_when_the_error_falls_without_end():
    assert search_penalty(lambda penalty: 1 / penalty)[0] == 1e8


def test_tuned_blend_beats_the_plain_recommender_and_least_squares_as_in_table_6_2():
    structural, recommender, _, least_squares = simulated_errors(9, 80)[1]
    assert structural == pytest.approx(0.81, rel=0.3)
    assert structural < recommender < least_squares


def test_the_error_is_of_later_readings_forecast_by_the_other_unit():
    """Each of two noiseless lines is forecast by the other's slope, through its own mean."""
    times = np.linspace(0, 1, 10)
    traces = [Trace(times, slope * times, 1.0, unit=str(slope)) for slope in (1.0, 3.0)]
    prior = RecommendedPrior.of(traces, 1, PlainScale(), rising=True)
    errors = [2 * (times[seen:].mean() - times[:seen].mean()) for seen in (2, 6)]
    assert leave_one_out_error(prior, traces) == pytest.approx(np.mean(errors))
