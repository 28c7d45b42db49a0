"""Path and query parameters that several routes share."""

import re
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any
from urllib.parse import unquote

from fastapi import Depends, Path, Query, Request
from pydantic import AfterValidator, PlainValidator, WithJsonSchema

from fleetrul.data.timestamps import parse_timestamp, unix_scale
from fleetrul.errors import InputError
from fleetrul.service.clocks import LARGEST_AGE, Instant, as_date
from fleetrul.service.names import LONGEST_NAME, check_name, check_unit_id
from fleetrul.service.runtime import Runtime

FLEET = "/v1/fleets/{fleet}"
UNIT = FLEET + "/units/{unit}"

# Unix times in nanoseconds are beyond any age. Smaller ones are told apart by the model.
_LATEST_NANOSECOND = 1e19
_TIME_SCHEMA = {
    "anyOf": [
        {"type": "number", "minimum": 0, "maximum": LARGEST_AGE},
        {"type": "string", "format": "date-time"},
    ]
}


def runtime_of(request: Request) -> Runtime:
    runtime: Runtime = request.app.state.runtime
    return runtime


async def _runtime(request: Request) -> Runtime:
    """FastAPI would send a plain function to a thread."""
    return runtime_of(request)


def _instant(given: Any) -> Instant:
    if isinstance(given, str):
        try:
            return Instant(parse_timestamp(given), dated=True)
        except InputError:
            raise ValueError("Give a number, or a timestamp such as 2024-01-31T14:30:00Z") from None
    if (
        type(given) in (int, float)
        and LARGEST_AGE < given < _LATEST_NANOSECOND
        and unix_scale(given)
    ):
        return as_date(Instant(given, dated=False))
    if type(given) not in (int, float) or not 0 <= given <= LARGEST_AGE:
        raise ValueError(f"Give an age between 0 and {LARGEST_AGE:g}, or a timestamp")
    return Instant(given + 0.0, dated=False)  # The sum also turns -0.0 into 0.0.


def _instant_in_query(given: str) -> Instant:
    try:
        age = float(given)
    except ValueError:
        return _instant(given)
    return _instant(age)


def _timestamp(given: str) -> float:
    try:
        # An offset's plus sign that was not percent-encoded arrives as a space.
        return parse_timestamp(re.sub(r"(T[\d:.]+) (\d\d(?::?\d\d)?)$", r"\1+\2", given))
    except InputError:
        raise ValueError("Give a timestamp such as 2024-01-31T14:30:00Z") from None


def as_field(check: Callable[[str], str], text: str) -> str:
    """Run a check so that pydantic reports its refusal under the field's name."""
    try:
        return check(text)
    except InputError as error:
        raise ValueError(str(error)) from None


def unescaped(segment: str) -> str:
    return unquote(segment, errors="surrogateescape")


Service = Annotated[Runtime, Depends(_runtime)]
FleetName = Annotated[str, Path(examples=["pumps"]), AfterValidator(unescaped)]
UnitId = Annotated[
    str,
    Path(description="Any text, percent-encoded.", examples=["pump-001"]),
    AfterValidator(lambda segment: check_unit_id(unescaped(segment))),
]
Name = Annotated[
    str,
    WithJsonSchema({"type": "string", "minLength": 1, "maxLength": LONGEST_NAME}),
    AfterValidator(partial(as_field, partial(check_name, what="text"))),
]
Time = Annotated[Instant, PlainValidator(_instant), WithJsonSchema(_TIME_SCHEMA)]
TimeInQuery = Annotated[Any, PlainValidator(_instant_in_query), WithJsonSchema(_TIME_SCHEMA)]

Version = Annotated[
    int | None, Query(ge=1, description="A stored model version. By default, the active one.")
]
Level = Annotated[float, Query(gt=0, lt=1, description="The probability inside the interval.")]
Within = Annotated[
    float | None, Query(ge=0, le=LARGEST_AGE, description="A time ahead, in the model's unit.")
]
At = Annotated[
    Any,
    Query(description="A timestamp to take for the present."),
    PlainValidator(_timestamp),
    WithJsonSchema({"type": "string", "format": "date-time"}),
]
LifeNumber = Annotated[
    int | None, Query(ge=1, description="One of the unit's lives. By default, the present one.")
]
Replace = Annotated[bool, Query(description="Overwrite what is stored where it differs.")]
Cursor = Annotated[str | None, Query(description="`next` from the page before.")]
