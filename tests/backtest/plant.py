"""A small plant whose pumps wear plainly, and stand idle one day a week."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

FIRST_DAY, DAYS = datetime(2024, 1, 1), 240
RULES = {"running_when": "Running=ON", "failure_when": "Type=Breakdown"}


def plant(seed=0, pumps=6):
    """A row a day for each pump, with its true life; and an order two hours after each failure."""
    random, rows, orders = np.random.default_rng(seed), [], []
    for pump in range(pumps):
        age, life, number = 0, random.integers(40, 70), 1
        for day in range(DAYS):
            when, running = FIRST_DAY + timedelta(days=day, hours=6), day % 7 != 6
            age += running
            wear = (1 + 9 * (age / life) ** 2) * running + random.normal(0, 0.1)
            heat = (60 + 20 * (age / life) ** 2) * running + random.normal(0, 0.5)
            rows.append((f"P<{pump}>", when, number, "ON" if running else "OFF", wear, heat))
            if age == life:
                orders.append((f"P<{pump}>", when + timedelta(hours=2), "Breakdown"))
                age, life, number = 0, random.integers(40, 70), number + 1
    names = ["unit", "timestamp", "life", "Running", "Wear", "Heat"]
    return (
        pl.DataFrame(rows, schema=names, orient="row"),
        pl.DataFrame(orders, schema=["Equipment", "Reported", "Type"], orient="row"),
    )


def as_tags(readings):
    values = readings.with_columns(pl.col("Wear", "Heat").round(3).cast(pl.String))
    values = values.unpivot(["Running", "Wear", "Heat"], index=["unit", "timestamp"])
    return values.select("timestamp", "value", tag=pl.format("{}.{}", "unit", "variable"))


def flags(options):
    return [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
