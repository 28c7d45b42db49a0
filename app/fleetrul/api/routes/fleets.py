"""A fleet as a whole."""

from collections.abc import Iterator
from tempfile import SpooledTemporaryFile
from typing import IO, Annotated, Literal

from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BeforeValidator, Field

from fleetrul.api.openapi import api_router
from fleetrul.api.parameters import FLEET, At, Cursor, FleetName, Level, Name, Service, Within
from fleetrul.errors import InputError
from fleetrul.schemas.fleet_responses import (
    AttributeList,
    FleetForecast,
    FleetList,
    ServiceAccuracy,
    UnitPage,
)
from fleetrul.service.clocks import LARGEST_AGE
from fleetrul.service.fleets import overview
from fleetrul.service.fleets.export import export_units
from fleetrul.service.fleets.forecast import fleet_forecast
from fleetrul.service.fleets.unit_list import ListRequest, unit_page
from fleetrul.service.names import LONGEST_NAME
from fleetrul.service.prediction.summaries import USUAL_LEVEL
from fleetrul.service.runtime import Runtime
from fleetrul.storage.cache.ranking import Selection, SortKey

router = api_router("fleets")

_EXPORT_BYTES_IN_MEMORY = 4 << 20
_MOST_ATTRIBUTE_FILTERS = 100

AttributeFilter = Annotated[str, Field(max_length=2 * LONGEST_NAME + 1, pattern=r"^[^\x00]*$")]
GroupBy = Annotated[Name | None, Query(description="An attribute by which to count the units.")]


async def _attributes(
    attribute: Annotated[
        list[AttributeFilter],
        Query(
            default_factory=list,
            max_length=_MOST_ATTRIBUTE_FILTERS,
            description="`NAME=VALUE`, or `NAME=` for none. Repeat a name to allow several values.",
        ),
    ],
) -> dict[str, list[str]]:
    wanted: dict[str, list[str]] = {}
    for given in attribute:
        name, equals, value = given.partition("=")
        if not (name and equals):
            raise InputError(f"attribute: Give NAME=VALUE, such as site=North, not {given!r}.")
        wanted.setdefault(name, []).append(value)
    return wanted


Attributes = Annotated[dict[str, list[str]], Depends(_attributes)]


async def _list_request(
    attributes: Attributes,
    status: Literal["running", "failed", "retired", "all"] = "running",
    search: Annotated[
        str | None,
        Query(max_length=LONGEST_NAME, pattern=r"^[^\x00]*$", description="Part of a unit id."),
    ] = None,
    mode: Annotated[Name | None, Query(description="The likeliest failure mode.")] = None,
    warning: Annotated[Name | None, Query(description="A warning code, `any` or `none`.")] = None,
    max_median: Annotated[float | None, Query(ge=0, le=LARGEST_AGE)] = None,
    min_risk: Annotated[float | None, Query(ge=0, le=1, description="Of failing `within`.")] = None,
    sort: SortKey = "median",
    descending: Annotated[bool, Query(description="Reverses the order.")] = False,
    within: Within = None,
    at: At = None,
) -> ListRequest:
    selection = Selection(status, search, mode, warning, max_median, sort, descending, attributes)
    return ListRequest(selection, within, min_risk, at)


@router.get("/v1/fleets")
async def get_fleets(service: Service) -> FleetList:
    return await service.quick.run(overview.list_fleets, service.database)


@router.get(FLEET + "/attributes")
async def get_fleet_attributes(service: Service, fleet: FleetName) -> AttributeList:
    """The attributes that the fleet's units have, and their commonest values."""
    return await service.slow.run(overview.list_attributes, service.database, fleet)


@router.get(
    FLEET + "/units",
    response_model=UnitPage,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
async def get_units(
    request: Request,
    service: Service,
    fleet: FleetName,
    wanted: Annotated[ListRequest, Depends(_list_request)],
    group_by: GroupBy = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
    cursor: Cursor = None,
    form: Annotated[Literal["json", "csv"] | None, Query(alias="format")] = None,
) -> UnitPage | Response:
    """Units, most urgent first. `format=csv`, or `Accept: text/csv`, gives all in one file."""
    if form == "csv" or (form is None and request.headers.get("accept", "").startswith("text/csv")):
        return await _export(service, fleet, wanted)
    return await service.slow.run(
        unit_page, service.predictor, fleet, wanted, group_by, limit, cursor
    )


@router.get(FLEET + "/forecast")
async def get_forecast(
    service: Service,
    fleet: FleetName,
    attributes: Attributes,
    within: Within = None,
    level: Level = USUAL_LEVEL,
    at: At = None,
    group_by: GroupBy = None,
) -> FleetForecast:
    """Expected failures, overall and by mode. `within` defaults to about a fifth of a life."""
    return await service.slow.run(
        fleet_forecast, service.predictor, fleet, within, level, at, attributes, group_by
    )


@router.get(FLEET + "/accuracy")
async def get_accuracy(
    service: Service,
    fleet: FleetName,
    within: Annotated[
        list[float],
        BeforeValidator(lambda given: [part for text in given for part in text.split(",")]),
        Query(default_factory=list, description="The horizons of the risk scores: `90,365`."),
    ],
    version: Annotated[
        int | None, Query(ge=1, description="By default, the one in use at each failure.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="The latest failures.")] = 100,
) -> ServiceAccuracy:
    """How well the risks, and the remaining lives of units that failed, have held in service."""
    return await service.slow.run(service.scorer.score, fleet, version, limit, within)


async def _export(service: Runtime, fleet: str, wanted: ListRequest) -> Response:
    """The file is finished before it is sent, so a slow client holds no transaction open."""
    file = SpooledTemporaryFile(_EXPORT_BYTES_IN_MEMORY)  # noqa: SIM115
    try:
        await service.uploads.run(export_units, service.predictor, fleet, wanted, file)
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
