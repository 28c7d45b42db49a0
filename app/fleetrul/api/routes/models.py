"""A fleet's model versions."""

from typing import Annotated

from fastapi import Path, Request, Response

from fleetrul.api.openapi import FILE, api_router, request_body
from fleetrul.api.parameters import FLEET, FleetName, Service
from fleetrul.api.uploads import held_body
from fleetrul.schemas.fleet_responses import ModelList, ModelVersion
from fleetrul.service import models

router = api_router("models")

Number = Annotated[int, Path(ge=1)]

_MODEL_FILE = "application/octet-stream"


@router.get(FLEET + "/models")
async def get_models(service: Service, fleet: FleetName) -> ModelList:
    return ModelList(items=await service.slow.run(models.list_models, service.database, fleet))


@router.post(FLEET + "/models", status_code=201, openapi_extra=request_body({_MODEL_FILE: FILE}))
async def upload_model(
    request: Request, service: Service, fleet: FleetName, activate: bool = True
) -> ModelVersion:
    """Store an exported model as the fleet's next version, creating the fleet if need be."""
    async with held_body(request) as content:
        return await service.uploads.run(
            models.import_model, service.database, fleet, content, "The upload", activate
        )


@router.get(FLEET + "/models/{version}")
async def get_model(service: Service, fleet: FleetName, version: Number) -> ModelVersion:
    """The model card."""
    return await service.quick.run(models.describe_model, service.database, fleet, version)


@router.get(
    FLEET + "/models/{version}/file",
    response_class=Response,
    responses={200: {"content": {_MODEL_FILE: {"schema": FILE}}}},
)
async def download_model(service: Service, fleet: FleetName, version: Number) -> Response:
    _, content = await service.slow.run(models.export_model, service.database, fleet, version)
    headers = {"Content-Disposition": f'attachment; filename="model-{version}.fleetrul"'}
    return Response(content, headers=headers, media_type=_MODEL_FILE)


@router.post(FLEET + "/models/{version}/activate")
async def activate_model(service: Service, fleet: FleetName, version: Number) -> ModelVersion:
    """Roll forward or back. Every replica uses this version from its next request on."""
    return await service.slow.run(models.activate_model, service.database, fleet, version)
