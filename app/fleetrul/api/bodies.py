"""The JSON objects that the routes for readings and events accept."""

from typing import Annotated, Any

from pydantic import Field, WithJsonSchema, field_validator

from fleetrul.api.json_parsing import Body, checked, invalid, json_items
from fleetrul.api.json_parsing import read_json_object as read_json_object
from fleetrul.api.parameters import Name, Time, as_field
from fleetrul.service.ingestion.batches import Delivery
from fleetrul.service.ingestion.events import EventType
from fleetrul.service.names import check_unit_id
from fleetrul.storage.readings import Reading

_TIMESTAMP = WithJsonSchema({"type": "string", "format": "date-time"})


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


def read_json_readings(content: bytes, delivery: Delivery, unit: str | None = None) -> None:
    """Add an object or a list of them to `delivery`. Without `unit`, each must name its own."""
    for place, item in json_items(content):
        sent = checked(SentReading if unit else SentUnitReading, item, place)
        if unit and sent.unit not in (None, unit):
            raise invalid((*place, "unit"), f"This route takes readings of unit {unit!r} only")
        if sent.start and not sent.start.dated:
            raise invalid((*place, "start"), "Give a timestamp")
        reading = Reading.of(sent.time.time, sent.sensors)
        start = sent.start.time if sent.start else None
        delivery.add(unit or str(sent.unit), reading, sent.time.dated, start)
