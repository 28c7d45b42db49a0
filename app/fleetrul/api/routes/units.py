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
from fleetrul.schemas.unit_responses import Deleted, ReadingPage, UnitDetail
from fleetrul.service.ingestion import corrections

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


@router.delete(UNIT + "/readings")
async def delete_readings(
    service: Service, fleet: FleetName, unit: UnitId, period: Period, life: LifeNumber = None
) -> Deleted:
    """Remove the reading at `time`, or those between `from` and `to`, as if they had never come."""
    return await service.write(
        corrections.remove_readings, service.database, fleet, unit, life, period
    )
