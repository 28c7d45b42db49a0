import polars as pl
import pytest

from fleetrul.data.loading import read_lives, read_running
from fleetrul.errors import InputError
from tests.tables import LIVES, MODEL, UNITS, codes, fleet, life, lives_of, read, saved

FLEET = fleet()
BROKE = pl.col("unit").str.starts_with("pump")
LAST = pl.col("time") == life()
EXPECTED = {unit: (end, unit.startswith("pump")) for unit, end in zip(UNITS, LIVES, strict=True)}


def marked(rows, yes, no):
    return pl.when(rows).then(pl.lit(yes)).otherwise(pl.lit(no))


@pytest.mark.parametrize("rows", [BROKE & LAST, BROKE], ids=["last row", "every row"])
@pytest.mark.parametrize(
    ("name", "yes", "no"),
    [
        ("failed", 1, 0),
        ("Failed?", True, False),
        ("failure", "Yes", "no"),
        ("is_failed", 1.0, None),
        ("failed", "T", "F"),
        ("failed", "F", "S"),
        ("event", 1, 0),
        ("status", "Failed", "running"),
        ("censored", 0, 1),
        ("status", "BROKEN", "recovering"),
        ("outcome", "failed", "preventive replacement"),
        ("notes", "failed", None),
        ("still_running", False, True),
        ("running", 0, 1),
    ],
)
def test_units_that_did_not_fail_are_censored(name, yes, no, rows, tmp_path):
    frame = FLEET.with_columns(marked(rows, yes, no).alias(name))
    histories, report = read(saved(tmp_path, frame))
    assert (lives_of(histories), histories.sensors, codes(report)) == (EXPECTED, MODEL.columns, [])
    assert lives_of(read_lives([frame], MODEL)[0]) == EXPECTED


def test_censoring_marked_only_on_the_last_row():
    assert lives_of(read(FLEET.with_columns(censored=~BROKE & LAST))[0]) == EXPECTED


def test_a_status_of_0_and_1_is_not_guessed():
    frame = FLEET.with_columns(status=marked(BROKE, 0, 1))
    with pytest.raises(InputError, match="--failed 'status=VALUE'"):
        read(frame)
    assert lives_of(read(frame, failed="status=0")[0]) == EXPECTED


def test_an_unrecognised_mark_of_failure_is_refused():
    frame = FLEET.with_columns(kaputt=(BROKE & LAST).cast(int))
    with pytest.raises(InputError, match="--failed 'kaputt=1'"):
        read(frame)
    assert lives_of(read(frame, failed="kaputt")[0]) == EXPECTED


def test_a_mark_that_means_neither_is_refused():
    with pytest.raises(InputError, match='row 13, column "failed": "2" does not say'):
        read(FLEET.with_columns(failed=marked(LAST, 2, 0)))


def test_life_ends_at_the_first_mark_with_a_warning():
    histories, report = read(FLEET.with_columns(failed=pl.col("time") >= 16))
    assert [*lives_of(histories).values()] == [(14, False), (16, True), (16, True), (16, True)]
    assert codes(report) == ["rows_after_failure"]


RISING = fleet((8, 8, 8), "abc").with_columns(
    wear=pl.Series(
        [1, 3, 6, 9, 10, 12, 13, 15, 1, 2, 3, 4, 5, 6, 8, 9, 2, 5, 11, 14, 15, 17, 19, 20]
    )
)


def test_life_ends_at_the_crossing_and_other_units_are_censored():
    histories, _ = read(RISING, fails_at="Wear >= 10")
    assert lives_of(histories) == {"a": (5, True), "b": (8, False), "c": (3, True)}
    assert str(histories.layout.fails_at) == "wear>=10"
    assert lives_of(read(RISING, fails_at="wear>10")[0])["a"] == (6, True)
    falling = RISING.with_columns(-pl.col("wear"))
    assert lives_of(read(falling, fails_at="wear<=-10")[0]) == lives_of(histories)


def test_prediction_keeps_the_rows_after_a_crossing():
    layout = read(RISING, fails_at="wear>=10")[0].layout
    assert {*lives_of(read_running([RISING], MODEL, layout)[0]).values()} == {(8, False)}


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("wear<=10", "direction"),
        ("waer>=10", 'Did you mean "wear"'),
        ("wear=10", "not a failure rule"),
        ("wear>=nan", "not a failure rule"),
    ],
)
def test_a_rule_that_cannot_be_meant_is_refused(rule, message):
    with pytest.raises(InputError, match=message):
        read(RISING, fails_at=rule)


def test_a_crossing_by_a_glitch_is_a_warning():
    frame = RISING.clone()
    frame[9, "wear"] = 99
    assert "threshold_touched" in codes(read(frame, fails_at="wear>=10")[1])


def test_mode_labels_may_be_partial_and_in_any_case():
    labels = dict(zip(UNITS, ["seal", "SEAL", "bearing", "unknown"], strict=True))
    mode = pl.when(LAST | (pl.col("unit") == UNITS[0])).then(pl.col("unit").replace(labels))
    histories, _ = read(FLEET.with_columns(failure_mode=mode))
    assert [unit.mode for unit in histories.units] == ["seal", "seal", "bearing", None]
    censored, _ = read(FLEET.with_columns(failure_mode=mode, failed=BROKE))
    assert [unit.mode for unit in censored.units] == [None, None, "bearing", None]


def test_an_operating_mode_is_not_a_failure_mode():
    frame = FLEET.with_columns(mode=marked(pl.col("time") % 2 == 0, "idle", "full"))
    assert read(frame)[0].layout.mode is None
    with pytest.raises(InputError, match="several failure modes"):
        read(frame, mode="mode")


def test_a_mistyped_id_is_a_warning():
    frame = FLEET.clone()
    frame[40, "unit"] = "Pump 3"
    assert codes(read(frame)[1]) == ["similar_ids", "single_reading"]


@pytest.mark.parametrize(("label", "none"), [("seal", "No Failure"), (2, 0)])
def test_a_mode_column_can_say_that_a_unit_did_not_fail(label, none):
    histories, _ = read(FLEET.with_columns(failure_type=marked(BROKE & LAST, label, none)))
    assert lives_of(histories) == EXPECTED
    assert [unit.mode for unit in histories.units] == [None, None, str(label), str(label)]


@pytest.mark.parametrize(
    "column",
    [
        pl.when(BROKE).then(life()).alias("failure_time"),
        marked(BROKE, "seal", "none").alias("failure_mode"),
    ],
)
def test_blanks_that_may_mean_still_running_draw_a_warning(column, tmp_path):
    assert "not_run_to_failure" in codes(read(saved(tmp_path, FLEET.with_columns(column)))[1])


def test_the_flag_suggested_for_an_unnamed_mark_has_its_value():
    with pytest.raises(InputError, match="--failed 'good=0'"):
        read(FLEET.with_columns(good=marked(BROKE & LAST, 0, 1)))
