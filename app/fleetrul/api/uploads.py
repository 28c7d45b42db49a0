"""Reads request bodies, with a bound on how much of them the process holds at once."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import Request
from starlette.requests import ClientDisconnect

from fleetrul.api.guards.body_limit import allow_bulk
from fleetrul.api.headers import has_content_type, header
from fleetrul.api.json_parsing import B, read_json_object
from fleetrul.api.parameters import runtime_of
from fleetrul.errors import InputError

SMALL_BODY_BYTES = 32 << 10
"""A body up to this size is parsed on the event loop, and shares a commit with others."""


def is_small(request: Request) -> bool:
    length = header(request.scope, b"content-length")
    return length is not None and int(length) <= SMALL_BODY_BYTES


async def small_body(request: Request) -> bytes:
    """As `request.body()`, without the asynchronous generator, which the event loop must track."""
    parts = []
    while (message := await request.receive())["type"] == "http.request":
        parts.append(message.get("body", b""))
        if not message.get("more_body"):
            return b"".join(parts)
    raise ClientDisconnect


async def json_body(request: Request, kind: type[B]) -> B:
    """The body of a route that takes one small object."""
    return read_json_object(await request.body(), kind)


@asynccontextmanager
async def held_body(request: Request) -> AsyncIterator[bytes]:
    """A bulk body, which counts against FLEETRUL_MAX_QUEUED_BYTES until the block ends."""
    if has_content_type(request.scope, "multipart/"):
        raise InputError("Send the file itself as the body, not a form: curl --data-binary @FILE")
    allow_bulk(request.scope)
    allowance, parts, held = runtime_of(request).upload_bytes, [], 0
    try:
        async for part in request.stream():
            allowance.take(len(part))
            held += len(part)
            parts.append(part)
        content = b"".join(parts)
        parts.clear()
        yield content
    finally:
        allowance.release(held)
