"""The health index of one failure mode: least fit error plus threshold variance (thesis 4.4)."""

import numpy as np

from fleetrul.arrays import Array
from fleetrul.errors import TrainingError
from fleetrul.prognostics.fusion.signal_to_noise import change_and_noise
from fleetrul.prognostics.fusion.trends import screened_sensors, trend_directions
from fleetrul.prognostics.paths.quadratic import minimise_quadratic
from fleetrul.prognostics.signals import TrainingSet


def conditional_weights(data: TrainingSet, order: int = 2) -> Array:
    """w_h on the standardised sensors, from the runs of one mode.

    It minimises wᵀBw, the time-weighted squared error of a polynomial path plus the variance of
    the last readings. Each weight has the sign of its sensor's trend, so the index rises, and
    their sizes sum to 1. A sensor with no consistent trend has none.
    """
    directions = trend_directions(data)
    columns = screened_sensors(directions)
    change, noise = change_and_noise(data, order, "arithmetic")
    signs = np.where(np.where(directions == 0, change, directions) < 0, -1.0, 1.0)[columns]
    hessian = noise[np.ix_(columns, columns)] * np.outer(signs, signs)
    zeros = np.zeros(len(columns))
    sizes = minimise_quadratic(
        hessian / (np.trace(hessian) or 1.0), zeros, np.ones((1, len(columns))), np.ones(1), zeros
    )
    if sizes is None:
        raise TrainingError("The weights of a failure mode's health index did not converge.")
    weights = np.zeros(len(data.sensors))
    weights[columns] = signs * sizes
    return weights
