"""Posting readings."""

from contextlib import suppress
from typing import Annotated, Any

from fastapi import Query, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from fleetrul.api.direct_route import DirectRoute
from fleetrul.api.guards.metrics import READINGS
from fleetrul.api.headers import has_content_type
from fleetrul.api.json_parsing import Body, checked, invalid, json_items
from fleetrul.api.openapi import FILE, api_router, one_or_many, request_body
from fleetrul.api.parameters import (
    FLEET,
    UNIT,
    FleetName,
    LifeNumber,
    Replace,
    Time,
    UnitId,
    as_field,
    runtime_of,
)
from fleetrul.api.uploads import held_body, is_small, small_body
from fleetrul.data.layout import Layout
from fleetrul.errors import FleetrulError
from fleetrul.schemas.unit_responses import Receipt
from fleetrul.service.clocks import as_date
from fleetrul.service.ingestion.batches import Submission, with_states_as_numbers
from fleetrul.service.ingestion.file_readings import read_file_readings
from fleetrul.service.names import check_unit_id
from fleetrul.service.prediction.receipts import with_prediction
from fleetrul.service.runtime import Runtime
from fleetrul.storage.readings import Reading

router = api_router("readings", DirectRoute)

_LARGEST_ATTRIBUTE = 1e300
_GZIP = b"\x1f\x8b"
_FILE_TYPES = ("application/x-ndjson", "text/csv", "application/octet-stream")
_ACCEPTED, _DUPLICATE = READINGS.labels("accepted"), READINGS.labels("duplicate")
_TIMESTAMP = WithJsonSchema({"type": "string", "format": "date-time"})


def _unit_as_text(given: Any) -> str:
    if type(given) not in (str, int):
        raise ValueError("Give the id as text")
    return as_field(check_unit_id, str(given))


def _attribute_value(given: Any) -> str | float | None:
    if given is None or isinstance(given, str):
        return given
    if isinstance(given, int | float) and abs(given) < _LARGEST_ATTRIBUTE:
        return float(given)
    raise ValueError("Give text, a finite number or null")


UnitField = Annotated[str | int, BeforeValidator(_unit_as_text), Field(examples=["pump-001"])]
_AttributeValue = Annotated[
    str | float | None, PlainValidator(_attribute_value, json_schema_input_type=str | float | None)
]
AttributesField = Annotated[
    dict[str, _AttributeValue], Field(examples=[{"make": "Kestrel", "power_kw": 45}])
]
Merge = Annotated[bool, Query(description="Add sensors to a reading stored at the same time.")]


class SentReading(Body):
    time: Time = Field(description="The unit's age, or a timestamp.", examples=[31])
    sensors: dict[str, float | None] = Field(
        {},
        description="Values by name, operating conditions included. Null is a missing value.",
        examples=[{"vibration": 2.9, "bearing_temp": 68.4}],
    )
    start: Annotated[Time, _TIMESTAMP] | None = Field(
        None, description="With timestamps: when this life began, if before its first reading."
    )
    attributes: AttributesField | None = Field(None, description="Set on the unit.")
    unit: UnitField | None = Field(None, description="If given, the same as in the path.")


class SentUnitReading(SentReading):
    unit: UnitField


@router.post(
    UNIT + "/readings",
    response_model=Receipt,
    openapi_extra=request_body({"application/json": one_or_many(SentReading)}),
)
async def post_unit_readings(
    request: Request,
    fleet: FleetName,
    unit: UnitId,
    predict: Annotated[bool, Query(description="Answer with a fresh prediction.")] = True,
    replace: Replace = False,
    merge: Merge = False,
    life: LifeNumber = None,
) -> Response:
    """Store one reading or a list of them, all or nothing. The first creates the unit."""
    runtime = runtime_of(request)
    limit = runtime.settings.max_batch_readings
    submission = Submission(fleet, limit, replace, life, predict, merge)
    if is_small(request):
        await _take_json(runtime, await small_body(request), submission, unit, small=True)
        receipt, written, _ = await runtime.store(submission)
    else:
        async with held_body(request) as content:
            await _take_json(runtime, content, submission, unit, small=False)
            receipt, written, _ = await runtime.store_bulk(submission)
    if predict and written and not receipt.prediction:
        receipt = await runtime.quick.run(with_prediction, runtime.predictor, written, receipt)
    return _acknowledge(receipt)


