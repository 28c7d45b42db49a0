"""Summarises held-out predictions for the model card."""

from dataclasses import replace

import numpy as np

from fleetrul.arrays import Array
from fleetrul.methods.card import CoveragePoint, Score, Validation
from fleetrul.prognostics.calibration import Calibration, HeldOut
from fleetrul.prognostics.scoring import covered, crps, quantile_at

_CURVE_LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


def calibrated_out_of_fold(held_out: HeldOut) -> HeldOut:
    """Each fold's predictions under a calibration learned from the other folds."""
    quantiles = held_out.quantiles.copy()
    for fold in np.unique(held_out.fold):
        rows = held_out.fold == fold
        calibration = Calibration.fit(held_out.rows(~rows))
        quantiles[rows] = calibration.move(quantiles[rows], held_out.age[rows])
    return replace(held_out, quantiles=quantiles)


def summarise(held_out: HeldOut, time_scale: float) -> Validation | None:
    """Scores over the units that failed; None if none was held out."""
    known = held_out.rows(held_out.failed)
    if not known.failures:
        return None
    third = np.minimum((3 * known.age / (known.age + known.truth)).astype(int), 2)
    return Validation(
        folds=len(np.unique(known.fold)),
        units=known.failures,
        overall=score(known, time_scale),
        by_stage={
            name: score(known.rows(third == index), time_scale)
            for index, name in enumerate(("early", "middle", "late"))
            if (third == index).any()
        },
        calibration_curve=calibration_curve(known.quantiles, known.truth),
    )


def calibration_curve(quantiles: Array, truth: Array) -> list[CoveragePoint]:
    """How often intervals of each level hold."""
    return [
        CoveragePoint(level=level, coverage=covered(quantiles, truth, level))
        for level in _CURVE_LEVELS
    ]


def score(known: HeldOut, time_scale: float) -> Score:
    errors = quantile_at(known.quantiles, 0.5) - known.truth
    widths = quantile_at(known.quantiles, 0.95) - quantile_at(known.quantiles, 0.05)
    return Score(
        predictions=len(errors),
        rmse=float(np.sqrt(np.mean(errors**2))) * time_scale,
        life_error_percent=100 * float(np.mean(np.abs(errors) / (known.age + known.truth))),
        crps=float(crps(known.quantiles, known.truth).mean()) * time_scale,
        coverage=covered(known.quantiles, known.truth, 0.9),
        mean_width=float(widths.mean()) * time_scale,
    )
