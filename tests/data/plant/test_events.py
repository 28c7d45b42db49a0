from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from fleetrul.data.load_options import Records
from fleetrul.data.loading import read_assets, read_running
from fleetrul.errors import InputError
from tests.plant import RULES, START, lives_in, plant, read
from tests.tables import LIVES, UNITS, codes, contents, fleet, lives_of, model_of, saved

PLANT = plant()
HISTORIAN, ORDERS = PLANT.historian, PLANT.orders
RUNNING = PLANT.scans.filter("on").select("pump", "when", "Vibration", "failed")
BREAKDOWNS = ORDERS.filter(pl.col("Type") == "Breakdown")
RAISED = pl.col("Raised")


def seconds(moment):
    return moment.replace(tzinfo=UTC).timestamp()


def test_lives_count_running_time_and_have_their_causes():
    histories, report = read(HISTORIAN, events=ORDERS, assets=PLANT.register, **RULES)
    for unit in histories.units:
        assert unit.times == pytest.approx(6 * np.arange(len(unit.times)), abs=0.1)
        assert unit.facts.age_known == (unit.unit != unit.asset)
    assert [unit.mode for unit in histories.units if unit.failed] == BREAKDOWNS["Cause"].to_list()
    assert histories.units[0].facts.attributes == {"Make": "Ash"}
    share = PLANT.scans.filter(pump="P-101")["on"].mean()
    assert report.assets["P-101"].running_share == pytest.approx(share, abs=0.02)
    outcomes = [life.outcome for asset in report.assets.values() for life in asset.lives]
    assert outcomes.count("renewed") == (ORDERS["Type"] == "Overhaul").sum() > 0


LOGS = {
    "raised before the stop": ORDERS.with_columns(RAISED - timedelta(hours=8)),
    "dates alone": ORDERS.with_columns(RAISED.dt.date()),
    "a date and a time": ORDERS.with_columns(Date=RAISED.dt.date(), Time=RAISED.dt.time()).drop(
        "Raised"
    ),
    "a date of completion too": ORDERS.select(Done=RAISED + timedelta(days=9)).hstack(ORDERS),
    "a spreadsheet's day numbers": ORDERS.with_columns(RAISED.dt.epoch("s") / 86400 + 25569),
    "raised twice": pl.concat([ORDERS, ORDERS.with_columns(RAISED + timedelta(hours=2))]),
    "overhauled after each breakdown": pl.concat(
        [ORDERS, BREAKDOWNS.with_columns(RAISED + timedelta(hours=20), Type=pl.lit("overhaul"))]
    ),
    "ids spelt otherwise": ORDERS.with_columns(pl.col("Equipment").str.replace("P-", "p")).rename(
        {"Equipment": "Anlage"}
    ),
}


@pytest.mark.parametrize("kind", LOGS)
def test_logs_as_they_are_kept(kind, tmp_path):
    histories, report = read(HISTORIAN, events=saved(tmp_path, LOGS[kind]), **RULES)
    assert (lives_in(histories), codes(report)) == (PLANT.lives(), [])


def test_an_order_raised_after_the_restart_is_moved_back_to_the_stop():
    hours = np.arange(2000)
    frame = pl.DataFrame({"unit": "a", "heat": hours % 7, "on": (hours < 900) | (hours > 903)})
    frame = frame.with_columns(time=START + pl.duration(hours=pl.Series(hours)))
    log = pl.DataFrame({"unit": "a", "time": [START + timedelta(hours=910)]})
    histories, _ = read(frame, events=log, running_when="on=true")
    assert [(len(unit.times), unit.failed) for unit in histories.units] == [
        (900, True),
        (1096, False),
    ]


def test_logs_of_one_kind_need_no_rule(tmp_path):
    overhauls = ORDERS.filter(pl.col("Type") == "Overhaul").select("Equipment", "Raised")
    logs = [
        saved(tmp_path, BREAKDOWNS.drop("Type"), "a.csv"),
        saved(tmp_path, overhauls, "overhauls.csv"),
    ]
    assert lives_in(read(HISTORIAN, events=logs, running_when="Running=ON")[0]) == PLANT.lives()


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (ORDERS, {}, "--failure-when 'Type=VALUE'"),
        (ORDERS.rename({"Type": "Auftragsart"}), {}, "--failure-when 'Auftragsart=VALUE'"),
        (ORDERS, {"failure_when": "Typ=Breakdown"}, 'Did you mean "Type"'),
        (ORDERS, {"failure_when": "Breakdown"}, "not a condition for --failure-when"),
        (ORDERS.drop("Equipment"), RULES, "no column with the readings' units"),
        (ORDERS.drop("Raised"), RULES, "no column of dates"),
        (ORDERS, RULES | {"running_when": "Runing=ON"}, 'Did you mean "Running"'),
        (ORDERS, RULES | {"running_when": "Running>5"}, "No unit is ever running"),
        (None, {}, "seem to be still running.*--events"),
    ],
)
def test_where_it_cannot_tell_it_names_the_flag(log, options, message):
    with pytest.raises(InputError, match=message):
        read(HISTORIAN, events=log, **options)


def test_events_that_match_no_unit_or_no_readings_are_named():
    rows = [("P-999", START, "Breakdown", None), ("P-101", datetime(2025, 1, 1), "Breakdown", None)]
    log = pl.concat([ORDERS, pl.DataFrame(rows, ORDERS.schema, orient="row")])
    histories, report = read(HISTORIAN, events=log, **RULES)
    stranger, late = (notice.message for notice in report.warnings)
    assert lives_in(histories) == PLANT.lives()
    assert "P-999" in stranger
    assert "P-101 at 2025-01-01" in late