@router.post(
    FLEET + "/readings",
    response_model=Receipt,
    openapi_extra=request_body(
        {"application/json": one_or_many(SentUnitReading), **dict.fromkeys(_FILE_TYPES, FILE)}
    ),
)
async def post_readings(
    request: Request, fleet: FleetName, replace: Replace = False, merge: Merge = False
) -> Response:
    """Store readings of many units, all or nothing. Predictions follow in the background.

    The body is a JSON list, or a file in any form that `fleetrul train` reads.
    """
    runtime = runtime_of(request)
    submission = Submission(fleet, runtime.settings.max_batch_readings, replace, merge=merge)
    as_json = has_content_type(request.scope, "application/json")
    async with held_body(request) as content:
        if not as_json or content.startswith(_GZIP):
            await runtime.uploads.run(_read_file, runtime, content, submission)
        else:
            await _take_json(runtime, content, submission, None, small := is_small(request))
            if small:
                return _acknowledge((await runtime.store(submission)).receipt)
        return _acknowledge((await runtime.store_bulk(submission)).receipt)


async def _take_json(
    runtime: Runtime, content: bytes, submission: Submission, unit: str | None, small: bool
) -> None:
    """Add the body's readings. Only if it is refused is the model asked what words may mean."""
    try:
        if small:
            _read_json(content, submission, unit)
        else:
            await runtime.uploads.run(_read_json, content, submission, unit)
    except RequestValidationError:
        layout = await runtime.quick.run(_plant_layout, runtime, submission.fleet)
        if layout is None:
            raise
        submission.clear()
        lane = runtime.quick if small else runtime.uploads
        await lane.run(_read_json, content, submission, unit, layout)


def _plant_layout(runtime: Runtime, fleet: str) -> Layout | None:
    """The layout of the fleet's model, if that was trained on a plant's raw values."""
    with suppress(FleetrulError), runtime.database.reading() as connection:
        layout = runtime.models.find(connection, fleet).model.layout
        return layout if layout.aligns else None
    return None


def _read_json(
    content: bytes, submission: Submission, unit: str | None, layout: Layout | None = None
) -> None:
    """Add an object or a list of them to `submission`. Without `unit`, each must name its own."""
    for place, item in json_items(content):
        if layout and isinstance(item, dict) and isinstance(item.get("sensors"), dict):
            item["sensors"] = with_states_as_numbers(item["sensors"], layout)
        sent = checked(SentReading if unit else SentUnitReading, item, place)
        if unit and sent.unit not in (None, unit):
            raise invalid((*place, "unit"), f"This route takes readings of unit {unit!r} only")
        time, start = (as_date(sent.time), as_date(sent.start)) if sent.start else (sent.time, None)
        if start and not start.dated:
            raise invalid((*place, "start"), "Give a timestamp")
        reading = Reading.of(time.time, sent.sensors)
        submission.add(unit or str(sent.unit), reading, time.dated, start.time if start else None)
        if sent.attributes:
            submission.describe(unit or str(sent.unit), sent.attributes)


def _read_file(runtime: Runtime, content: bytes, submission: Submission) -> None:
    with runtime.database.reading() as connection:
        model = runtime.models.find(connection, submission.fleet).model
    read_file_readings(content, submission, model, runtime.settings.max_body_bytes)


def _acknowledge(receipt: Receipt) -> Response:
    _ACCEPTED.inc(receipt.accepted)
    if receipt.duplicates:
        _DUPLICATE.inc(receipt.duplicates)
    return Response(receipt.model_dump_json(), media_type="application/json")
