import numpy as np
import polars as pl
import pytest

from tests.tables import SENSORS, codes, fleet, life, read

FLEET = fleet((40, 55, 47, 70, 62, 51, 66, 44), "abcdefgh")
TIME = pl.col("time")
LEFT = life() - TIME
NOISE = pl.Series(np.random.default_rng(1).standard_normal(FLEET.height))
BY_UNIT = NOISE.gather(FLEET["unit"].rank("dense"))

LEAKS = {
    "remaining life": LEFT,
    "in other units": LEFT * 0.37 + 12,
    "negative": -LEFT,
    "capped": LEFT.clip(0, 25),
    "logarithmic": (LEFT + 1).log(),
    "rounded": (LEFT / 7).round(),
    "noisy": LEFT + 0.3 * NOISE,
    "with gaps": pl.when(TIME % 3 > 0).then(LEFT),
    "a label for the last stretch": (LEFT < 15).cast(int),
    "total life": life(),
    "total life in other units": life() * 24,
    "total life, on the last row": pl.when(LEFT == 0).then(TIME),
    "end of follow-up": life() + 3 * BY_UNIT.abs(),
    "share of life": (TIME / life()).round(4),
    "per cent left": (100 * (1 - (TIME - 1) / (life() - 1))).round(),
}
HONEST = {
    "linear wear with little noise": 10 * TIME / life() + 0.01 * NOISE,
    "linear wear with no noise": 10 * TIME / (life() - BY_UNIT.abs() / 3),
    "steady wear at one rate": 0.1 * LEFT + 0.2 * NOISE,
    "a crack": (9**-0.5 - (9**-0.5 - 50**-0.5) * TIME / life()) ** -2,
    "a coarse gauge": (5 * TIME / life()).floor(),
    "a count of starts": (pl.col("speed") % 1 > 0.5).cum_sum().over("unit"),
}


@pytest.mark.parametrize("kind", LEAKS)
def test_a_leak_is_left_out_under_any_name(kind):
    histories, report = read(FLEET.with_columns(feed=LEAKS[kind]))
    assert (histories.columns, codes(report)) == (SENSORS, ["leak"])
    assert '"feed"' in report.warnings[0].message


@pytest.mark.parametrize("kind", HONEST)
def test_an_honest_sensor_stays(kind):
    frame = FLEET.with_columns(feed=HONEST[kind])
    histories, report = read(frame)
    assert (histories.sensors, codes(report)) == ((*SENSORS, "feed"), [])


def test_a_leak_is_found_among_conditions_in_censored_units_and_past_a_threshold():
    frame = FLEET.with_columns(feed=LEFT)
    assert read(frame, conditions="feed")[0].columns == SENSORS
    assert read(frame, fails_at="wear>=7")[0].columns == SENSORS
    assert read(frame.with_columns(feed=LEFT.clip(0, 25)), fails_at="wear>=7")[0].columns == SENSORS
    running = pl.col("unit") < "d"
    censored = frame.with_columns(failed=~running).filter(~running | (TIME < 30))
    assert read(censored)[0].columns == SENSORS


def test_remaining_life_that_does_not_run_out_shows_that_units_did_not_fail():
    cut = FLEET.with_columns(RUL=LEFT).filter(TIME < 35)
    assert codes(read(cut)[1]) == ["leak", "not_run_to_failure"]


def test_the_user_can_insist_on_a_column():
    assert read(FLEET.with_columns(feed=LEFT), keep="Feed")[0].sensors == (*SENSORS, "feed")


def test_useless_columns_are_left_out_and_listed():
    frame = FLEET.with_row_index("").with_columns(
        rated=1.5,
        valve=TIME % 2,
        again=pl.col("wear"),
        crew=pl.lit("night"),
        blank=None,
        meter=TIME * 8 + 1000 * BY_UNIT,
        n=pl.int_range(pl.len()),
        bore=BY_UNIT,
    )
    histories, report = read(frame)
    assert (histories.sensors, codes(report)) == (SENSORS, [])
    assert report.left_out == {
        "unnamed 1": "an index, or no name",
        "crew": "constant",
        "rated": "constant",
        "valve": "only two values",
        "again": "a copy of wear",
        "blank": "empty",
        "meter": "counts time or rows",
        "n": "counts time or rows",
    }
    assert histories.attributes == ("bore",)
    assert {*histories.layout.left_out} == {*report.left_out}
    assert read(frame, conditions="bore,valve")[0].conditions == ("bore", "valve")


def test_a_sensor_that_is_mostly_text_is_a_warning():
    frame = FLEET.with_columns(flow=pl.when(TIME % 4 == 0).then("wear").otherwise(pl.lit("Kaputt")))
    assert codes(read(frame)[1]) == ["mostly_text"]


def test_load_is_a_condition_unless_it_wears():
    assert read(FLEET.with_columns(load=NOISE))[0].conditions == ("load",)
    assert read(FLEET.rename({"wear": "load"}))[0].conditions == ()


def test_no_usable_column_is_a_warning():
    histories, report = read(FLEET.select("unit", "time", rated=1.5))
    assert (histories.columns, codes(report)) == ((), ["no_sensors"])
    assert "rated (constant)" in report.warnings[0].message


def test_a_counter_that_is_nearly_always_zero_stays_a_sensor():
    errors = pl.when((pl.col("unit") == "h") & (TIME > 20)).then(8).otherwise(0)
    histories, report = read(FLEET.with_columns(errors=errors, failed=pl.col("unit") < "c"))
    assert (histories.sensors[-1], histories.attributes, codes(report)) == ("errors", (), [])