def test_marks_in_the_readings_split_lives_for_training_and_for_predicting():
    histories, report = read(RUNNING)
    assert (sum(unit.failed for unit in histories.units), codes(report)) == (len(BREAKDOWNS), [])
    last = {unit.asset: unit.times.tolist() for unit in histories.units}
    present = read_running([RUNNING], model_of(histories))[0].units
    assert {unit.unit: unit.times.tolist() for unit in present} == last


def test_a_meter_that_runs_on_gives_each_life_its_own_ages():
    frame = fleet((30,), "a").with_columns(failed=pl.col("time").is_in([10, 22]))
    expected = {"a": (10, True), "a (life 2)": (12, True), "a (life 3)": (8, False)}
    log = pl.DataFrame({"unit": "a", "time": [10, 22]})
    assert (
        lives_of(read(frame)[0]) == lives_of(read(frame.drop("failed"), events=log)[0]) == expected
    )
    assets = read_assets([frame])
    assert assets.values_of(assets.lives[1])[0].tolist() == [*range(1, 13)]
    assert [life.end and life.end.time for life in assets.lives] == [10, 12, None]


def test_a_table_with_one_outcome_for_each_unit():
    table = pl.DataFrame(
        {"unit": UNITS, "failed": [1, 0, 1, 0], "cause": ["seal", None, "shaft", None]}
    )
    histories, _ = read(fleet(), events=table)
    assert [(u.end, u.mode) for u in histories.units] == [*zip(LIVES, table["cause"], strict=True)]
    later = read(fleet(), events=table.with_columns(lifetime=pl.Series(LIVES) + 3))[0]
    assert [(u.end - 3, u.failed) for u in later.units] == [
        *zip(LIVES, table["failed"], strict=True)
    ]


@pytest.mark.parametrize(
    ("days", "flags", "age"),
    [(3000, {}, None), (10, {}, 240), (3000, {"start": "Commissioned"}, 72000)],
)
def test_a_commissioning_date_counts_only_if_no_renewal_can_have_been_missed(days, flags, age):
    register = PLANT.register.with_columns(Commissioned=START - timedelta(days=days))
    first, second, *_ = read(RUNNING, assets=register, **flags)[0].units
    assert (first.times[0], first.facts.age_known, second.times[0]) == (age or 0, bool(age), 0)


def test_a_renewal_before_the_readings_starts_the_first_life():
    log = pl.DataFrame(
        {"unit": ["P-101"], "date": [START - timedelta(hours=50)], "event": "renewed"}
    )
    first = read(RUNNING, events=log)[0].units[0]
    assert (first.times[0], first.facts.age_known) == (50, True)


def test_a_register_with_two_rows_for_an_asset_is_refused():
    twice = pl.concat([PLANT.register, PLANT.register.with_columns(Make=pl.lit("Oak"))])
    with pytest.raises(InputError, match=r'row 4: "P-101" is also in .* row 0'):
        read(RUNNING, assets=twice)


@pytest.mark.parametrize("day", [19, 33, 47])
def test_reading_as_of_a_date_equals_reading_the_files_of_that_date(day):
    date = START + timedelta(days=day, hours=7)
    then = read(
        HISTORIAN.filter(pl.col("Time") <= date), events=ORDERS.filter(date >= RAISED), **RULES
    )[0]
    cut = read(HISTORIAN, events=ORDERS, as_of=seconds(date), **RULES)[0]
    assert contents(cut) == contents(then)
    assert vars(cut.layout.sampling) == vars(then.layout.sampling)


def test_an_outcome_that_lies_ahead_is_not_known_as_of_a_date():
    frame, as_of = RUNNING.drop("failed"), seconds(START + timedelta(days=20))
    ways = [
        read(frame.with_columns(failed=1), as_of=as_of),
        read(
            frame.with_columns(failure_date=datetime(2024, 9, 9)),
            failed="failure_date",
            as_of=as_of,
        ),
        read(frame, events=PLANT.register.select("Equipment", failed=1), as_of=as_of),
        read(frame, failed="last-row", as_of=as_of),
    ]
    assert not any(unit.failed for histories, _ in ways for unit in histories.units)


def test_the_present_life_of_an_asset_that_is_down_or_just_renewed():
    model = model_of(read(HISTORIAN, events=ORDERS, **RULES)[0])
    end = HISTORIAN["Time"].max() + timedelta(hours=1)
    rows = [("P-101", end, "Breakdown", None), ("P-102", end, "Overhaul", None)]
    log = pl.concat([ORDERS, pl.DataFrame(rows, ORDERS.schema, orient="row")])
    units = read_running([HISTORIAN], model, records=Records((log,)))[0].units
    assert [(unit.unit, unit.failed, unit.awaits_first_run) for unit in units[:3]] == [
        ("P-101", True, False),
        ("P-102", False, True),
        ("P-103", False, False),
    ]


def test_an_export_that_ends_within_the_first_idle_scan_begins_no_life():
    pump, raised = BREAKDOWNS.row(0)[:2]
    rows = HISTORIAN.filter(pl.col("Tag").str.starts_with(pump), pl.col("Time") < raised)
    rows = rows.filter((pl.col("Value") != "OFF") | (pl.col("Time") < raised - timedelta(hours=6)))
    log = ORDERS.filter(raised >= RAISED, Equipment=pump).with_columns(RAISED - timedelta(hours=6))
    assert read(rows, events=log, **RULES)[0].units[-1].failed
