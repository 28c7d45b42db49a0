import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetrul.errors import InputError
from tests.tables import codes, contents, fleet, life, read, saved

FLEET = fleet().with_columns(
    failed=(pl.col("time") == life()) & (life() > 14),
    speed=pl.when(pl.col("time") % 5 > 0).then("speed"),
)
ROWS = range(FLEET.height)


@given(st.permutations(ROWS), st.lists(st.sampled_from(ROWS)), st.integers(20, 50))
def test_order_repeats_and_splitting_into_files_change_nothing(order, repeats, split):
    rows = FLEET[[*order, *repeats]]
    assert contents(read(rows[:split], rows[split:])[0]) == contents(read(FLEET)[0])


def test_two_values_for_one_time_are_refused_with_both_lines(tmp_path):
    path = saved(tmp_path, pl.concat([FLEET, FLEET[2].with_columns(wear=7.5)]))
    with pytest.raises(InputError, match=r'line 78: unit "Kühler 1" .* time 3, .* 7.5; .* line 4 '):
        read(path)


def test_a_failure_marked_on_a_repeat_of_the_last_row_counts():
    frame = pl.concat([FLEET, FLEET[13], FLEET[13].with_columns(failed=True)])
    assert read(frame)[0].units[0].failed


def test_two_lives_under_one_id_are_a_warning():
    second = FLEET[:14].with_columns(pl.col("time") + 0.5)
    assert codes(read(pl.concat([FLEET, second], how="vertical_relaxed"))[1]) == ["time_restarts"]
