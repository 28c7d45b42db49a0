"""Turns every error into an RFC 9457 problem document."""

import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field, ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Route

from fleetrul import errors

MEDIA_TYPE = "application/problem+json"

_log = logging.getLogger("fleetrul.requests")
_RETRY_AFTER_SECONDS = 1
_MOST_FIELDS_NAMED = 10
# Messages quote the request, so without a cap an answer could be as large as a body.
_LONGEST_FIELD_NAME = 250
_LONGEST_DETAIL = 4_000
_STATUSES = (
    (errors.LimitError, 413),
    (errors.InputError, 422),
    (errors.NotFoundError, 404),
    (errors.ConflictError, 409),
    (errors.UnavailableError, 503),
)


class FieldError(BaseModel):
    field: str
    message: str


class Problem(BaseModel):
    type: str
    title: str
    status: int
    detail: str
    errors: list[FieldError] = Field([], description="The fields at fault, where they are known.")


def problem(
    status: int,
    detail: str,
    headers: Mapping[str, str] | None = None,
    fields: Sequence[FieldError] = (),
) -> Response:
    document = Problem(
        type="about:blank",
        title=HTTPStatus(status).phrase,
        status=status,
        detail=_shortened(detail, _LONGEST_DETAIL),
        errors=list(fields),
    )
    retry = {"Retry-After": str(_RETRY_AFTER_SECONDS)} if status == 503 else {}
    # `json` escapes what UTF-8 cannot carry, such as half a surrogate pair quoted from a request.
    body = json.dumps(document.model_dump(exclude_defaults=True))
    return Response(body, status, {**retry, **(headers or {})}, MEDIA_TYPE)


def unavailable_to_anyone(error: errors.UnavailableError) -> Response:
    """A 503 for a caller who has shown no key. The cause may name hosts, so it is only logged."""
    _log.warning("%s", error)
    return problem(503, "The database is unavailable. The service's log has the cause.")


def invalid_fields(error: ValidationError, place: tuple[int | str, ...]) -> RequestValidationError:
    """Pydantic's first few errors in the part of a request at `place`."""
    faults = error.errors(include_url=False, include_input=False)[:_MOST_FIELDS_NAMED]
    return RequestValidationError([{**f, "loc": (*place, *f["loc"])} for f in faults])


def answer_with_problems(app: FastAPI) -> None:
    app.exception_handler(errors.FleetrulError)(_refusal)
    app.exception_handler(RequestValidationError)(_invalid_request)
    app.exception_handler(HTTPException)(_routing_failure)
    app.exception_handler(ClientDisconnect)(_broken_off)


async def _refusal(request: Request, error: errors.FleetrulError) -> Response:
    return problem(next(code for kind, code in _STATUSES if isinstance(error, kind)), str(error))


async def _invalid_request(request: Request, error: RequestValidationError) -> Response:
    fields = [
        FieldError(
            field=_shortened(_field_name(fault["loc"]), _LONGEST_FIELD_NAME),
            message=_shortened(fault["msg"].removeprefix("Value error, "), _LONGEST_DETAIL),
        )
        for fault in error.errors()[:_MOST_FIELDS_NAMED]
    ]
    detail = " ".join(f"{fault.field}: {fault.message.rstrip('.')}." for fault in fields)
    return problem(422, detail, fields=fields)


async def _routing_failure(request: Request, error: HTTPException) -> Response:
    if error.status_code == 404:
        return problem(404, "There is no such route. See /docs, and write a slash in an id as %2F.")
    if error.status_code != 405:
        return problem(error.status_code, error.detail, error.headers)
    # Starlette would name the methods of only the first route with this path.
    methods = {
        method
        for route in request.app.routes
        if isinstance(route, Route) and route.path_regex.match(request.scope["path"])
        for method in route.methods or ()
    }
    allowed = ", ".join(sorted(methods))
    return problem(405, f"This route takes {allowed}, not {request.method}.", {"Allow": allowed})


async def _broken_off(request: Request, error: ClientDisconnect) -> Response:
    return problem(400, "The request was broken off. Nothing was stored.")


def _shortened(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[:longest] + "..."


def _field_name(location: Sequence[Any]) -> str:
    """As in `[3].sensors.T24`. The first part of a location is body, query or path."""
    parts = [f"[{part}]" if isinstance(part, int) else f".{part}" for part in location[1:]]
    return "".join(parts).removeprefix(".") or str(location[0])
