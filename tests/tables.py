"""A small fleet as a table, and ways to compare what the reader makes of it."""

from types import SimpleNamespace

import numpy as np
import polars as pl

from fleetrul.data.layout import Layout
from fleetrul.data.loading import read_training

UNITS = ("Kühler 1", "Kühler 2", "pump 3", "pump 10")
LIVES = (14, 20, 17, 25)
SENSORS = ("wear", "speed")
MODEL = SimpleNamespace(layout=Layout(time_unit="hours"), columns=SENSORS, unused=("spare",))


def fleet(lives=LIVES, units=UNITS):
    """Columns unit, time, wear and speed. Wear rises to about 9, with noise."""
    random = np.random.default_rng(0)
    times = np.concatenate([np.arange(1, life + 1) for life in lives])
    share = times / np.repeat(lives, lives)
    return pl.DataFrame(
        {
            "unit": np.repeat(list(units), lives).tolist(),
            "time": times,
            "wear": (9 * share**2 + random.normal(0, 0.2, len(times))).round(3),
            "speed": (1500 - 40 * share + random.normal(0, 4, len(times))).round(2),
        }
    )


def life():
    return pl.col("time").max().over("unit")


def read(*sources, **flags):
    return read_training(sources, Layout.from_options(flags))


def model_of(histories):
    """What the reader needs of a model that was trained on `histories`."""
    return SimpleNamespace(layout=histories.layout, columns=histories.columns, unused=())


def saved(folder, content, name="fleet.csv"):
    if isinstance(content, pl.DataFrame):
        content = content.write_csv()
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def contents(histories):
    """Everything that a model is trained on, in a form that can be compared."""
    return [
        (unit.unit, unit.times.tolist(), np.nan_to_num(unit.values, nan=-999).tolist(), unit.failed)
        for unit in histories.units
    ]


def codes(report):
    return [notice.code for notice in report.warnings]


def lives_of(histories):
    return {unit.unit: (unit.end, unit.failed) for unit in histories.units}
