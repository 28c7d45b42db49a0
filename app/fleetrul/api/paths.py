"""Prepares a request's path for routing: a proxy's prefix, and slashes in unit ids."""

import re
from urllib.parse import quote, unquote_to_bytes

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

_API = re.compile(rb"/v1/.*%")


class StripPrefix:
    """Serves every route under `prefix` as well, so that a proxy may pass it on or remove it."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self.app, self.prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope.get("path", "")
        if path == self.prefix:
            # The dashboard's addresses are relative, so its own must end in a slash.
            return await RedirectResponse(f"{self.prefix}/")(scope, receive, send)
        if path.startswith(f"{self.prefix}/"):
            scope["path"] = path.removeprefix(self.prefix)
            scope["raw_path"] = (scope.get("raw_path") or b"").removeprefix(self.prefix.encode())
        return await self.app(scope, receive, send)


class KeepEscapes:
    """Servers decode `%2F` before routing, which would split an id. The parameters decode it."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if _API.match(raw := scope.get("raw_path") or b""):
            segments = raw.partition(b"?")[0].split(b"/")
            scope["path"] = "/".join(quote(unquote_to_bytes(part), safe="") for part in segments)
        await self.app(scope, receive, send)
