"""Turns what is stored about a life into what a model reads: facts, ages and values."""

from collections.abc import Sequence
from itertools import groupby
from operator import attrgetter

import numpy as np

from fleetrul.arrays import Array
from fleetrul.data.histories import UnitFacts
from fleetrul.data.names import SensorMatch, Trained, find, match_attributes, match_sensors
from fleetrul.errors import InputError
from fleetrul.methods.model import Model
from fleetrul.service.clocks import ages_in
from fleetrul.storage.readings import VALUE_TYPE, Reading
from fleetrul.storage.units import Life, Unit


def facts_of(model: Trained, unit: Unit, life: Life) -> UnitFacts:
    """A first life is of unknown age until it is given an age, or a start for its timestamps."""
    told = life.start is not None if life.dated else life.readings > 0
    return UnitFacts(
        match_attributes(unit.attributes, model.layout), age_known=told or life.number > 1
    )


def inputs_of(model: Model, life: Life, readings: Sequence[Reading]) -> tuple[Array, Array]:
    ages = ages_in(life, [reading.time for reading in readings], model.layout.time_unit)
    return ages, values_for(readings, model, model.columns)


def values_for(readings: Sequence[Reading], model: Trained, columns: tuple[str, ...]) -> Array:
    """(readings, `columns`), with NaN wherever a reading lacks the sensor."""
    position = {name: index for index, name in enumerate(columns)}
    values, done = np.full((len(readings), len(columns) + 1), np.nan), 0
    for names, alike in groupby(readings, attrgetter("names")):
        run = list(alike)
        block = np.frombuffer(b"".join(r.packed for r in run), VALUE_TYPE).reshape(
            len(run), len(names)
        )
        targets = [position.get(name, -1) for name in respelt(names, model).names]
        values[done : done + len(block), targets] = block
        done += len(block)
    return values[:, :-1]


def matched_sensors(names: tuple[str, ...], model: Trained, in_parts: bool) -> SensorMatch:
    """As `match_sensors`. A reading that comes `in_parts` need hold none that the model reads."""
    if in_parts and model.columns and not any(find(name, model.columns) for name in names):
        match = match_sensors((*names, model.columns[0]), model)
        return SensorMatch(match.names[:-1], match.warnings)
    return match_sensors(names, model)


def respelt(names: tuple[str, ...], model: Trained) -> SensorMatch:
    """Stored names as `model` spells them. They may date from a model with other sensors."""
    try:
        return matched_sensors(names, model, in_parts=True)
    except InputError:
        return SensorMatch(names, ())
