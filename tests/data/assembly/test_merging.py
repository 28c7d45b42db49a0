from dataclasses import replace

import polars as pl

from fleetrul.data.layout import Layout
from fleetrul.data.loading import read_training
from tests.tables import UNITS, contents, fleet, lives_of, read

FLEET = fleet()


def test_stored_lives_alone_are_screened_like_files():
    stored, _ = read(FLEET.with_columns(rated=1.0), keep="rated")
    histories, report = read_training([], stored=replace(stored, layout=Layout()))
    assert (contents(histories), report.left_out) == (
        contents(read(FLEET)[0]),
        {"rated": "constant"},
    )


def test_a_life_in_both_counts_once_and_a_reused_id_does_not():
    begun = FLEET.filter(pl.col("time") < 10).with_columns(failed=False)
    changed = pl.when(pl.col("unit") == UNITS[0]).then(pl.col("wear") + 1).otherwise("wear")
    stored, _ = read(FLEET.with_columns(wear=changed).rename({"speed": "Speed"}))
    histories, _ = read_training([begun], stored=stored)
    assert histories.sensors == ("wear", "speed")
    assert lives_of(histories) == lives_of(stored) | {
        UNITS[0]: (9, False),
        f"{UNITS[0]} (service)": (14, True),
    }
