"""The parts of the OpenAPI document that FastAPI cannot work out from signatures."""

from typing import Any

from fastapi import APIRouter, FastAPI
from fastapi.routing import APIRoute
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from fleetrul.api.problems import MEDIA_TYPE, Problem

FILE = {"type": "string", "format": "binary"}

_REFERENCE = "#/components/schemas/{model}"
_PROBLEMS = {
    400: "The request was broken off.",
    401: "An API key is needed.",
    403: "The key, the host or the origin may not do this.",
    404: "No such fleet, unit, life or model version.",
    408: "The request body came too slowly.",
    409: "The request contradicts what is stored.",
    413: "The request is beyond a stated limit.",
    422: "The request is not acceptable. `detail` names the place and the cause.",
    503: "The database is unreachable or full, or the service is overloaded. See Retry-After.",
}


_referenced: dict[str, type[BaseModel]] = {}


def reference(model: type[BaseModel]) -> dict[str, str]:
    """A pointer to the model's schema, which the document will then include."""
    _referenced[model.__name__] = model
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def one_or_many(model: type[BaseModel]) -> dict[str, Any]:
    return {"anyOf": [reference(model), {"type": "array", "items": reference(model)}]}


def request_body(schemas: dict[str, Any]) -> dict[str, Any]:
    """For a route that reads its own body, in each of these media types."""
    content = {media_type: {"schema": schema} for media_type, schema in schemas.items()}
    return {"requestBody": {"required": True, "content": content}}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPE: {"schema": reference(Problem)}}
    return {status: {"description": _PROBLEMS[status], "content": content} for status in statuses}


def api_router(tag: str, route_class: type[APIRoute] = APIRoute) -> APIRouter:
    return APIRouter(
        tags=[tag],
        route_class=route_class,
        responses=problems(*_PROBLEMS),
        generate_unique_id_function=lambda route: route.name,
    )


class DocumentedApp(FastAPI):
    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        models = _referenced.values()
        _, found = models_json_schema([(m, "validation") for m in models], ref_template=_REFERENCE)
        document["components"]["schemas"] |= found["$defs"]
        return document
