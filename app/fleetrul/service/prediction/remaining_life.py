"""A unit's remaining life: as a few figures, as a whole distribution, and as a time to act."""

from datetime import datetime
from typing import Any

import numpy as np

from fleetrul.arrays import Array
from fleetrul.errors import InputError
from fleetrul.prognostics.decisions import cheapest_repair, latest_repair
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.failure_counts import risk_from_now
from fleetrul.rounding import rounded, rounded_probability
from fleetrul.schemas import unit_responses
from fleetrul.service.prediction.summaries import USUAL_LEVEL, Assessment, rul_figures

_QUANTILE_LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
# The long tail of an unlikely mode, or of any, would squeeze the rest of a chart into a corner.
_LEAST_MODE_DRAWN = 0.02
_PROBABILITY_DRAWN = 0.999
# A unit that has met its failure rule has all its probability at 0, and still needs an axis.
_LEAST_SHARE_OF_LIFE_DRAWN = 0.001


def unit_prediction(
    assessment: Assessment,
    level: float = USUAL_LEVEL,
    within: float | None = None,
    at: float | None = None,
) -> unit_responses.UnitPrediction:
    return unit_responses.UnitPrediction(
        **assessment.heading(),
        **assessment.figures(level),
        within=None if within is None else _failure_within(assessment, within, at),
    )


def _failure_within(
    assessment: Assessment, within: float, at: float | None
) -> unit_responses.FailureWithin:
    """In calendar time from `at`, or else in the model's own time from the last reading."""
    if at is None or assessment.calendar is None:
        risk, until = assessment.prediction.rul.cdf(within), None
    else:
        wait = assessment.calendar.wait_until(at)
        unaged, by_now, by_end = assessment.calendar_rul.cdf([within, wait, wait + within])
        risk = risk_from_now(unaged, by_now, by_end, np.array(assessment.is_silent(at)))
        until = assessment.calendar.date(wait + within)
    return unit_responses.FailureWithin(
        time=within, probability=rounded_probability(float(risk)), until=until
    )


def unit_distribution(
    assessment: Assessment, level: float, points: int
) -> unit_responses.UnitDistribution:
    """Curves on an even grid that covers all but the last thousandth of each likely mode."""
    prediction = assessment.prediction
    likely = [mode.rul for mode in prediction.modes if mode.probability >= _LEAST_MODE_DRAWN]
    end = max(float(rul.quantile(_PROBABILITY_DRAWN)) for rul in (prediction.rul, *likely))
    end = max(end, assessment.found.model.conditioner.time_scale * _LEAST_SHARE_OF_LIFE_DRAWN)
    times = np.linspace(0.0, rounded(end), points)
    return unit_responses.UnitDistribution(
        **assessment.heading(),
        **_curves(prediction.rul, times, level),
        times=[rounded(time) for time in times],
        usage=assessment.hours_a_day,
        modes={
            mode.name: unit_responses.ModeCurves(
                **_curves(mode.rul, times, level), probability=rounded_probability(mode.probability)
            )
            for mode in prediction.modes
        },
    )


def unit_decision(
    assessment: Assessment, risk: float, planned_cost: float | None, unplanned_cost: float | None
) -> unit_responses.UnitDecision:
    rul, cheapest = assessment.prediction.rul, None
    if planned_cost is not None and unplanned_cost is not None:
        best = cheapest_repair(rul, assessment.prediction.time, planned_cost, unplanned_cost)
        date = _repair_date(assessment, best.time, best.risk)
        cheapest = unit_responses.CheapestRepair(
            time=rounded(best.time),
            date=None if best.run_to_failure else date,
            risk=rounded_probability(best.risk),
            cost_rate=rounded(best.cost_rate),
            saving=rounded_probability(best.saving),
            run_to_failure=best.run_to_failure,
        )
    elif planned_cost is not None or unplanned_cost is not None:
        raise InputError("Give both planned_cost and unplanned_cost, or neither.")
    wait = latest_repair(rul, risk)
    latest = unit_responses.LatestRepair(
        risk=risk,
        time=rounded(wait),
        date=_repair_date(assessment, wait, risk),
    )
    return unit_responses.UnitDecision(
        **assessment.heading(), latest=latest, cheapest=cheapest, usage=assessment.hours_a_day
    )


def _repair_date(assessment: Assessment, wait: float, risk: float) -> datetime | None:
    """The date by which the unit has run that risk, which is earlier if its use varies."""
    if (calendar := assessment.calendar) is None:
        return None
    if calendar.use is None or not calendar.use.weeks or not wait:
        return calendar.date(wait / calendar.share)
    return calendar.date(float(assessment.calendar_rul.quantile(risk)))


def _curves(rul: RulDistribution, times: Array, level: float) -> dict[str, Any]:
    """The density is the mean over each grid cell, so that it integrates to the CDF."""
    cdf = rul.cdf(times)
    shares = np.gradient(cdf).round(8)
    return {
        "rul": rul_figures(rul, level),
        "density": [rounded(share / times[1]) for share in shares],
        "cdf": [rounded_probability(value) for value in cdf],
        "quantiles": [
            unit_responses.Quantile(level=at, rul=rounded(time))
            for at, time in zip(_QUANTILE_LEVELS, rul.quantile(_QUANTILE_LEVELS), strict=True)
        ],
        "mass_beyond_horizon": rounded_probability(rul.mass_beyond_horizon),
    }
