"""A unit's remaining life: as a few figures, as a whole distribution, and as a time to act."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from fleetrul.arrays import Array
from fleetrul.errors import ConflictError, InputError, NotFoundError
from fleetrul.prognostics.decisions import cheapest_repair, latest_repair
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.rounding import rounded, rounded_probability
from fleetrul.schemas import unit_responses
from fleetrul.service.ingestion.batches import Delivery
from fleetrul.service.ingestion.writer import Stored, Written, store_together
from fleetrul.service.prediction.assessor import Assessor
from fleetrul.service.prediction.summaries import USUAL_LEVEL, Assessment, mode_shares, rul_figures

_QUANTILE_LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
_LEAST_MODE_DRAWN = 0.02


def unit_prediction(
    assessment: Assessment, level: float = USUAL_LEVEL, within: float | None = None
) -> unit_responses.UnitPrediction:
    rul, failure = assessment.prediction.rul, None
    if within is not None:
        probability = rounded_probability(float(rul.cdf(within)))
        failure = unit_responses.FailureWithin(time=within, probability=probability)
    return unit_responses.UnitPrediction(
        **assessment.heading(),
        rul=assessment.rul if level == USUAL_LEVEL else rul_figures(rul, level),
        modes=mode_shares(assessment.prediction),
        within=failure,
    )


def with_prediction(
    assessor: Assessor, written: Written, receipt: unit_responses.Receipt
) -> unit_responses.Receipt:
    """The readings are stored by now, so nothing that follows may look like a refusal of them."""
    try:
        receipt.prediction = unit_prediction(assessor.assess_written(written))
    except (ConflictError, NotFoundError) as error:
        receipt.warnings.append(unit_responses.Caution(code="no_prediction", message=str(error)))
    return receipt


def store_and_predict(
    assessor: Assessor, deliveries: Sequence[Delivery]
) -> Sequence[Stored | Exception]:
    """Store a group. A reading that came alone gets its prediction here, if that is quick.

    That spares the request a wait for another thread.
    """
    outcomes = store_together(assessor.database, assessor.shelf, deliveries)
    match deliveries, outcomes:
        case [Delivery(predict=True, size=1)], [Stored(receipt, written)] if written:
            # The writer must go on. Whatever fails here fails again, and is reported, in its lane.
            with suppress(Exception):
                if assessment := assessor.assess_appended(written):
                    receipt.prediction = unit_prediction(assessment)
    return outcomes


def unit_distribution(
    assessment: Assessment, level: float, points: int
) -> unit_responses.UnitDistribution:
    """Curves on an even grid that covers all but the last thousandth of each likely mode."""
    prediction = assessment.prediction
    likely = [mode.rul for mode in prediction.modes if mode.probability >= _LEAST_MODE_DRAWN]
    end = max(float(rul.quantile(0.999)) for rul in (prediction.rul, *likely))
    # A unit that has met its failure rule has all its probability at 0.
    end = max(end, assessment.found.model.conditioner.time_scale / 1000)
    times = np.linspace(0.0, rounded(end), points)
    return unit_responses.UnitDistribution(
        **assessment.heading(),
        **_curves(prediction.rul, times, level),
        times=[rounded(time) for time in times],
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
        cheapest = unit_responses.CheapestRepair(
            time=rounded(best.time),
            risk=rounded_probability(best.risk),
            cost_rate=rounded(best.cost_rate),
            saving=rounded_probability(best.saving),
            run_to_failure=best.run_to_failure,
        )
    elif planned_cost is not None or unplanned_cost is not None:
        raise InputError("Give both planned_cost and unplanned_cost, or neither.")
    latest = unit_responses.LatestRepair(risk=risk, time=rounded(latest_repair(rul, risk)))
    return unit_responses.UnitDecision(**assessment.heading(), latest=latest, cheapest=cheapest)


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
