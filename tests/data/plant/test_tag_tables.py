from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from fleetrul.data.assembly.extraction import readings_from_bytes
from fleetrul.data.loading import read_running
from fleetrul.data.plant.tags import TagPattern
from fleetrul.errors import InputError
from tests.plant import RULES, lives_in, plant, read
from tests.tables import codes, model_of, saved

PLANT = plant()
HISTORIAN, OPTIONS = PLANT.historian, RULES | {"events": PLANT.orders}
PUMP, SENSOR = (pl.col("Tag").str.split(".").list.get(part) for part in (0, 1))
SNAKE = pl.col("Tag").str.replace_all(r"\W", "_").str.to_lowercase()
UTC = pl.col("Time").dt.strftime("%Y-%m-%dT%H:%M:%S%.3fZ")


def tagged(form, *parts):
    return HISTORIAN.with_columns(Tag=pl.format(form, *parts))


def wide(frame):
    return frame.pivot("Tag", index="Time", values="Value").sort("Time")


def flux():
    rows = HISTORIAN.select(
        result=None, table=0, _start=UTC.min(), _stop=UTC.max(), _time=UTC, _value="Value"
    ).with_columns(
        _field=HISTORIAN.select(SENSOR).to_series(),
        _measurement=pl.lit("pumps"),
        host=HISTORIAN.select(PUMP).to_series(),
    )
    notes = "#group" + ",false" * 9 + "\n#datatype" + ",string" * 9 + "\n#default,_result" + "," * 8
    tables = ("," + part.write_csv().strip().replace("\n", "\n,") for part in rows.iter_slices(999))
    return "".join(f"{notes}\n{table}\n\n" for table in tables)


