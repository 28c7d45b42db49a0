"""A unit's record: reading it back and correcting it."""

from typing import Annotated

from fastapi import Depends, Query, Response

from fleetrul.api.openapi import api_router
from fleetrul.api.parameters import (
    UNIT,
    Cursor,
    FleetName,
    LifeNumber,
    Service,
    TimeInQuery,
    UnitId,
)
from fleetrul.errors import InputError
from fleetrul.schemas.ingestion import UnitSeries
from fleetrul.schemas.unit_responses import Deleted, ReadingPage, UnitDetail
from fleetrul.service.ingestion import corrections
from fleetrul.service.ingestion.series import unit_series

router = api_router("units")


async def _period(
    time: Annotated[TimeInQuery, Query(description="Only the reading at this time.")] = None,
    first: Annotated[TimeInQuery, Query(alias="from", description="Inclusive.")] = None,
    last: Annotated[TimeInQuery, Query(alias="to", description="Inclusive.")] = None,
) -> corrections.Period:
    if time and (first or last):
        raise InputError("Give either time, or from and to.")
    return time or first, time or last


Period = Annotated[corrections.Period, Depends(_period)]


@router.get(UNIT)
async def get_unit(service: Service, fleet: FleetName, unit: UnitId) -> UnitDetail:
    """The unit's status, and each of its lives."""
    return await service.quick.run(corrections.describe_unit, service.database, fleet, unit)


@router.delete(UNIT, status_code=204, response_class=Response)
async def delete_unit(service: Service, fleet: FleetName, unit: UnitId) -> None:
    """Remove the unit, with all its lives and readings."""
    await service.write(corrections.remove_unit, service.database, fleet, unit)


@router.get(UNIT + "/readings")
async def get_readings(
    service: Service,
    fleet: FleetName,
    unit: UnitId,
    period: Period,
    life: LifeNumber = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    cursor: Cursor = None,
) -> ReadingPage:
    """Stored readings, in order of time."""
    return await service.slow.run(
        corrections.read_back, service.database, fleet, unit, life, period, limit, cursor
    )


@router.get(UNIT + "/series")
async def get_series(
    service: Service,
    fleet: FleetName,
    unit: UnitId,
    period: Period,
    life: Annotated[
        int | None, Query(ge=1, description="By default, all with timestamps or the present one.")
    ] = None,
    points: Annotated[int, Query(ge=2, le=2000, description="At most, for each sensor.")] = 600,
) -> UnitSeries:
    """Each sensor's stored values, thinned for a chart, with idle time and events."""
    return await service.slow.run(
        unit_series, service.database, service.models, fleet, unit, life, period, points
    )


@router.delete(UNIT + "/readings")
async def delete_readings(
    service: Service, fleet: FleetName, unit: UnitId, period: Period, life: LifeNumber = None
) -> Deleted:
    """Remove the reading at `time`, or those between `from` and `to`, as if they had never come."""
    return await service.write(
        corrections.remove_readings, service.database, fleet, unit, life, period
    )
