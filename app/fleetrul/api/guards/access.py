"""Decides who may make a request: the holder of a key or, with no keys, this machine."""

import asyncio
import re
import socket
import time
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Any

from fastapi import FastAPI
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from fleetrul.api.headers import header
from fleetrul.api.problems import problem, unavailable_to_anyone
from fleetrul.errors import InputError, UnavailableError
from fleetrul.service.keys import SECONDS_TO_TAKE_EFFECT, KeyRing, Keys, KeyScope
from fleetrul.settings import Settings

_PUBLIC = re.compile(r"/(|docs|openapi\.json|favicon\.ico|healthz|readyz|ping|static/.*)")
# What a feed or a planner changes. Anything else, such as a model or an alert rule, needs admin.
_UNIT_DATA = re.compile(
    r"/api/v2/write|/v1/fleets/[^/]+/(readings|events|attributes|(units|alerts)/.*)", re.DOTALL
)
# InfluxDB's clients say Token where others say Bearer.
_SCHEMES = ("bearer", "token")
_GRANTED = "fleetrul.granted"
# Well inside the 10 s that Prometheus gives a scrape.
_SCRAPE_WAIT_SECONDS = 2.0
_HOW_TO_OPEN = (
    "Create a key with `fleetrul keys create NAME --scope admin`, or let in everyone who can "
    "reach the port with `fleetrul serve --allow-anonymous`."
)


def check_exposure(host: str, keys: Keys, allow_anonymous: bool) -> None:
    """Refuse to listen beyond this machine while nothing guards the service."""
    if not (allow_anonymous or _names_loopback(host) or keys.ring().required):
        raise InputError(
            f'--host "{host}" is not a loopback address, and there are no API keys. {_HOW_TO_OPEN}'
        )


def needed_scope(method: str, path: str) -> KeyScope | None:
    """The least scope that a request needs; None for pages that hold no data."""
    if method in ("GET", "HEAD"):
        return None if _PUBLIC.fullmatch(path) else KeyScope.READ
    return KeyScope.WRITE if _UNIT_DATA.fullmatch(path) else KeyScope.ADMIN


def granted_scope(scope: Scope) -> KeyScope:
    """What the caller of a request that passed the guard may do."""
    granted: KeyScope = scope[_GRANTED]
    return granted


class AccessGuard:
    def __init__(self, app: ASGIApp, keys: "RecentKeys", settings: Settings) -> None:
        self.app, self.keys, self.settings = app, keys, settings
        self.hosts = {"localhost", *map(_host_name, settings.allowed_hosts.split(","))}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = await self._refusal(scope) if scope["type"] == "http" else None
        await (refusal or self.app)(scope, receive, send)

    async def _refusal(self, scope: Scope) -> Response | None:
        needed = needed_scope(scope["method"], scope["path"])
        if needed is None:
            return None
        # Metrics matter most when the database is down, so the last known keys serve them.
        is_scrape = scope["path"] == "/metrics"
        timeout = _SCRAPE_WAIT_SECONDS if is_scrape else self.settings.request_timeout_seconds
        try:
            ring = await self.keys.ring(timeout)
        except UnavailableError as error:
            if not is_scrape:
                return unavailable_to_anyone(error)
            ring = self.keys.last_known
        if ring.required:
            return _key_refusal(ring, header(scope, b"authorization") or "", needed, scope)
        scope[_GRANTED] = KeyScope.ADMIN
        return self._anonymous_refusal(scope.get("client"), header(scope, b"host") or "")

    def _anonymous_refusal(self, peer: tuple[str, int] | None, host: str) -> Response | None:
        if not (self.settings.allow_anonymous or (peer and _is_loopback(peer[0]))):
            return problem(403, f"Without API keys, only this machine is served. {_HOW_TO_OPEN}")
        # A website can point its own name at this service (DNS rebinding), but not an address.
        name = _host_name(host)
        if name in self.hosts or _address(name) is not None:
            return None
        return problem(
            403,
            f'Without API keys, the service does not answer to the name "{name}". '
            "Use its IP address, or add the name to FLEETRUL_ALLOWED_HOSTS.",
        )


def _key_refusal(
    ring: KeyRing, authorization: str, needed: KeyScope, scope: Scope
) -> Response | None:
    scheme, _, token = authorization.partition(" ")
    if scheme.lower() not in _SCHEMES:
        detail = "This service needs an API key. Send the header `Authorization: Bearer KEY`."
        return problem(401, detail, {"WWW-Authenticate": "Bearer"})
    held = ring.scope_of(token.strip())
    if held is None:
        detail = "The API key is unknown or revoked. `fleetrul keys create` makes a new one."
        return problem(401, detail, {"WWW-Authenticate": 'Bearer error="invalid_token"'})
    if not held.includes(needed):
        return problem(403, f"This needs a key with the {needed} scope; this key has {held}.")
    scope[_GRANTED] = held
    return None


class RecentKeys:
    """The key ring, read again when it is old. Concurrent requests share one query."""

    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._query: asyncio.Task[KeyRing] | None = None
        self._expires = 0.0
        self.last_known = keys.ring()

    async def ring(self, timeout: float) -> KeyRing:
        if time.monotonic() < self._expires:
            return self.last_known
        if self._query is None or self._query.done():
            self._query = asyncio.create_task(self._read())
        if not (await asyncio.wait([query := self._query], timeout=timeout))[0]:
            raise UnavailableError(f"The database did not answer within {timeout:g} s.")
        return query.result()

    async def _read(self) -> KeyRing:
        asked = time.monotonic()
        self.last_known = await asyncio.to_thread(self._keys.ring)
        self._expires = asked + SECONDS_TO_TAKE_EFFECT
        return self.last_known


def document_keys(app: FastAPI) -> None:
    """Declare the bearer scheme in the OpenAPI document, as optional: keys may be off."""
    generate = app.openapi

    def with_keys() -> dict[str, Any]:
        document = generate()
        schemes = document.setdefault("components", {}).setdefault("securitySchemes", {})
        schemes["key"] = {
            "type": "http",
            "scheme": "bearer",
            "description": "Needed once `fleetrul keys create` has made a key.",
        }
        for path, operations in document["paths"].items():
            for method, operation in operations.items():
                if needed_scope(method.upper(), path):
                    operation["security"] = [{"key": []}, {}]
        return document

    app.openapi = with_keys  # type: ignore[method-assign]


@lru_cache(maxsize=256)
def _host_name(host: str) -> str:
    """A Host header without its port and brackets."""
    return re.sub(r":\d*$", "", host.strip()).strip("[]").lower()


@lru_cache(maxsize=256)
def _address(text: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(text)
    except ValueError:
        return None
    return getattr(address, "ipv4_mapped", None) or address


@lru_cache(maxsize=256)
def _is_loopback(text: str) -> bool:
    address = _address(text)
    return address is not None and address.is_loopback


def _names_loopback(host: str) -> bool:
    try:
        return all(_is_loopback(str(found[4][0])) for found in socket.getaddrinfo(host, None))
    except (OSError, UnicodeError):
        return False
