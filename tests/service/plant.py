"""A tiny plant's exports: a row for each tag value, from pumps that stand idle and break down."""

import csv
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fleetrul.data.layout import Layout
from fleetrul.data.load_options import Records
from fleetrul.data.loading import read_training
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

RULES = {"running_when": "Running=ON", "failure_when": "Type=Breakdown"}

_BEGINS = datetime(2024, 1, 1, tzinfo=UTC)
_HOURS = 330


def write_exports(folder):
    """Returns the paths of the historian's export, the work orders and the register."""
    values, orders, rng = [], [], np.random.default_rng(0)
    for pump in ("P-1", "P-2", "P-3"):
        age, life, down = 0, rng.uniform(60, 90), 0
        for hour in range(_HOURS):
            on, down = not down and hour % 12 < 9, max(down - 1, 0)
            age += on
            wear = (age / life) ** 2
            tags = {
                "Running": "ON" if on else "OFF",
                "Vibration": round(3 + 3 * wear + rng.normal(0, 0.1), 2) * on,
                "Temp": round(60 + 12 * wear + rng.normal(0, 0.5), 1) if on else 20,
            }
            for second, (tag, value) in zip(rng.permutation(30), tags.items(), strict=False):
                when = _BEGINS + timedelta(hours=hour, seconds=int(second))
                values.append((f"{pump}.{tag}", when.isoformat(), value))
            if age >= life:
                raised = _BEGINS + timedelta(hours=hour + 2.5)
                orders.append((pump, raised.isoformat(), "Breakdown", "Seal"))
                age, life, down = 0, rng.uniform(60, 90), 5
    tables = {
        "historian.csv": [("Tag", "Timestamp", "Value"), *values],
        "orders.csv": [("Equipment", "Reported", "Type", "Cause"), *orders],
        "register.csv": [
            ("Equipment", "Site"),
            ("P-1", "North"),
            ("P-2", "South"),
            ("P-3", "North"),
        ],
    }
    for name, rows in tables.items():
        with (folder / name).open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    return [folder / name for name in tables]


@cache
def plant_model():
    with TemporaryDirectory() as folder:
        historian, orders, register = write_exports(Path(folder))
        records = Records((orders,), (register,))
        histories = read_training([historian], Layout.from_options(RULES), records=records)[0]
    return train_model(histories, TrainingOptions("latent", folds=0))
