import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetrul.prognostics.fpca.age_grid import AgeGrid
from tests.prognostics.runs import run_of

GRID = AgeGrid(centre=np.zeros(1), spread=np.ones(1), step=0.1, length=5)


def test_stretches_are_averaged_and_gaps_interpolated():
    state = GRID.update(GRID.start(), run_of([0.15, 0.2, 0.35], [1, 3, 6]))
    assert GRID.curves(state).tolist() == [[2, 2, 4, 6]]


@given(st.lists(st.floats(0, 2), min_size=1, max_size=20, unique=True))
def test_the_state_is_bounded_and_independent_of_batching(times):
    run, state = run_of(sorted(times), np.arange(len(times))), GRID.start()
    for row in range(len(run)):
        state = GRID.update(state, run.rows(slice(row, row + 1)))
    assert state["sums"] == pytest.approx(GRID.update(GRID.start(), run)["sums"])
    assert len(state["sums"]) <= GRID.length
