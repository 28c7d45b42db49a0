import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetrul.prognostics.preparation.counters import Counters

ONE = Counters(np.array([True]))


def totals(counts, size=100):
    state, parts, column = ONE.start(), [], np.array(counts, float)[:, None]
    for first in range(0, len(column), size):
        state, part = ONE.update(state, column[first : first + size])
        parts.append(part[:, 0])
    return np.concatenate(parts)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([5, 90, 0, 0, 3, 4], [5, 90, 90, 90, 93, 94]),
        ([90, 2, 50, 95], [90, 92, 140, 185]),
        ([90, 0, 0, 91, 92], [90, 90, 90, 91, 92]),
        ([90, 88, 95], [90, 88, 95]),
        ([90, np.nan, -1, 4], [90, np.nan, np.nan, 94]),
    ],
    ids=["reset", "reset, then past the old count", "dropout", "cleared", "gaps"],
)
def test_totals(counts, expected):
    assert totals(counts) == pytest.approx(expected, nan_ok=True)


@given(st.lists(st.integers(0, 9) | st.just(np.nan), min_size=1, max_size=20), st.integers(1, 4))
def test_batching_changes_nothing(counts, size):
    assert totals(counts, size) == pytest.approx(totals(counts), nan_ok=True)


def test_counts_are_told_from_wear_switches_and_coarse_sensors():
    random, steps = np.random.default_rng(0), np.arange(400)
    columns = {
        "rare errors": (steps > 390) * 8,
        "starts, with a reset": 3 * (steps % 250),
        "hours in alarm, with a reset": 0.25 * (steps % 250 // 3),
        "gauge in hundredths": np.round(1.3 + (steps / 2000) ** 2 + random.normal(0, 2e-4, 400), 2),
        "crack": 0.01 * steps**1.5 + 0.123,
        "switch": steps // 100 % 2 * (steps < 300),
        "coarse": np.rint(random.normal(390, 1, 400)),
    }
    found = Counters.find(np.column_stack(list(columns.values())), np.ones(399, bool))
    assert found.columns.tolist() == [True] * 3 + [False] * 4
