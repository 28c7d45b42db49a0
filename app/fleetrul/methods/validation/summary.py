"""Summarises held-out predictions for the model card."""

import numpy as np

from fleetrul.arrays import Array
from fleetrul.methods.card import CoveragePoint, Score, Validation
from fleetrul.methods.validation.risk import (
    Risks,
    fault_of,
    planning_horizons,
    risk_scores,
    verdict,
)
from fleetrul.prognostics.distribution import MEDIAN
from fleetrul.prognostics.scoring import covered, crps, quantile_at
from fleetrul.prognostics.signals import TrainingSet
from fleetrul.prognostics.validation.held_out import HeldOut

_CURVE_LEVELS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


def summarise(held_out: HeldOut, data: TrainingSet, time_unit: str | None) -> Validation | None:
    """None if no failed unit was held out."""
    known, scale = held_out.rows(held_out.failed), data.time_scale
    if not known.failures:
        return None
    third = np.minimum((3 * known.age / (known.age + known.truth)).astype(int), 2)
    curve = dict(zip(_CURVE_LEVELS, held_out.coverage(np.array(_CURVE_LEVELS)), strict=True))
    risk = risk_scores(risks_of(held_out, data, time_unit))
    fault = fault_of(risk, curve[0.9], held_out.informative_censoring)
    return Validation(
        verdict=verdict(risk, fault, len(data.runs), time_unit),
        passed=fault is None,
        risk=risk,
        removals=held_out.informative_censoring,
        whole_lives=data.mostly_failed,
        folds=len(np.unique(known.fold)),
        units=known.failures,
        overall=score(known, scale).model_copy(update={"coverage": float(curve[0.9])}),
        by_stage={
            name: score(known.rows(third == index), scale)
            for index, name in enumerate(("early", "middle", "late"))
            if (third == index).any()
        },
        calibration_curve=[CoveragePoint(level=p, coverage=held) for p, held in curve.items()],
    )


def risks_of(held_out: HeldOut, data: TrainingSet, time_unit: str | None) -> Risks:
    """In the user's measure of time, and for a fleet the size of the training set."""
    scale = data.time_scale
    horizons = planning_horizons(scale, time_unit)
    return Risks(
        horizons,
        held_out.cdf(np.tile(horizons / scale, (len(held_out.age), 1))),
        held_out.unit,
        held_out.age * scale,
        np.float32(held_out.truth * scale).astype(float),  # Rounded, so that 10 cycles are 10.
        held_out.failed,
        held_out.weight * len(data.runs) / held_out.weight.sum(),
    )


def calibration_curve(quantiles: Array, truth: Array) -> list[CoveragePoint]:
    """How often intervals of each level hold, where every outcome is known."""
    return [
        CoveragePoint(level=level, coverage=covered(quantiles, truth, level))
        for level in _CURVE_LEVELS
    ]


def score(known: HeldOut, time_scale: float) -> Score:
    """Of rows whose units failed."""
    errors, shares = known.quantiles[:, MEDIAN] - known.truth, known.weight / known.weight.sum()
    lower, upper = quantile_at(known.quantiles, 0.05), quantile_at(known.quantiles, 0.95)
    return Score(
        predictions=len(errors),
        rmse=float(np.sqrt(shares @ errors**2)) * time_scale,
        life_error_percent=100 * float(shares @ (np.abs(errors) / (known.age + known.truth))),
        crps=float(shares @ crps(known.quantiles, known.truth)) * time_scale,
        coverage=float(shares @ ((lower <= known.truth) & (known.truth <= upper))),
        mean_width=float(shares @ (upper - lower)) * time_scale,
    )
