"""What the model says about one unit. Each answer reflects every acknowledged reading."""

from typing import Annotated

from fastapi import Query

from fleetrul.api.openapi import api_router
from fleetrul.api.parameters import UNIT, At, FleetName, Level, Service, UnitId, Version, Within
from fleetrul.schemas import unit_responses
from fleetrul.service.fleets.now import predict_now
from fleetrul.service.prediction import insights, remaining_life
from fleetrul.service.prediction.dates import HOURS_A_DAY
from fleetrul.service.prediction.summaries import USUAL_LEVEL

router = api_router("predictions")

Cost = Annotated[float | None, Query(gt=0, le=1e15)]
Usage = Annotated[
    float | None,
    Query(
        ge=0.01, le=HOURS_A_DAY, description="Hours run a day, in place of the unit's recent use."
    ),
]


@router.get(UNIT + "/rul")
async def get_rul(
    service: Service,
    fleet: FleetName,
    unit: UnitId,
    level: Level = USUAL_LEVEL,
    within: Within = None,
    version: Version = None,
    at: At = None,
    usage: Usage = None,
) -> unit_responses.UnitPrediction:
    """Remaining useful life. `within` adds the probability of failing in that time.

    That time counts from `at` or, without it, from the unit's last reading.
    """
    assessment = await service.quick.run(
        predict_now, service.predictor, fleet, unit, version, at, usage
    )
    return remaining_life.unit_prediction(assessment, level, within, at)


@router.get(UNIT + "/rul/distribution")
async def get_distribution(
    service: Service,
    fleet: FleetName,
    unit: UnitId,
    level: Level = USUAL_LEVEL,
    points: Annotated[int, Query(ge=2, le=2000)] = 201,
    version: Version = None,
    at: At = None,
    usage: Usage = None,
) -> unit_responses.UnitDistribution:
    """Density, CDF and quantiles, overall and for each failure mode."""
    assessment = await service.quick.run(
        predict_now, service.predictor, fleet, unit, version, at, usage
    )
    return remaining_life.unit_distribution(assessment, level, points)


@router.get(UNIT + "/rul/history")
async def get_history(
    service: Service,
    fleet: FleetName,
    unit: UnitId,
    level: Level = USUAL_LEVEL,
    points: Annotated[int, Query(ge=2, le=500, description="At most this many.")] = 60,
    version: Version = None,
) -> unit_responses.PredictionHistory:
    """How the prediction moved over the unit's present life."""
    return await service.slow.run(
        insights.prediction_history, service.predictor, fleet, unit, version, level, points
    )


@router.get(UNIT + "/health")
async def get_health(
    service: Service, fleet: FleetName, unit: UnitId, version: Version = None
) -> unit_responses.UnitHealth:
    """The health index so far, its forecast, and the threshold at which the unit fails."""
    return await service.slow.run(insights.unit_health, service.predictor, fleet, unit, version)


@router.get(UNIT + "/explanation")
async def get_explanation(
    service: Service, fleet: FleetName, unit: UnitId, version: Version = None
) -> unit_responses.UnitExplanation:
    """The sensors that drive the index, and the past units most like this one."""
    return await service.slow.run(
        insights.unit_explanation, service.predictor, fleet, unit, version
    )


@router.get(UNIT + "/decision")
async def get_decision(
    service: Service,
    fleet: FleetName,
    unit: UnitId,
    risk: Annotated[float, Query(gt=0, lt=1, description="Of failing before repair.")] = 0.05,
    planned_cost: Cost = None,
    unplanned_cost: Cost = None,
    version: Version = None,
    at: At = None,
    usage: Usage = None,
) -> unit_responses.UnitDecision:
    """The latest time to act at a risk and, given both costs, the cheapest time."""
    assessment = await service.quick.run(
        predict_now, service.predictor, fleet, unit, version, at, usage
    )
    return remaining_life.unit_decision(assessment, risk, planned_cost, unplanned_cost)
