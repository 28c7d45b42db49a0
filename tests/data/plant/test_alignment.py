import numpy as np
import pytest

from fleetrul.data.layout import Layout, Sampling
from fleetrul.data.plant.alignment import Aligner

HOUR, NONE = 3600.0, np.nan
SAMPLING = Sampling(HOUR, slack=40, slow={"oil": 2.5 * HOUR}, on_change=("set",), running_share=0.5)
LAYOUT = Layout(time_unit="hours", running_when="run=ON", sampling=SAMPLING)


def aligned(rows, layout=LAYOUT, columns=("heat",), **start):
    aligner, rows = Aligner(layout, columns), np.array(rows, dtype=float)
    carry, closed = aligner.step(aligner.start(**start), rows[:, 0], rows[:, 1:])
    return [np.concatenate(parts) for parts in zip(closed, aligner.peek(carry), strict=True)]


def test_idle_values_are_not_read_and_idle_time_is_not_counted():
    scans = [(0, 60, 1), (1, 61, 1), (2, 20, 0), (3, 20, 0), (4, 62, 1), (5, 63, 1)]
    rows = [r for h, heat, on in scans for r in ((h * HOUR, heat, NONE), (h * HOUR + 36, NONE, on))]
    times, ages, values = aligned(rows)
    assert values[:, 0].tolist() == [60, 61, 62, 63]
    assert times.tolist() == [36, HOUR + 36, 4 * HOUR + 36, 5 * HOUR + 36]
    assert ages == pytest.approx([0.01, 1.01, 2.01, 3.01])


def test_a_period_gives_the_median_of_its_running_values():
    rows = [(0, 1, 1), (600, 9, NONE), (1200, 2, NONE), (1800, 0, 0), (2400, 0, NONE)]
    assert [part.tolist() for part in aligned(rows)] == [[1200], [1200 / HOUR], [[2]]]


def test_a_slow_value_is_kept_for_a_while_and_a_change_logged_one_for_good():
    rows = [(0, 1, 5, 7, 1), *((h * HOUR, 1, NONE, NONE, NONE) for h in range(1, 5))]
    values = aligned(rows, columns=("heat", "oil", "set"))[2]
    assert np.array_equal(values[:, 1], [5, 5, 5, NONE, NONE], equal_nan=True)
    assert values[:, 2].tolist() == [7] * 5


def test_where_a_life_starts():
    rows = [(10 * HOUR, 20, NONE), (11 * HOUR, 60, 1), (12 * HOUR, 61, NONE)]
    assert aligned(rows)[1].tolist() == [0, 1, 2]
    assert aligned(rows, start=2 * HOUR)[1].tolist() == [4, 5, 6]
    assert aligned(rows, renewed=True)[1].tolist() == [0, 1]
    assert aligned(rows, renewed=True, before=np.array([50, 1]))[1].tolist() == [0, 1, 2]
    plain = [row[:2] for row in rows]
    assert aligned(plain, Layout(time_unit="hours"), start=2 * HOUR)[1].tolist() == [8, 9, 10]


@pytest.mark.parametrize("seed", range(10))
def test_chunks_change_nothing_and_no_reading_depends_on_a_later_period(seed):
    random = np.random.default_rng(seed)
    times = np.cumsum(random.choice([5.0, 30, 700, 5000], 200))
    values = np.column_stack([random.normal(size=(200, 3)), random.random(200) < 0.7])
    values[random.random(values.shape) < [0.3, 0.9, 0.9, 0.7]] = NONE
    columns = ("heat", "oil", "set")
    expected = aligned(np.column_stack([times, values]), columns=columns)
    aligner, parts = Aligner(LAYOUT, columns), []
    carry = aligner.start()
    for rows in np.split(np.arange(200), np.sort(random.integers(0, 200, 60))):
        carry, closed = aligner.step(carry, times[rows], values[rows])
        parts.append(closed)
    for whole, *chunks in zip(expected, *parts, aligner.peek(carry), strict=True):
        assert np.array_equal(whole, np.concatenate(chunks), equal_nan=True)
    assert (np.diff(expected[1]) > 0).all()

    signalled = ~np.isnan(values[:, 3])
    state = np.append(1, values[signalled, 3])[np.cumsum(signalled)]
    first = np.flatnonzero(~np.isnan(values).all(axis=1))[0]
    running = (np.diff(times) * state[:-1])[first:].sum()
    assert aligner.age_at(carry, times[-1]) == pytest.approx(running / HOUR)
