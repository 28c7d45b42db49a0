from datetime import datetime

import numpy as np
import polars as pl
import pytest

from fleetrul.errors import InputError
from tests.tables import LIVES, fleet, read, saved

STAMP = pl.lit(datetime(2024, 3, 1, 13, 30)) + pl.duration(days=pl.col("time"))
FLEET = fleet().with_columns(time=STAMP).rename({"time": "timestamp"})
WHEN = pl.col("timestamp")


def ends(histories):
    return [unit.end for unit in histories.units]


@pytest.mark.parametrize(
    "written",
    [
        WHEN,
        WHEN.dt.date(),
        WHEN.dt.replace_time_zone("UTC").dt.convert_time_zone("America/New_York"),
        WHEN.dt.strftime("%d/%m/%Y %H:%M"),
        WHEN.dt.strftime("%-m/%-d/%Y %-I:%M:%S %p"),
        WHEN.dt.strftime("%d-%b-%y"),
        WHEN.dt.strftime("%Y%m%d").cast(int).alias("date"),
        WHEN.dt.epoch("s"),
        WHEN.dt.epoch("ms"),
        WHEN.dt.epoch("s") / 86400 + 25569,
        WHEN.alias("logged"),
    ],
    ids=range(11),
)
def test_timestamps_become_hours_since_the_first_reading(written, tmp_path):
    frame = FLEET.select("unit", written, "wear")
    for source in (frame, saved(tmp_path, frame)):
        histories, report = read(source)
        assert ends(histories) == [24.0 * (life - 1) for life in LIVES]
        assert report.roles["time"][0].endswith("as hours since each unit's first reading")


def test_a_date_and_a_time_of_day_are_joined(tmp_path):
    later = WHEN + pl.duration(minutes=WHEN.dt.day())
    frame = FLEET.select("unit", "wear", Date=later.dt.date(), Time=later.dt.time())
    frame.write_excel(tmp_path / "fleet.xlsx")
    for source in (frame, saved(tmp_path, frame), tmp_path / "fleet.xlsx"):
        assert ends(read(source, time_unit="min")[0]) == [1441.0 * (life - 1) for life in LIVES]


def test_the_order_of_day_and_month_is_never_guessed():
    early = FLEET.filter(WHEN.dt.day() <= 4).with_columns(WHEN.dt.strftime("%d/%m/%Y"))
    with pytest.raises(InputError, match=r"row 0.*2024-03-02 or 2024-02-03.*--date-order dmy or"):
        read(early)
    assert ends(read(early, date_order="dmy", time_unit="days")[0]) == [2] * 4
    assert ends(read(early, date_order="mdy", time_unit="days")[0]) == [60] * 4


def test_age_counts_from_a_stated_start():
    frame = FLEET.with_columns(installed=pl.lit("2024-02-29 13:30"))
    assert np.array_equal(read(frame, time_unit="days")[0].units[0].times, np.arange(2, 16))
    with pytest.raises(InputError, match="starts after this reading"):
        read(FLEET.with_columns(new=pl.lit("2024-03-10")), start="new")
    with pytest.raises(InputError, match='one value of "installed"'):
        read(FLEET.with_columns(installed=WHEN))


def test_a_start_is_taken_from_a_meter_too():
    frame = fleet().with_columns(time=pl.col("time") + 900, fitted=900)
    assert ends(read(frame, start="fitted")[0]) == [*LIVES]


def test_large_ages_are_not_taken_for_dates():
    assert ends(read(fleet().with_columns(pl.col("time") * 1e7 + 1e9))[0])[0] == 1.14e9


def test_timestamps_cannot_be_counted_in_cycles():
    with pytest.raises(InputError, match="ages in cycles"):
        read(FLEET, time_unit="cycles")


def test_durations_are_ages():
    frame = fleet().with_columns(time=pl.duration(days=pl.col("time")))
    assert ends(read(frame, time_unit="days")[0]) == [*LIVES]
    assert ends(read(frame)[0]) == [24 * life for life in LIVES]


def test_an_unknown_zone_is_refused_as_a_date():
    with pytest.raises(InputError, match="is not a date"):
        read(FLEET.with_columns(WHEN.dt.strftime("%F %R CET")))
