"""Posting readings."""

from typing import Annotated

from fastapi import Query, Request, Response

from fleetrul.api.bodies import SentReading, SentUnitReading, read_json_readings
from fleetrul.api.direct_route import DirectRoute
from fleetrul.api.guards.metrics import READINGS
from fleetrul.api.openapi import FILE, api_router, one_or_many, request_body
from fleetrul.api.parameters import FLEET, UNIT, FleetName, LifeNumber, Replace, UnitId, runtime_of
from fleetrul.api.uploads import held_body, is_small
from fleetrul.schemas.unit_responses import Receipt
from fleetrul.service.ingestion.batches import Submission
from fleetrul.service.ingestion.file_readings import read_file_readings
from fleetrul.service.ingestion.writer import Stored, store
from fleetrul.service.prediction.receipts import with_prediction
from fleetrul.service.runtime import Runtime

router = api_router("readings", DirectRoute)

_GZIP = b"\x1f\x8b"
_FILE_TYPES = ("application/x-ndjson", "text/csv", "application/octet-stream")
_ACCEPTED, _DUPLICATE = READINGS.labels("accepted"), READINGS.labels("duplicate")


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
    life: LifeNumber = None,
) -> Response:
    """Store one reading or a list of them, all or nothing. The first creates the unit."""
    runtime = runtime_of(request)
    submission = Submission(fleet, runtime.settings.max_batch_readings, replace, life, predict)
    if is_small(request):
        read_json_readings(await request.body(), submission, unit)
        receipt, written = await runtime.commits.submit(submission)
    else:
        async with held_body(request) as content:
            receipt, written = await runtime.uploads.run(
                _store_json, runtime, content, submission, unit
            )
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
async def post_readings(request: Request, fleet: FleetName, replace: Replace = False) -> Response:
    """Store readings of many units, all or nothing. Predictions follow in the background.

    The body is a JSON list, or a file in any form that `fleetrul train` reads.
    """
    runtime = runtime_of(request)
    submission = Submission(fleet, runtime.settings.max_batch_readings, replace)
    as_json = request.headers.get("content-type", "").lower().startswith("application/json")
    async with held_body(request) as content:
        if not as_json or content.startswith(_GZIP):
            stored = await runtime.uploads.run(_store_file, runtime, content, submission)
        elif is_small(request):
            read_json_readings(content, submission)
            stored = await runtime.commits.submit(submission)
        else:
            stored = await runtime.uploads.run(_store_json, runtime, content, submission, None)
    return _acknowledge(stored.receipt)


def _store_json(
    runtime: Runtime, content: bytes, submission: Submission, unit: str | None
) -> Stored:
    read_json_readings(content, submission, unit)
    return store(runtime.database, runtime.models, [submission])[0]


def _store_file(runtime: Runtime, content: bytes, submission: Submission) -> Stored:
    with runtime.database.reading() as connection:
        model = runtime.models.find(connection, submission.fleet).model
    read_file_readings(content, submission, model, runtime.settings.max_body_bytes)
    return store(runtime.database, runtime.models, [submission])[0]


def _acknowledge(receipt: Receipt) -> Response:
    _ACCEPTED.inc(receipt.accepted)
    if receipt.duplicates:
        _DUPLICATE.inc(receipt.duplicates)
    return Response(receipt.model_dump_json(), media_type="application/json")
