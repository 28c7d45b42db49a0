"""Setting units' attributes."""

from fastapi import Request
from pydantic import ConfigDict, RootModel

from fleetrul.api.json_parsing import Body, checked, json_items, read_json_object
from fleetrul.api.openapi import api_router, one_or_many, reference, request_body
from fleetrul.api.parameters import FLEET, UNIT, FleetName, Service, UnitId
from fleetrul.api.routes.readings import AttributesField, UnitField
from fleetrul.api.uploads import held_body
from fleetrul.schemas.ingestion import BulkReceipt, UnitAttributes
from fleetrul.schemas.unit_responses import cautions
from fleetrul.service.ingestion.attributes import attribute_warnings
from fleetrul.service.ingestion.batches import Submission
from fleetrul.service.ingestion.corrections import describe_unit

router = api_router("attributes")


class SentAttributes(RootModel[AttributesField]):
    model_config = ConfigDict(strict=True)


class SentUnitAttributes(Body):
    unit: UnitField
    attributes: AttributesField


@router.put(
    UNIT + "/attributes",
    openapi_extra=request_body({"application/json": reference(SentAttributes)}),
)
async def put_attributes(
    request: Request, service: Service, fleet: FleetName, unit: UnitId
) -> UnitAttributes:
    """Give the unit these attributes in place of all that it had. It is created if need be."""
    submission = Submission(fleet, limit=1, replace_attributes=True)
    submission.describe(unit, read_json_object(await request.body(), SentAttributes).root)
    written = (await service.store(submission)).written
    assert written is not None
    stored = dict(written.unit.attributes)
    warnings = cautions(attribute_warnings(stored, written.found.model.layout))
    return UnitAttributes(fleet=fleet, unit=unit, attributes=stored, warnings=warnings)


@router.get(UNIT + "/attributes")
async def get_unit_attributes(service: Service, fleet: FleetName, unit: UnitId) -> UnitAttributes:
    detail = await service.quick.run(describe_unit, service.database, fleet, unit)
    return UnitAttributes(fleet=fleet, unit=unit, attributes=detail.attributes, warnings=[])


@router.post(
    FLEET + "/attributes",
    openapi_extra=request_body({"application/json": one_or_many(SentUnitAttributes)}),
)
async def post_attributes(request: Request, service: Service, fleet: FleetName) -> BulkReceipt:
    """Set attributes of many units, all or nothing. Those not named stay, and null removes one."""
    submission = Submission(fleet, service.settings.max_batch_readings)
    async with held_body(request) as content:
        await service.uploads.run(_read_attributes, content, submission)
        changed = (await service.store_bulk(submission)).described
    return BulkReceipt(accepted=changed, duplicates=len(submission.batches) - changed)


def _read_attributes(content: bytes, submission: Submission) -> None:
    for place, item in json_items(content):
        sent = checked(SentUnitAttributes, item, place)
        submission.describe(str(sent.unit), sent.attributes)
