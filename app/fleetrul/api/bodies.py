"""The JSON that routes accept. A list of readings is parsed one object at a time.

Parsing a large list in one call would hold Python's lock for seconds, and all of it in memory.
"""

import json
import re
from collections.abc import Iterator
from typing import Annotated, Any, TypeVar

from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict, Field, ValidationError, WithJsonSchema, field_validator

from fleetrul.api.parameters import Name, Time, as_field
from fleetrul.api.problems import invalid_fields
from fleetrul.service.ingestion.batches import Delivery
from fleetrul.service.ingestion.events import EventType
from fleetrul.service.names import check_unit_id
from fleetrul.storage.readings import Reading

_DECODER = json.JSONDecoder()
_SPACE = re.compile(r"[ \t\r\n]*")
_TIMESTAMP = WithJsonSchema({"type": "string", "format": "date-time"})


class Body(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


class SentReading(Body):
    time: Time = Field(description="The unit's age, or a timestamp.", examples=[31])
    sensors: dict[str, float | None] = Field(
        min_length=1,
        description="Values by name, operating conditions included. Null is a missing value.",
        examples=[{"vibration": 2.9, "bearing_temp": 68.4}],
    )
    start: Annotated[Time, _TIMESTAMP] | None = Field(
        None, description="With timestamps: when this life began, if before its first reading."
    )
    unit: str | int | None = Field(None, description="If given, the same as in the path.")

    @field_validator("unit", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> str | None:
        if given is not None and type(given) not in (str, int):
            raise ValueError("Give the id as text")
        return None if given is None else as_field(check_unit_id, str(given))


class SentUnitReading(SentReading):
    unit: str | int = Field(examples=["pump-001"])


class SentEvent(Body):
    type: EventType
    time: Time | None = Field(None, description="By default, that of the last reading.")
    mode: Name | None = Field(None, description="How the unit failed, if that is known.")
    life: int | None = Field(None, ge=1, description="The life that ends, to leave no doubt.")


B = TypeVar("B", bound=Body)


def read_json_readings(content: bytes, delivery: Delivery, unit: str | None = None) -> None:
    """Add an object or a list of them to `delivery`. Without `unit`, each must name its own."""
    for place, item in _items(content):
        sent = _checked(SentReading if unit else SentUnitReading, item, place)
        if unit and sent.unit not in (None, unit):
            raise _invalid((*place, "unit"), f"This route takes readings of unit {unit!r} only")
        if sent.start and not sent.start.dated:
            raise _invalid((*place, "start"), "Give a timestamp")
        reading = Reading.of(sent.time.time, sent.sensors)
        start = sent.start.time if sent.start else None
        delivery.add(unit or str(sent.unit), reading, sent.time.dated, start)


def read_json_object(content: bytes, kind: type[B]) -> B:
    try:
        return _checked(kind, json.loads(content), ())
    except (ValueError, RecursionError) as error:
        raise _not_json(error) from None


def _items(content: bytes) -> Iterator[tuple[tuple[int, ...], Any]]:
    """Each member of a list with its place in it, or else the one value."""
    try:
        text = content.decode(json.detect_encoding(content))
        position = _after_space(text, 0)
        if not text.startswith("[", position):
            yield (), _DECODER.decode(text)
            return
        position, count = _after_space(text, position + 1), 0
        while not text.startswith("]", position):
            if count:
                if not text.startswith(",", position):
                    raise json.JSONDecodeError("Expecting ',' or ']'", text, position)
                position = _after_space(text, position + 1)
            item, position = _DECODER.raw_decode(text, position)
            yield (count,), item
            position, count = _after_space(text, position), count + 1
        if _after_space(text, position + 1) < len(text):
            raise json.JSONDecodeError("Extra data", text, position + 1)
    except (ValueError, RecursionError) as error:
        raise _not_json(error) from None


def _after_space(text: str, position: int) -> int:
    match = _SPACE.match(text, position)
    return match.end() if match else position


def _checked(kind: type[B], item: Any, place: tuple[int, ...]) -> B:
    if not isinstance(item, dict):
        raise _invalid(place, "Give a JSON object")
    try:
        return kind.model_validate(item)
    except ValidationError as error:
        raise invalid_fields(error, ("body", *place)) from None


def _not_json(error: Exception) -> RequestValidationError:
    return _invalid((), f"This is not valid JSON ({error})")


def _invalid(place: tuple[int | str, ...], message: str) -> RequestValidationError:
    return RequestValidationError([{"loc": ("body", *place), "msg": message}])
