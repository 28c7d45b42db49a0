"""The events of a unit's life: failure, renewal and retirement."""

from typing import Annotated

from fastapi import Header, Query, Request
from pydantic import Field

from fleetrul.api.json_parsing import Body, checked, json_items, read_json_object
from fleetrul.api.openapi import api_router, one_or_many, reference, request_body
from fleetrul.api.parameters import FLEET, UNIT, FleetName, Name, Replace, Service, Time, UnitId
from fleetrul.api.routes.readings import UnitField
from fleetrul.api.uploads import held_body
from fleetrul.errors import LimitError
from fleetrul.schemas.ingestion import LONGEST_NOTE, BulkReceipt, EventList
from fleetrul.schemas.unit_responses import EventReceipt, UnitDetail
from fleetrul.service.ingestion import events
from fleetrul.service.ingestion.lives import Event, EventType
from fleetrul.service.names import LONGEST_NAME
from fleetrul.storage.digests import digest_of
from fleetrul.storage.idempotency import RequestKey

router = api_router("events")

_MOST_EVENTS = 10_000
"""In a request. Each takes a few statements, during which SQLite admits no other writer."""

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        pattern=rf"^[ -~]{{1,{LONGEST_NAME}}}$",
        description="Any text of your own, such as a UUID. A repeat with it changes nothing.",
    ),
]


class SentEvent(Body):
    type: EventType
    time: Time | None = Field(None, description="By default, that of the last reading.")
    mode: Name | None = Field(None, description="How the unit failed, if that is known.")
    life: int | None = Field(None, ge=1, description="The life that ends, to leave no doubt.")
    note: str | None = Field(
        None, max_length=LONGEST_NOTE, pattern=r"^[^\x00]*$", examples=["Order 4000117"]
    )

    @property
    def event(self) -> Event:
        return Event(self.type, self.time, self.mode, self.life, self.note)


class SentUnitEvent(SentEvent):
    unit: UnitField


@router.post(
    UNIT + "/events", openapi_extra=request_body({"application/json": reference(SentEvent)})
)
async def post_event(
    request: Request,
    service: Service,
    fleet: FleetName,
    unit: UnitId,
    replace: Replace = False,
    key: IdempotencyKey = None,
) -> EventReceipt:
    """Record that the unit failed, was retired, or was renewed and so starts a new life."""
    event = read_json_object(await request.body(), SentEvent).event
    known = _request_key(fleet, key, unit, event, replace)
    return await service.write(
        events.record_event, service.database, fleet, unit, event, replace, known
    )


@router.post(
    FLEET + "/events", openapi_extra=request_body({"application/json": one_or_many(SentUnitEvent)})
)
async def post_events(
    request: Request,
    service: Service,
    fleet: FleetName,
    replace: Replace = False,
    key: IdempotencyKey = None,
) -> BulkReceipt:
    """Record events of many units, all or nothing. Those of unknown units are reported."""
    async with held_body(request) as content:
        by_unit = await service.uploads.run(_read_events, content)
        known = _request_key(fleet, key, by_unit, replace)
        return await service.write_bulk(
            events.record_events, service.database, fleet, by_unit, replace, known
        )


@router.get(UNIT + "/events")
async def get_events(service: Service, fleet: FleetName, unit: UnitId) -> EventList:
    """The events of all the unit's lives."""
    return await service.quick.run(events.list_events, service.database, fleet, unit)


@router.delete(UNIT + "/events")
async def delete_event(
    service: Service,
    fleet: FleetName,
    unit: UnitId,
    kind: Annotated[EventType, Query(alias="type")],
    life: Annotated[int | None, Query(ge=1, description="The life that the event ended.")] = None,
    key: IdempotencyKey = None,
) -> UnitDetail:
    """Take back an event: by default the unit's latest, which must be of this type."""
    known = _request_key(fleet, key, unit, kind, life)
    return await service.write(events.undo_event, service.database, fleet, unit, kind, life, known)


def _read_events(content: bytes) -> dict[str, list[Event]]:
    by_unit: dict[str, list[Event]] = {}
    for count, (place, item) in enumerate(json_items(content)):
        if count == _MOST_EVENTS:
            raise LimitError(
                f"The request holds more than the limit of {_MOST_EVENTS:,} events. "
                "Send it in parts, as `fleetrul send` does."
            )
        sent = checked(SentUnitEvent, item, place)
        by_unit.setdefault(str(sent.unit), []).append(sent.event)
    return by_unit


def _request_key(fleet: str, key: str | None, *request: object) -> RequestKey | None:
    return None if key is None else RequestKey(fleet, key, digest_of(ascii(request).encode()))
