"""InfluxDB's write API, so that what already writes to InfluxDB can write here."""

import json
from typing import Annotated, Literal

from fastapi import Query, Request, Response

from fleetrul.api.guards.metrics import READINGS
from fleetrul.api.openapi import api_router, request_body
from fleetrul.api.parameters import Name, runtime_of
from fleetrul.api.problems import MEDIA_TYPE, problem
from fleetrul.api.uploads import held_body
from fleetrul.errors import NotFoundError
from fleetrul.feeds.point_writer import write_points
from fleetrul.feeds.receipt import WriteReceipt

router = api_router("influxdb")

_LINES = {"type": "string", "examples": ["pumps,unit=pump-001 vibration=2.9,bearing_temp=68.4"]}


@router.post(
    "/api/v2/write",
    status_code=204,
    responses={200: {"model": WriteReceipt, "description": "With `receipt=true`."}},
    openapi_extra=request_body({"text/plain": _LINES}),
)
async def write_lines(
    request: Request,
    bucket: Annotated[Name, Query(description="The fleet.", examples=["pumps"])],
    precision: Annotated[
        Literal["ns", "us", "ms", "s"], Query(description="What the timestamps count.")
    ] = "ns",
    unit_tag: Annotated[Name | None, Query(description="The tag that names the unit.")] = None,
    receipt: Annotated[
        bool, Query(description="Answer 200 with counts and warnings, even if lines are refused.")
    ] = False,
) -> Response:
    """Store readings in InfluxDB's line protocol, plain or in gzip.

    Every good line is stored. If any is refused the answer is 400, which names the first of them.
    Clients log that and go on, where another status would make them send the same lines for ever.
    """
    try:
        async with held_body(request) as content:
            outcome = await write_points(runtime_of(request), bucket, content, precision, unit_tag)
    except NotFoundError as error:
        return _refusal(404, "not found", str(error))
    READINGS.labels("accepted").inc(outcome.accepted)
    READINGS.labels("duplicate").inc(outcome.duplicates)
    READINGS.labels("refused").inc(outcome.refused)
    if receipt:
        return Response(outcome.model_dump_json(), media_type="application/json")
    if not outcome.refused:
        return Response(status_code=204)
    faults = " ".join(f"Line {fault.line}: {fault.message}" for fault in outcome.refusals)
    count = "1 line is" if outcome.refused == 1 else f"{outcome.refused:,} lines are"
    return _refusal(400, "invalid", f"Partial write: {count} refused, any others stored. {faults}")


@router.get("/ping", status_code=204)
@router.head("/ping", status_code=204, include_in_schema=False)
async def ping() -> None:
    """Answers as InfluxDB does, for the clients that look before they write."""


def _refusal(status: int, code: str, message: str) -> Response:
    """A problem document that also has the two members which InfluxDB's clients show."""
    document = json.loads(bytes(problem(status, message).body))
    body = json.dumps(document | {"code": code, "message": message})
    return Response(body, status, media_type=MEDIA_TYPE)
