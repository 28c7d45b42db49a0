import polars as pl
import pytest

from fleetrul.data.loading import read_running
from fleetrul.errors import InputError
from tests.tables import LIVES, MODEL, codes, contents, fleet, life, lives_of, read, saved

FLEET = fleet()
NUMBERED = fleet(units=(1, 2, 3, 4))


@pytest.mark.parametrize(
    ("unit", "time", "measure"),
    [
        ("engine_id", "cycle", "cycles"),
        ("Asset", "Operating Hours", "hours"),
        ("specimen", "time_in_cycles", "cycles"),
        ("Serial No.", "Time (min)", "minutes"),
        ("machineID", "ageDays", "days"),
        ("pump", "t", None),
        ("Anlage", "time", None),
    ],
)
def test_other_names_are_recognised_and_reported(unit, time, measure):
    histories, report = read(FLEET.rename({"unit": unit, "time": time}))
    assert contents(histories) == contents(read(FLEET)[0])
    assert histories.layout.time_unit == measure
    assert f'Unit: column "{unit}"' in report.lines()
    assert any(line.startswith(f'Time: column "{time}"') for line in report.lines())


@pytest.mark.parametrize(
    ("frame", "message", "flags"),
    [
        (FLEET.rename({"time": "x"}), "columns are: unit, x, wear, speed.*--time", {"time": " X"}),
        (
            FLEET.rename({"time": "cycles"}).with_columns(hours=pl.col("cycles") * 2),
            "cycles, hours. Choose one with --time",
            {"time": "cycles"},
        ),
        (
            FLEET.rename({"unit": "asset"}).with_columns(engine_id=pl.col("time") % 2),
            "asset, engine_id. Choose one with --unit",
            {"unit": "asset"},
        ),
    ],
)
def test_a_choice_that_is_not_plain_is_refused_until_a_flag_makes_it(frame, message, flags):
    with pytest.raises(InputError, match=message):
        read(frame)
    assert contents(read(frame, **flags)[0]) == contents(read(FLEET)[0])


@pytest.mark.parametrize("flag", ["unit", "time", "failed", "mode", "conditions", "keep", "start"])
def test_a_misspelt_flag_is_refused_with_the_nearest_name(flag):
    with pytest.raises(InputError, match=f'"speeed" for --{flag}. Did you mean "speed"'):
        read(FLEET, **{flag: "speeed"})


def test_ignoring_a_column_that_is_not_there_is_a_warning():
    assert codes(read(FLEET, ignore="speeed")[1]) == ["nothing_to_ignore"]
    histories, report = read(FLEET, ignore="SPEED")
    assert (histories.sensors, codes(report)) == (("wear",), [])


def test_a_table_with_no_header_is_read_by_position(tmp_path):
    path = saved(tmp_path, NUMBERED.write_csv(include_header=False))
    with pytest.raises(InputError, match="no header"):
        read(path)
    assert contents(read(path, unit="column1", time="column2")[0]) == contents(read(NUMBERED)[0])


def test_cmapss_text_gets_the_published_names(tmp_path):
    rows = [
        f"{unit} {cycle} " + " ".join(f"{(cycle * 7 + n) ** 2 % 31 + unit}.{n}" for n in range(24))
        for unit in (1, 2)
        for cycle in range(1, 9 + unit)
    ]
    histories, report = read(saved(tmp_path, "  \n".join(rows) + "  \n", "train_FD001.txt"))
    assert histories.conditions == ("setting1", "setting2", "setting3")
    assert histories.sensors[:3] + histories.sensors[-1:] == ("T2", "T24", "T30", "W32")
    assert histories.units[0].values[0, 0] == 8.3
    assert (report.formats, histories.layout.time_unit) == (["C-MAPSS text"], "cycles")


def test_units_come_from_file_names(tmp_path):
    for (name,), rows in FLEET.partition_by("unit", as_dict=True).items():
        saved(tmp_path, rows.drop("unit").reverse(), f"{name}.csv")
    histories, report = read(tmp_path)
    assert contents(histories) == contents(read(FLEET)[0])
    assert "Unit: one per file, by its name" in report.lines()


def test_a_sensor_named_like_a_machine_is_not_the_unit(tmp_path):
    one = fleet((20,), ("a",)).drop("unit").with_columns(battery=100 - pl.col("time") // 4)
    histories, _ = read(saved(tmp_path, one, "drone.csv"))
    assert (lives_of(histories), histories.sensors[-1]) == ({"drone": (20, True)}, "battery")


def test_units_come_from_restarts():
    histories, report = read(NUMBERED.drop("unit"))
    assert contents(histories) == contents(read(NUMBERED)[0])
    assert "Unit: a new one where time restarts" in report.lines()


def test_shuffled_rows_with_no_unit_are_refused():
    with pytest.raises(InputError, match="--unit"):
        read(FLEET.drop("unit").sample(fraction=1, shuffle=True, seed=0))


def test_an_unfamiliar_unit_column_is_found_in_interleaved_rows():
    assert contents(read(FLEET.rename({"unit": "x"}).sort("time"))[0]) == contents(read(FLEET)[0])


def test_ids_stay_as_written(tmp_path):
    ids = ("007", "7", "1.10", "1.1", "NA", "12345678901234567891")
    assert {*lives_of(read(saved(tmp_path, fleet((5,) * 6, ids)))[0])} == {*ids}
    assert [*lives_of(read(fleet((5, 6), (101.0, 102.0)))[0])] == ["101", "102"]


def test_a_unit_goes_on_from_file_to_file():
    early, late = FLEET.filter(pl.col("time") <= 9), FLEET.filter(pl.col("time") >= 9)
    histories, report = read(late, early.rename({"wear": "Wear "}))
    assert (contents(histories), codes(report)) == (contents(read(FLEET)[0]), [])


def test_files_that_number_their_units_alike_are_kept_apart(tmp_path):
    other = NUMBERED.with_columns(pl.col("wear") + 1)
    histories, report = read(saved(tmp_path, NUMBERED, "a.csv"), saved(tmp_path, other, "b.csv"))
    assert [*lives_of(histories)] == [f"{file}-{n}" for file in "ab" for n in (1, 2, 3, 4)]
    assert codes(report) == ["ids_reused"]


def test_two_measures_of_time_are_never_mixed():
    with pytest.raises(InputError, match="measure time differently"):
        read(FLEET.rename({"time": "hours"}), NUMBERED.rename({"time": "days"}))
    with pytest.raises(InputError, match="the model counts hours"):
        read_running([FLEET.rename({"time": "days"})], MODEL)


def test_a_constant_age_is_not_the_time():
    histories, _ = read(FLEET.rename({"time": "day"}).with_columns(age=pl.lit(50)))
    assert [unit.end for unit in histories.units] == [*LIVES]


def test_a_calendar_taken_for_an_age_is_a_warning():
    assert codes(read(FLEET.with_columns(time=pl.col("time") + 45_000 + life()))[1]) == [
        "late_start"
    ]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [("time", None, "is empty"), ("time", -1, "negative"), ("unit", None, "needs its unit")],
)
def test_every_row_needs_a_unit_and_an_age(column, value, message):
    frame = FLEET.clone()
    frame[3, column] = value
    with pytest.raises(InputError, match=f'row 3, column "{column}".*{message}'):
        read(frame)
