"""Kinds of file that were once misread or refused."""

from datetime import datetime

import numpy as np
import polars as pl
import pytest

from fleetrul.errors import InputError
from tests.tables import LIVES, SENSORS, UNITS, codes, fleet, life, lives_of, read, saved

FLEET, TIME = fleet(), pl.col("time")
BROKE, LEFT = pl.col("unit").str.starts_with("pump"), life() - TIME
FAILS = BROKE & (LEFT == 0)
EXPECTED = {unit: (end, unit.startswith("pump")) for unit, end in zip(UNITS, LIVES, strict=True)}
DATE = pl.lit(datetime(2024, 3, 1)) + pl.duration(days=TIME)


def either(rows, yes, no):
    return pl.when(rows).then(pl.lit(yes)).otherwise(pl.lit(no))


@pytest.mark.parametrize(
    "column",
    [
        either(FAILS, "Line_Failure", "No_Line_Failure").alias("Stoppage"),
        either(FAILS, "defekt", "in Ordnung").alias("Zustand"),
        either(FAILS, "X", None).alias("Ausfall"),
        either(FAILS, 7, 3).alias("code"),
        either(BROKE & (LEFT < 3), 1, 0).alias("fails_in_3_days"),
        either(BROKE, "scrapped", "in service").alias("fate"),
    ],
)
def test_a_column_like_an_outcome_stops_the_reading_and_its_flag_settles_it(column):
    frame = FLEET.with_columns(column)
    with pytest.raises(InputError, match="may say which units failed") as stop:
        read(frame)
    histories, _ = read(frame, failed=str(stop.value).split("--failed '")[1].split("'")[0])
    assert (lives_of(histories), histories.sensors, histories.attributes) == (EXPECTED, SENSORS, ())
    assert all(unit.failed for unit in read(frame, ignore=column.meta.output_name())[0].units)


def test_marks_of_repaired_failures_under_another_name_stop_the_reading():
    frame = FLEET.with_columns(Downtime=TIME == 9)
    with pytest.raises(InputError, match="--failed 'Downtime=true'"):
        read(frame)


@pytest.mark.parametrize("name", ["failure_date", "Ausfalldatum"])
def test_a_date_of_failure(name, tmp_path):
    frame = FLEET.with_columns(
        pl.when(BROKE).then(DATE.max().over("unit").dt.date()).alias(name), time=DATE
    )
    path, flags = saved(tmp_path, frame), {"time_unit": "days"}
    if name != "failure_date":
        with pytest.raises(InputError, match=f"--failed '{name}'"):
            read(path)
        flags["failed"] = name
    assert lives_of(read(path, **flags)[0]) == {u: (n - 1, f) for u, (n, f) in EXPECTED.items()}


@pytest.mark.parametrize("failed", [None, "failure!=none", "failure=seal, shaft"])
def test_a_column_that_names_the_failed_part(failed):
    part = pl.when(FAILS).then(either(life() > 20, "shaft", "seal")).otherwise(pl.lit("none"))
    histories, _ = read(FLEET.with_columns(failure=part), failed=failed)
    assert lives_of(histories) == EXPECTED
    assert [unit.mode for unit in histories.units] == [None, None, "seal", "shaft"]


@pytest.mark.parametrize(
    ("name", "yes", "no"), [("failure", "ja", "nein"), ("state", "removed", "ok")]
)
def test_other_words_are_not_taken_for_failures(name, yes, no):
    with pytest.raises(InputError, match="does not say whether"):
        read(FLEET.with_columns(either(FAILS, yes, no).alias(name)), failed=name)


def test_a_dropout_is_no_failure():
    fading = FLEET.with_columns(wear=pl.when((TIME == 3) & BROKE).then(0).otherwise(100 - 2 * TIME))
    histories, report = read(fading, fails_at="wear<=80")
    assert ({*lives_of(histories).values()}, codes(report)) == ({(10, True)}, ["threshold_touched"])


@pytest.mark.parametrize("measure", ["s", "ms", "us", "ns"])
def test_unix_times_are_dates_unless_the_measure_is_no_time(measure, tmp_path):
    tags = "site=a,device=" + pl.col("unit")
    frame = FLEET.select(name=pl.lit("fleet"), tags=tags, time=DATE.dt.epoch(measure), wear="wear")
    path = saved(tmp_path, frame)
    assert lives_of(read(path)[0]) == {u: (24 * (n - 1), True) for u, (n, _) in EXPECTED.items()}
    assert read(path, time_unit="cycles")[0].units[0].end > 1e9


