"""A fleet as a whole."""

from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Literal

from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse

from fleetrul.api.openapi import api_router
from fleetrul.api.parameters import FLEET, Cursor, FleetName, Level, Name, Service, Within
from fleetrul.schemas.fleet_responses import FleetForecast, FleetList, ServiceAccuracy, UnitPage
from fleetrul.service.clocks import LARGEST_AGE
from fleetrul.service.fleets import unit_list
from fleetrul.service.fleets.forecast import fleet_forecast
from fleetrul.service.names import LONGEST_NAME
from fleetrul.service.prediction.summaries import USUAL_LEVEL
from fleetrul.service.runtime import Runtime
from fleetrul.storage.ranking import Selection, SortKey

router = api_router("fleets")

_EXPORT_BYTES_IN_MEMORY = 4 << 20


async def _selection(
    status: Literal["running", "failed", "retired", "all"] = "running",
    search: Annotated[
        str | None,
        Query(max_length=LONGEST_NAME, pattern=r"^[^\x00]*$", description="Part of a unit id."),
    ] = None,
    mode: Annotated[Name | None, Query(description="The likeliest failure mode.")] = None,
    warning: Annotated[Name | None, Query(description="A warning code, `any` or `none`.")] = None,
    max_median: Annotated[float | None, Query(ge=0, le=LARGEST_AGE)] = None,
    sort: SortKey = "median",
    descending: bool = False,
) -> Selection:
    return Selection(status, search, mode, warning, max_median, sort, descending)


@router.get("/v1/fleets")
async def get_fleets(service: Service) -> FleetList:
    return await service.quick.run(unit_list.list_fleets, service.database)


@router.get(
    FLEET + "/units",
    response_model=UnitPage,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
async def get_units(
    request: Request,
    service: Service,
    fleet: FleetName,
    selection: Annotated[Selection, Depends(_selection)],
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
    cursor: Cursor = None,
    form: Annotated[Literal["json", "csv"] | None, Query(alias="format")] = None,
) -> UnitPage | Response:
    """Units, most urgent first. `format=csv`, or `Accept: text/csv`, gives all in one file."""
    if form == "csv" or (form is None and request.headers.get("accept", "").startswith("text/csv")):
        return await _export(service, fleet, selection)
    return await service.slow.run(
        unit_list.unit_page, service.assessor, fleet, selection, limit, cursor
    )


@router.get(FLEET + "/forecast")
async def get_forecast(
    service: Service, fleet: FleetName, within: Within = None, level: Level = USUAL_LEVEL
) -> FleetForecast:
    """Expected failures, overall and by mode. `within` defaults to about a fifth of a life."""
    return await service.slow.run(fleet_forecast, service.assessor, fleet, within, level)


@router.get(FLEET + "/accuracy")
async def get_accuracy(
    service: Service,
    fleet: FleetName,
    version: Annotated[
        int | None, Query(ge=1, description="By default, the one in use at each failure.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="The latest failures.")] = 100,
) -> ServiceAccuracy:
    """Error and coverage on the units that have failed in service."""
    return await service.slow.run(service.scorer.score, fleet, version, limit)


async def _export(service: Runtime, fleet: str, selection: Selection) -> Response:
    """The file is finished before it is sent, so a slow client holds no transaction open."""
    file = SpooledTemporaryFile(_EXPORT_BYTES_IN_MEMORY)  # noqa: SIM115
    try:
        await service.uploads.run(unit_list.export_units, service.assessor, fleet, selection, file)
    except BaseException:
        file.close()
        raise
    headers = {"Content-Disposition": 'attachment; filename="units.csv"'}
    return StreamingResponse(_blocks(file), headers=headers, media_type="text/csv")


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        file.seek(0)
        while block := file.read(1 << 18):
            yield block
