import numpy as np
import polars as pl
import pytest

from fleetrul.data.assembly.extraction import readings_from_bytes
from fleetrul.data.assembly.facts import attributes_by_unit
from fleetrul.data.loading import read_running
from fleetrul.errors import InputError
from tests.tables import SENSORS, codes, fleet, life, model_of, read, saved

NUMBER = pl.col("unit").cast(int)
BROKE = NUMBER % 4 == 0
LIVES = np.random.default_rng(0).integers(5, 12, 60)
FLEET = fleet(LIVES, [str(n) for n in range(60)]).with_columns(
    failed=BROKE & (pl.col("time") == life()),
    make=pl.when(NUMBER % 3 == 0).then(pl.lit("A")).when(NUMBER % 3 == 1).then(pl.lit("7")),
    size=NUMBER % 5 * 10,
)


def test_text_and_numbers_that_are_constant_within_a_life_are_attributes():
    histories, report = read(FLEET)
    assert (histories.sensors, histories.attributes, codes(report)) == (
        SENSORS,
        ("make", "size"),
        [],
    )
    assert [unit.facts.attributes for unit in histories.units[:3]] == [
        {"make": "A", "size": 0.0},
        {"make": "7", "size": 10.0},
        {"size": 20.0},
    ]


def test_only_those_named_are_attributes():
    assert read(FLEET, attributes="Size")[0].attributes == ("size",)
    with pytest.raises(InputError, match=r'"maek" for --attributes. Did you mean "make"'):
        read(FLEET, attributes="maek")


def test_a_label_that_looks_like_a_number_stays_text_in_later_files(tmp_path):
    model = model_of(read(FLEET)[0])
    path = saved(tmp_path, FLEET.filter(NUMBER == 1).drop("failed"))
    histories, report = read_running([path], model)
    assert (histories.units[0].facts.attributes, codes(report)) == ({"make": "7", "size": 10}, [])
    posted = readings_from_bytes(b"unit,time,wear,MAKE,site\na,1,2,7,North\n", model)
    assert attributes_by_unit(posted) == [{"make": "7", "site": "North"}]


@pytest.mark.parametrize(
    "column",
    [
        pl.format("SN{}", "unit").alias("plate"),
        (NUMBER * 37 % 60 + 1000).alias("position"),
        (NUMBER * 7919 % 1009).alias("order_id"),
        pl.when(pl.col("time") % 2 == 0).then(pl.lit("day")).otherwise(pl.lit("night")).alias("x"),
    ],
)
def test_ids_and_changing_text_are_no_attributes(column):
    assert read(FLEET.with_columns(column))[0].attributes == ("make", "size")


@pytest.mark.parametrize(
    "column",
    [
        pl.when(BROKE).then(pl.lit("yard")).otherwise(pl.lit("hall")),
        pl.when(NUMBER % 8 == 0).then(pl.lit("yard")),
        pl.when(BROKE).then(NUMBER * 1.37 + 5).otherwise(0),
        pl.when(BROKE).then(NUMBER * 1.37 % 3),
    ],
)
def test_an_outcome_is_no_attribute_unless_the_user_insists(column):
    frame = FLEET.with_columns(place=column)
    histories, report = read(frame)
    assert (histories.attributes, codes(report)) == (("make", "size"), ["leak"])
    assert read(frame, attributes="place")[0].attributes == ("place",)


def test_a_life_table_is_observed_from_age_zero():
    table = pl.DataFrame({"id": range(60), "lifetime": LIVES, "broken": np.arange(60) % 2})
    histories, report = read(table)
    assert (histories.columns, codes(report)) == ((), [])
    assert [(unit.entry, unit.end) for unit in histories.units] == [(0, end) for end in LIVES]


def test_the_age_is_unknown_for_timestamps_with_no_start():
    dated = FLEET.with_columns(time=pl.date(2024, 1, 1) + pl.duration(days="time"))
    started = dated.with_columns(installed=pl.when(NUMBER == 0).then(pl.date(2023, 1, 1)))
    known = [[u.facts.age_known for u in read(f)[0].units[:2]] for f in (FLEET, dated, started)]
    assert known == [[True, True], [False, False], [True, False]]


def test_a_life_table_may_say_from_what_age_each_unit_was_watched():
    table = pl.DataFrame({"id": range(60), "lifetime": LIVES, "entry_age": LIVES // 3, "failed": 1})
    histories, _ = read(table)
    assert ([unit.entry for unit in histories.units], histories.columns) == ([*LIVES // 3], ())
    with pytest.raises(InputError, match="must be from 0 to its time"):
        read(table.with_columns(entry_age=99))


def test_spellings_of_one_label_are_one_value():
    spelt = pl.when(NUMBER == 3).then(pl.lit("a.")).otherwise("make")
    assert read(FLEET.with_columns(make=spelt))[0].units[3].facts.attributes["make"] == "A"


def test_a_make_of_which_every_unit_failed_is_still_an_attribute():
    frame = FLEET.with_columns(
        maker=pl.when(NUMBER % 2 == 0).then(pl.lit("weak")).otherwise(pl.lit("good")),
        failed=NUMBER % 4 < 3,
    )
    assert "maker" in read(frame)[0].attributes