def test_files_for_each_year_need_a_pattern(tmp_path):
    dated = FLEET.with_columns(time=DATE - pl.duration(days=66))
    for (unit, year), rows in dated.group_by("unit", TIME.dt.year()):
        saved(tmp_path, rows.drop("unit"), f"log_{unit}_{year}.csv")
    with pytest.raises(InputError, match=r"--tags 'log_\{unit\}_20\*'"):
        read(tmp_path)
    assert [*lives_of(read(tmp_path, tags="log_{unit}_20*")[0])] == [*UNITS]


MANY = fleet((30, 41, 36, 52, 47, 33), "abcdef").with_columns(
    failed=(pl.col("unit") < "e") & (LEFT == 0)
)
ENDED = pl.col("failed").any().over("unit")


def test_a_countdown_with_a_filler_is_a_leak():
    frame = MANY.with_columns(due=pl.when(ENDED).then((LEFT * 0.7).floor()).otherwise(999))
    assert read(frame.with_columns(TIME * 9 + pl.col("speed") % 5))[0].sensors == SENSORS


def test_a_column_that_rises_only_before_failures_is_a_warning():
    cost = pl.when(ENDED & (LEFT < 4)).then(pl.col("speed") % 1 * 900).otherwise(0)
    histories, report = read(MANY.with_columns(cost=cost))
    assert (histories.sensors[-1], codes(report)) == ("cost", ["filled_afterwards"])


def test_words_for_missing_values_and_limits_of_detection():
    cells = [
        "I/O Timeout",
        "Bad Input",
        "unavailable",
        "<1",
        "-999",
        "kaputt",
        *range(FLEET.height - 6),
    ]
    frame = FLEET.with_columns(iron=pl.Series([str(cell) for cell in cells]))
    with pytest.raises(InputError, match="--missing 'kaputt'"):
        read(frame)
    histories, report = read(frame, missing="Kaputt,-999")
    expected = [np.nan, np.nan, np.nan, 0.5, np.nan, np.nan, 0]
    assert np.array_equal(histories.units[0].values[:7, 2], expected, equal_nan=True)
    assert [*report.counts.values()] == [5]


def test_a_quality_column_beside_a_sensor():
    histories, _ = read(FLEET.with_columns(wear_quality=either(TIME == 2, "Uncertain", "Good")))
    assert np.isnan(histories.units[0].values[:3]).tolist() == [[0, 0], [1, 0], [0, 0]]


def test_names_of_files_are_text_and_a_row_that_recurs_is_a_place():
    frame = FLEET.with_columns(file=pl.format("0{}.csv", TIME), row=BROKE * 3)
    histories, report = read(frame)
    assert (histories.attributes, [*report.left_out]) == (("row",), ["file"])


def test_a_campbell_logger(tmp_path):
    rows = FLEET[:14].select(DATE, "wear").write_csv(include_header=False)
    header = '"TOA5","hut","CR6"\n"TIMESTAMP","Wear_Avg"\n"TS","mm"\n"","Avg"\n'
    assert lives_of(read(saved(tmp_path, header + rows, "hut.dat"))[0]) == {"hut": (312, True)}


def test_java_dates_across_a_change_of_the_clocks():
    local = DATE.dt.replace_time_zone("UTC").dt.convert_time_zone("America/New_York")
    frame = FLEET.with_columns(time=local.dt.strftime("%a %b %d %H:%M:%S %Z %Y"))
    assert [unit.end for unit in read(frame)[0].units] == [24 * (n - 1) for n in LIVES]


def test_one_reading_that_the_file_marks_as_failed_is_no_warning():
    frame = pl.concat([FLEET, FLEET[:1].with_columns(unit=pl.lit("brief"))])
    assert codes(read(frame.with_columns(failed=LEFT == 0))[1]) == []


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M", "%Y-%m-%dT%H:%M:%S%.3f+01:00"]
)
def test_a_long_column_of_timestamps_is_read_exactly_and_a_bad_one_is_still_found(form):
    moments = pl.lit(datetime(2024, 1, 1)) + pl.duration(minutes=pl.int_range(21_000) * 3)
    frame = pl.select(time=moments.dt.strftime(form), wear=pl.int_range(21_000) % 17)
    assert np.array_equal(read(frame, time_unit="minutes")[0].units[0].times, np.arange(21_000) * 3)
    frame[20_001, "time"] = "soon"
    with pytest.raises(InputError, match='row 20001, column "time"'):
        read(frame)
