"""Bounds a request body's size, whether or not it was declared, and the time that it may take."""

import asyncio

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fleetrul.api.headers import header
from fleetrul.api.problems import problem
from fleetrul.settings import Settings

ORDINARY_BODY_BYTES = 64 << 10
"""The limit on every route that does not call `allow_bulk`. An event is a few hundred bytes."""

_BULK = "fleetrul.bulk"
# The slowest sender that is waited for: 8 KiB in 10 s is below a 9,600 bit/s modem.
_PROGRESS_BYTES = 8 << 10
_PROGRESS_SECONDS = 10.0
# The whole body may take this many request timeouts, as long as the work on a bulk load.
_TIMEOUTS_FOR_WHOLE_BODY = 10


def allow_bulk(scope: Scope) -> None:
    """Let this request's body reach FLEETRUL_MAX_BODY_BYTES. Call it before reading any."""
    scope[_BULK] = True


class BodyLimit:
    """Starlette's own limiter answers in plain text; every error here is a problem document."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.app, self.limit = app, settings.max_body_bytes
        self.pause = min(_PROGRESS_SECONDS, settings.request_timeout_seconds)
        self.whole = _TIMEOUTS_FOR_WHOLE_BODY * settings.request_timeout_seconds
        self.too_large = (
            f"The request body is larger than the limit of {self.limit:,} bytes. Send it in parts, "
            "as `fleetrul send` does, or raise FLEETRUL_MAX_BODY_BYTES."
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        declared = int(header(scope, b"content-length") or 0)
        if declared > self.limit:
            return await problem(413, self.too_large)(scope, receive, send)
        return await self.app(scope, _BoundedBody(self, scope, receive, declared), send)


class _BoundedBody:
    """One request's `receive`. It raises `HTTPException`: FastAPI turns other errors into 400."""

    def __init__(self, limits: BodyLimit, scope: Scope, receive: Receive, declared: int) -> None:
        self._limits, self._scope, self._receive = limits, scope, receive
        self._declared, self._received, self._complete = declared, 0, False
        self._next_progress, self._deadline, self._last_deadline = 0, 0.0, 0.0

    async def __call__(self) -> Message:
        if self._complete:  # The caller is only listening for a disconnection.
            return await self._receive()
        self._check_size(self._declared)
        try:
            async with asyncio.timeout_at(self._next_deadline()):
                message = await self._receive()
        except TimeoutError:
            detail = (
                f"The request body stalled or came too slowly, after {self._received:,} bytes. "
                "Nothing was stored. Send it again, in smaller parts if the link is slow."
            )
            raise HTTPException(408, detail, {"Connection": "close"}) from None
        self._received += len(message.get("body", b""))
        self._complete = not message.get("more_body")
        self._check_size(self._received)
        return message

    def _next_deadline(self) -> float:
        """Only real progress moves the deadline, so a byte now and then keeps nothing open."""
        if self._received >= self._next_progress:
            now = asyncio.get_running_loop().time()
            self._last_deadline = self._last_deadline or now + self._limits.whole
            self._deadline = min(now + self._limits.pause, self._last_deadline)
            self._next_progress = self._received + _PROGRESS_BYTES
        return self._deadline

    def _check_size(self, size: int) -> None:
        if size > self._limits.limit:
            raise HTTPException(413, self._limits.too_large)
        if size > ORDINARY_BODY_BYTES and _BULK not in self._scope:
            raise HTTPException(
                413, f"This route takes a body of at most {ORDINARY_BODY_BYTES:,} bytes."
            )