LAYOUTS = {
    "a row for each value": HISTORIAN,
    "shuffled, and exported twice": pl.concat([HISTORIAN] * 2).sample(
        fraction=1, shuffle=True, seed=0
    ),
    "paths": tagged(r"\\PI01\North/{}/{}.PV", PUMP, SENSOR),
    "the sensor first": tagged("{}:{}", SENSOR, PUMP),
    "underscores": tagged("{}_{}", PUMP, SENSOR),
    "a column of measures": HISTORIAN.with_columns(Unit=SENSOR.replace({"Vibration": "mm/s"})),
    "columns of units and sensors": HISTORIAN.select("Time", "Value", asset=PUMP, signal=SENSOR),
    "a column for each tag": wide(HISTORIAN),
    "a column for each sensor": HISTORIAN.with_columns(asset=PUMP, Tag=SENSOR).pivot(
        "Tag", index=["asset", "Time"], values="Value"
    ),
    "Grafana": "sep=,\n"
    + wide(tagged("pumps.{} {}", SENSOR, pl.lit("{host: ") + PUMP + "}"))
    .with_columns(pl.col("Time").dt.epoch("ms"), pl.col("^.*Vibration.*$") + " mm/s")
    .write_csv(),
    "Home Assistant": HISTORIAN.select(
        entity_id="sensor." + SNAKE, state=pl.col("Value").str.to_lowercase(), last_changed=UTC
    ),
    "Flux": flux(),
    "true and false": HISTORIAN.with_columns(pl.col("Value").replace({"ON": "true", "OFF": "0"})),
    "decimal commas": HISTORIAN.with_columns(pl.col("Value").str.replace(r"\.", ",")).write_csv(
        separator=";", datetime_format="%d.%m.%Y %H:%M:%S"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_true_lives_and_is_read_again_for_predicting(layout, tmp_path):
    path = saved(tmp_path, LAYOUTS[layout])
    histories, report = read(path, **OPTIONS)
    [sensor] = [name for name in histories.sensors if name.lower() == "vibration"]
    found = [(unit.upper().replace("_", "-"), *rest) for unit, *rest in lives_in(histories, sensor)]
    assert (found, len(histories.sensors), codes(report)) == (PLANT.lives(), 2, [])
    running, report = read_running([path], model_of(histories))
    assert {unit.unit for unit in running.units} == {unit.asset for unit in histories.units}
    assert codes(report) == ["no_events"]


def test_one_units_tags_are_read_by_the_models_sensors():
    model = model_of(read(LAYOUTS["Home Assistant"], **OPTIONS)[0])
    one = LAYOUTS["Home Assistant"].filter(pl.col("entity_id").str.contains("101"))
    assert [unit.unit for unit in read_running([one], model)[0].units] == ["p_101"]


def test_tags_that_can_be_read_in_two_ways_need_a_pattern():
    frame = tagged("{}.Motor.{}", PUMP, SENSOR)
    frame = pl.concat([frame, tagged("{}.Gear.{}", PUMP, SENSOR)])
    with pytest.raises(InputError, match=r"several ways.*--tags"):
        read(frame, **OPTIONS)
    assert lives_in(read(frame, tags="{unit}.Motor.{sensor}", **OPTIONS)[0]) == PLANT.lives()


def test_other_fields_of_the_pattern_are_attributes():
    site = pl.when(PUMP < "P-103").then(pl.lit("North")).otherwise(pl.lit("South"))
    frame = tagged("{}/{}", site, "Tag")
    histories, _ = read(frame, tags="{site}/{unit}.{sensor}", **OPTIONS)
    assert histories.units[0].facts.attributes == {"site": "North"}
    with pytest.raises(InputError, match="form of --tags"):
        read(frame, tags="{unit}|{sensor}", **OPTIONS)


def test_a_file_for_each_tag(tmp_path):
    for (tag,), rows in HISTORIAN.partition_by("Tag", as_dict=True).items():
        saved(tmp_path, rows.drop("Tag"), f"{tag}.csv")
    assert lives_in(read(tmp_path, tags="{unit}.{sensor}", **OPTIONS)[0]) == PLANT.lives()


@pytest.mark.parametrize(
    ("good", "bad"), [("Good", "Bad"), (192, 0), (0, 0x80000000), (True, False)]
)
def test_values_of_bad_quality_are_missing(good, bad):
    spoilt = (SENSOR == "Vibration") & (pl.col("Time").dt.day() == 2)
    frame = HISTORIAN.with_columns(
        Value=pl.when(spoilt).then(pl.lit("99")).otherwise("Value"),
        Quality=pl.when(spoilt).then(pl.lit(str(bad))).otherwise(pl.lit(str(good))),
    )
    histories, report = read(frame, **OPTIONS)
    assert np.isnan(histories.units[0].values[4:8, 0]).all()
    assert sum(report.counts.values()) == frame.select(spoilt.sum()).item()


def test_text_tags_and_a_weather_station_are_left_out_and_named():
    times = HISTORIAN.filter(pl.col("Tag") == "P-101.Running")
    extras = [("P-101.Operator", "Kim"), ("Site.Air", "12.5")]
    extras = [times.with_columns(Tag=pl.lit(tag), Value=pl.lit(value)) for tag, value in extras]
    histories, report = read(pl.concat([HISTORIAN, *extras]), **OPTIONS)
    assert (lives_in(histories), codes(report)) == (PLANT.lives(), ["tag_skipped"])
    assert report.left_out["Operator"] == "not numbers"


def test_a_running_signal_that_is_logged_on_change_or_in_words_gives_the_same():
    changed = pl.col("Value").ne_missing(pl.col("Value").shift().over("Tag"))
    frame = HISTORIAN.filter((SENSOR != "Running") | changed)
    assert lives_in(read(frame, **OPTIONS)[0]) == PLANT.lives()
    worded = frame.with_columns(pl.col("Value").replace({"ON": "Pumping", "OFF": "Standby"}))
    for rule in ("Running=pumping", "running!=Standby", "Vibration>1"):
        assert lives_in(read(worded, **OPTIONS | {"running_when": rule})[0]) == PLANT.lives()


def test_slow_and_change_logged_tags_are_carried_forward_never_back():
    daily = HISTORIAN.filter(SENSOR == "Oil Temp", pl.col("Time").dt.hour() == 6)
    changes = pl.DataFrame(
        [(f"P-10{p}.Speed", HISTORIAN["Time"][n], str(n)) for p in "1234" for n in (2, 5, 50, 170)],
        HISTORIAN.schema,
        orient="row",
    ).with_columns(pl.col("Time") - timedelta(hours=1))
    frame = pl.concat([HISTORIAN.filter(SENSOR != "Oil Temp"), daily, changes])
    histories, _ = read(frame, **OPTIONS)
    sampling, (_, heat, speed) = histories.layout.sampling, histories.units[0].values[:7].T
    assert (sampling.period, sampling.held) == (6 * 3600, ("Oil Temp", "Speed"))
    first, second = daily["Value"].cast(float)[:2]
    assert np.array_equal(heat, [np.nan, *[first] * 4, second, second], equal_nan=True)
    assert np.array_equal(speed, [np.nan, np.nan, 2, 2, 2, 5, 5], equal_nan=True)


def test_the_period_can_be_given():
    histories, _ = read(HISTORIAN, every="1d", **OPTIONS)
    assert histories.units[0].values[0, 0] == np.median(PLANT.lives()[0][1][:4])
    with pytest.raises(InputError, match="--every takes"):
        read(HISTORIAN, every="fortnightly", **OPTIONS)


def test_idle_time_is_noticed():
    options = OPTIONS | {"running_when": None}
    for frame, rule in (
        (HISTORIAN, "Running=1"),
        (HISTORIAN.filter(SENSOR != "Running"), "Vibration>1"),
    ):
        [warning] = read(frame, **options)[1].warnings
        assert f"--running-when '{rule}'" in warning.message


def test_a_request_may_hold_tags():
    model = model_of(read(HISTORIAN, **OPTIONS)[0])
    rows = "P-9.Vibration,2024-01-01,3\nP-9.Running,2024-01-01,ON\nP-9.Oil Temp,2024-01-02,61\n"
    posted = readings_from_bytes(f"Tag,Time,Value\n{rows}".encode(), model)
    assert (posted.unit_ids, posted.columns) == (("P-9",), ("Vibration", "Running", "Oil Temp"))
    assert np.array_equal(posted.values, [[3, 1, np.nan], [np.nan, np.nan, 61]], equal_nan=True)


@pytest.mark.parametrize(
    "names",
    [
        ("temp_max", "temp_min", "vib_max", "vib_min"),
        ("bearing1_rms", "bearing2_rms", "bearing1_peak", "bearing2_peak"),
    ],
)
def test_one_machines_sensors_are_not_taken_for_tags(names):
    values = np.random.default_rng(0).normal(size=(4, 30))
    frame = pl.DataFrame(
        {"time": PLANT.scans["when"][:30], **dict(zip(names, values, strict=True))}
    )
    assert read(frame)[0].sensors == names


def test_units_that_are_called_tags_stay_units():
    frame = PLANT.scans.select(tag="pump", time="when", value="Oil Temp")
    histories, _ = read(frame, failed="last-row")
    assert (len(histories.units), histories.sensors) == (4, ("value",))


def test_patterns():
    pattern = TagPattern.parse("*/{site}/{unit}.{sensor}")
    assert pattern.match("pi/N/P-1.Motor.Temp") == {
        "site": "N",
        "unit": "P-1",
        "sensor": "Motor.Temp",
    }
    assert pattern.match("N/P-1.Temp") is None
    for text in ("{sensor}", "{unit}{sensor}", "{unit}.{unit}"):
        with pytest.raises(InputError, match="not a pattern"):
            TagPattern.parse(text)


def test_a_row_with_no_tag_is_refused(tmp_path):
    with pytest.raises(InputError, match='line 2, column "Tag" is empty'):
        read(saved(tmp_path, HISTORIAN.with_columns(Tag=None)))


def test_a_signal_with_its_own_exact_times_lets_no_idle_value_in():
    random = np.random.default_rng(0)
    changes, scans = np.sort(random.uniform(0, 600_000, 400)), np.arange(0, 600_000, 600)
    rows = [("P-1.Run", time, (n + 1) % 2) for n, time in enumerate([-1, *changes])]
    for name in "AB":
        times = scans + random.uniform(0, 40, len(scans))
        rows += [(f"P-1.{name}", t, 9 * (np.searchsorted(changes, t) % 2 == 0)) for t in times]
    rows = [(tag, 1.7e9 + time, float(value)) for tag, time, value in rows]
    frame = pl.DataFrame(rows, ["tag", "timestamp", "value"], orient="row")
    histories, _ = read(frame, running_when="Run=1", keep="A,B")
    assert (histories.columns, np.nanmin(histories.units[0].values)) == (("A", "B"), 9)
