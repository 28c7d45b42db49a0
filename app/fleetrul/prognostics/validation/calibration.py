"""Chooses the calibration that a fleet's held-out predictions can support."""

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from fleetrul.prognostics.validation.hazard_calibration import HazardCalibration
from fleetrul.prognostics.validation.held_out import HeldOut
from fleetrul.prognostics.validation.quantile_calibration import QuantileCalibration

Calibration: TypeAlias = QuantileCalibration | HazardCalibration


def fit_calibration(held_out: HeldOut, by_quantiles: bool) -> Calibration:
    """Quantiles can be corrected only where most lives were seen whole. Otherwise hazards are."""
    return (QuantileCalibration if by_quantiles else HazardCalibration).fit(held_out)


def calibrated_out_of_fold(held_out: HeldOut, by_quantiles: bool) -> HeldOut:
    """Each fold's predictions under a calibration learned from the other folds."""
    quantiles = held_out.quantiles.copy()
    for fold in np.unique(held_out.fold):
        rows = held_out.fold == fold
        calibration = fit_calibration(held_out.rows(~rows), by_quantiles)
        quantiles[rows] = calibration.move(quantiles[rows], held_out.age[rows])
    return replace(held_out, quantiles=quantiles)
