"""Recognises the lives that a model trained on, whatever the units are now called."""

import numpy as np

from fleetrul.arrays import Array
from fleetrul.data.histories import Histories, History
from fleetrul.methods.model import Model


def trained_on(model: Model, histories: Histories) -> list[History]:
    """The histories with the same end and the same readings as a training unit.

    The model keeps only averages over stretches of each life. A history matches if it opens
    with a unit's first stretch and, unless it was cut short, closes with its last.
    """
    return [history for history in histories.units if _is_known(model, histories, history)]


def _is_known(model: Model, histories: Histories, history: History) -> bool:
    library = model.library
    if not model.conditioner.sensors:  # Many lives end alike, so only the name can tell.
        return history.unit in library.names
    end = model.conditioner.scale_time(np.array(history.end))
    same_end = np.flatnonzero(np.isclose(library.ends, end, rtol=1e-9, atol=0))
    if not len(same_end):
        return False
    signals = model.conditioner.signals(
        history.times, histories.values_of(history, model.columns), history.facts
    )
    readings = np.column_stack([signals.times, signals.values / library.scale])
    for unit in same_end:
        stretches = np.column_stack([library.ages[unit], library.profiles[unit]])
        if _opens_with(readings, stretches[0]) and (
            signals.times[-1] < library.ages[unit, -1] or _opens_with(readings[::-1], stretches[-1])
        ):
            return True
    return False


def _opens_with(readings: Array, stretch: Array) -> bool:
    means = readings.cumsum(axis=0) / np.arange(1, len(readings) + 1)[:, None]
    return bool(np.isclose(means, stretch, rtol=1e-9, atol=1e-9).all(axis=1).any())
