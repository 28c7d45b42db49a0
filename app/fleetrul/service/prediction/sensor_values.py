"""Lays out stored readings, which name their sensors, as the array that a model reads."""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np

from fleetrul.arrays import Array
from fleetrul.data.names import SensorMatch, Trained, match_sensors
from fleetrul.errors import InputError
from fleetrul.storage.readings import VALUE_TYPE, Reading


def values_for(readings: Sequence[Reading], model: Trained, columns: tuple[str, ...]) -> Array:
    """(readings, `columns`), with NaN wherever a reading lacks the sensor."""
    position = {name: index for index, name in enumerate(columns)}
    values, done = np.full((len(readings), len(columns) + 1), np.nan), 0
    for names, run in groupby(readings, attrgetter("names")):
        block = np.frombuffer(b"".join(r.packed for r in run), VALUE_TYPE).reshape(-1, len(names))
        targets = [position.get(name, -1) for name in respelt(names, model).names]
        values[done : done + len(block), targets] = block
        done += len(block)
    return values[:, :-1]


def respelt(names: tuple[str, ...], model: Trained) -> SensorMatch:
    """Stored names as `model` spells them. They may date from a model with other sensors."""
    try:
        return match_sensors(names, model)
    except InputError:
        return SensorMatch(names, ())
