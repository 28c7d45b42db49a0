"""A small plant whose lives are known, as its historian, work orders and register."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from fleetrul.data.layout import Layout
from fleetrul.data.load_options import Records
from fleetrul.data.loading import read_training

START = datetime(2024, 1, 1)
STEP = timedelta(hours=6)
RULES = {
    "running_when": "Running=ON",
    "failure_when": "Type=Breakdown",
    "renewal_when": "Type=Overhaul",
}


class Plant(NamedTuple):
    """`scans` has a row for each pump and step, with the true `life`, and `failed` on its last."""

    scans: pl.DataFrame
    historian: pl.DataFrame
    orders: pl.DataFrame
    register: pl.DataFrame

    def lives(self):
        """For each life, in order: its pump, running values of Vibration, and whether it failed."""
        running = self.scans.filter("on").group_by("pump", "life", maintain_order=True)
        return running.agg("Vibration", pl.col("failed").any()).drop("life").rows()


def plant(pumps=4, steps=240, seed=0):
    random, scans, orders = np.random.default_rng(seed), [], []
    for pump in (f"P-{101 + number}" for number in range(pumps)):
        life, age, length, down = 1, 0, random.integers(30, 60), 0
        for step in range(steps):
            when, on = START + step * STEP, down <= 0 and (step == 0 or step % 16 < 13)
            age, down = age + on, down - 1
            ends, wear = on and age in (length, 52) and step < steps - 9, (age / length) ** 2
            vibration = round(3 + 3 * wear + random.normal(0, 0.1), 3) * on
            heat = round(random.normal(60 + 9 * wear if on else 20, 0.5), 2)
            scans.append((pump, when, on, vibration, heat, life, ends and age == length))
            if ends:
                job = ("Breakdown", ("Seal", "Bearing")[life % 2]) if age == length else None
                orders.append((pump, when + timedelta(hours=9), *(job or ("Overhaul", None))))
                life, age, length, down = life + 1, 0, random.integers(30, 60), 5
            elif step % 70 == 20:
                orders.append((pump, when, "Inspection", None))
    names = ["pump", "when", "on", "Vibration", "Oil Temp", "life", "failed"]
    scans = pl.DataFrame([tuple(map(_plain, row)) for row in scans], names, orient="row")
    state = pl.when("on").then(pl.lit("ON")).otherwise(pl.lit("OFF"))
    values = scans.with_columns(Running=state).unpivot(
        ["Running", "Vibration", "Oil Temp"], index=["pump", "when"]
    )
    jitter = pl.duration(seconds=pl.Series(random.integers(0, 30, len(values))))
    ids = scans["pump"].unique(maintain_order=True)
    return Plant(
        scans,
        values.select(
            Tag=pl.format("{}.{}", "pump", "variable"), Time=pl.col("when") + jitter, Value="value"
        ),
        pl.DataFrame(orders, ["Equipment", "Raised", "Type", "Cause"], orient="row"),
        pl.DataFrame({"Equipment": ids, "Make": [("Ash", "Elm")[n % 2] for n in range(pumps)]}),
    )


def _plain(value):
    return value.item() if isinstance(value, np.generic) else value


def read(*sources, as_of=None, **options):
    records = Records(**vars(Records.from_options(options)) | {"as_of": as_of})
    return read_training(sources, Layout.from_options(options), records=records)


def lives_in(histories, sensor="Vibration"):
    """As `Plant.lives`."""
    column = histories.columns.index(sensor)
    return [(unit.asset, unit.values[:, column].tolist(), unit.failed) for unit in histories.units]
