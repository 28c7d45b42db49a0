"""Whether the process is alive, and whether it can serve."""

from typing import Literal

from fastapi import APIRouter, Response
from pydantic import BaseModel

from fleetrul.api.openapi import problems
from fleetrul.api.parameters import Service
from fleetrul.api.problems import unavailable_to_anyone
from fleetrul.errors import UnavailableError

router = APIRouter(tags=["probes"], responses=problems(403))


class Probe(BaseModel):
    status: Literal["ok"]


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", operation_id="get_liveness")
async def liveness() -> Probe:
    """Answers while the process runs, whatever the state of the database."""
    return Probe(status="ok")


@router.head("/readyz", include_in_schema=False, response_model=Probe)
@router.get("/readyz", operation_id="get_readiness", response_model=Probe, responses=problems(503))
async def readiness(service: Service) -> Probe | Response:
    """Answers 200 while the database does, and is not read-only."""
    try:
        await service.probes.run(service.check_database)
        await service.probes.run(service.database.check_writable)
    except UnavailableError as error:
        return unavailable_to_anyone(error)
    return Probe(status="ok")
