"""Alert rules, and the alerts that they open."""

from typing import Annotated, Literal

from fastapi import Path, Query, Request
from pydantic import AfterValidator

from fleetrul.api.openapi import api_router, reference, request_body
from fleetrul.api.parameters import FLEET, Cursor, FleetName, Name, Service, unescaped
from fleetrul.api.uploads import json_body
from fleetrul.schemas.alerts import (
    Acknowledgement,
    Alert,
    AlertPage,
    AlertRule,
    RuleList,
    StoredRule,
)
from fleetrul.schemas.unit_responses import Deleted
from fleetrul.service.alerts import inbox
from fleetrul.service.names import check_name, check_unit_id
from fleetrul.storage.alerts.records import AlertFilter

router = api_router("alerts")

RULE = FLEET + "/alert-rules/{name}"
ALERT = FLEET + "/alerts/{id}"

RuleName = Annotated[
    str,
    Path(examples=["due-soon"]),
    AfterValidator(lambda segment: check_name(unescaped(segment), "rule's name")),
]
Number = Annotated[int, Path(alias="id", ge=1, le=inbox.LARGEST_ID)]

_NOTE = request_body({"application/json": reference(Acknowledgement)})
_NOTE["requestBody"]["required"] = False


@router.get(FLEET + "/alert-rules")
async def get_alert_rules(service: Service, fleet: FleetName) -> RuleList:
    return await service.quick.run(inbox.list_rules, service.database, fleet)


@router.put(RULE, openapi_extra=request_body({"application/json": reference(AlertRule)}))
async def put_alert_rule(
    request: Request, service: Service, fleet: FleetName, name: RuleName
) -> StoredRule:
    """Create or change a rule, on risk, silence or the onset of wear."""
    rule = await json_body(request, AlertRule)
    return await service.slow.run(inbox.put_rule, service.predictor, fleet, name, rule)


@router.get(RULE)
async def get_alert_rule(service: Service, fleet: FleetName, name: RuleName) -> StoredRule:
    return await service.quick.run(inbox.find_rule, service.database, fleet, name)


@router.delete(RULE)
async def delete_alert_rule(service: Service, fleet: FleetName, name: RuleName) -> Deleted:
    """The rule's open alerts close."""
    return await service.slow.run(inbox.delete_rule, service.database, fleet, name)


@router.get(FLEET + "/alerts")
async def get_alerts(
    service: Service,
    fleet: FleetName,
    status: Literal["open", "closed", "all"] = "open",
    unit: Name | None = None,
    rule: Name | None = None,
    acknowledged: bool | None = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
    cursor: Cursor = None,
) -> AlertPage:
    """Alerts, newest first."""
    wanted = AlertFilter(status, unit and check_unit_id(unit), rule, acknowledged)
    return await service.slow.run(inbox.alert_page, service.predictor, fleet, wanted, limit, cursor)


@router.get(ALERT)
async def get_alert(service: Service, fleet: FleetName, number: Number) -> Alert:
    return await service.quick.run(inbox.find_alert, service.database, fleet, number)


@router.post(ALERT + "/acknowledge", openapi_extra=_NOTE)
async def acknowledge_alert(
    request: Request, service: Service, fleet: FleetName, number: Number
) -> Alert:
    """Record that someone has seen the alert. It stays open."""
    note = (await json_body(request, Acknowledgement)).note if await request.body() else None
    return await service.slow.run(inbox.acknowledge, service.database, fleet, number, note)
