"""A small simulated fleet, its models, and what a clean run predicts for it."""

from functools import cache

import pytest

from fleetrul.data.simulation import SENSORS, Simulation
from fleetrul.service.models import store_model
from fleetrul.storage.database import open_database
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

FLEET = "/v1/fleets/pumps"


@cache
def model(seed=0):
    histories = Simulation(units=12, life=60, seed=seed).histories()
    return train_model(histories, TrainingOptions("latent", folds=3))


def install_model(url, seed=0, activate=True):
    with open_database(url) as database:
        store_model(database, "pumps", model(seed), activate)


def running_units(count, readings):
    simulation = Simulation(life=1.6 * readings, seed=9)
    return [simulation.life_of(number).until(readings) for number in range(count)]


def readings_of(unit):
    rows = zip(unit.times.tolist(), unit.values.tolist(), strict=True)
    return [{"time": time, "sensors": dict(zip(SENSORS, row, strict=True))} for time, row in rows]


def write_csv(path, units):
    lines = [",".join(("unit", "time", *SENSORS))] + [
        ",".join(map(str, (unit.unit, reading["time"], *reading["sensors"].values())))
        for unit in units
        for reading in readings_of(unit)
    ]
    path.write_text("\n".join(lines))
    return path


def clean_median(unit):
    """The median life from the whole history at once, with no server or database."""
    values = unit.values[:, [SENSORS.index(name) for name in model().columns]]
    return pytest.approx(model().predict_from(unit.times, values).rul.median, rel=1e-3)
