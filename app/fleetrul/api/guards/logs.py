"""One JSON object per log line, and an id that ties together all the lines of a request."""

import asyncio
import json
import logging
import random
import re
import time
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fleetrul.api.headers import header
from fleetrul.api.problems import problem

_log = logging.getLogger("fleetrul.requests")
_request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
_ACCEPTABLE_ID = re.compile(r"[\w.:=-]{1,128}", re.ASCII)
_PROBES = ("/healthz", "/readyz", "/metrics")
# Logged when the client left before any answer, as nginx does.
_NO_ANSWER = 499


def log_config(level: str) -> dict[str, Any]:
    """A `logging.config` dictionary that sends JSON lines to standard error."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonLines}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {name: {"level": level.upper()} for name in ("fleetrul", "uvicorn")},
    }


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if request_id := _request_id.get():
            line["request_id"] = request_id
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


class RequestLog:
    """Gives each request an id, logs its outcome, and answers if it crashes or is cut off."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        offered = header(scope, b"x-request-id") or ""
        request_id = offered if _ACCEPTABLE_ID.fullmatch(offered) else random.randbytes(8).hex()
        started, status = time.perf_counter(), _NO_ANSWER

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                own = (b"x-request-id", request_id.encode())
                message["headers"] = [*message.get("headers", ()), own]
            await send(message)

        token = _request_id.set(request_id)
        try:
            await self.app(scope, receive, send_with_id)
        except asyncio.CancelledError:
            # The server cancels what is still running when its time to stop is up.
            if status != _NO_ANSWER:
                raise
            detail = "The service stopped before it could answer. Trying again is safe."
            await problem(503, detail, {"Connection": "close"})(scope, receive, send_with_id)
        except Exception:
            if status != _NO_ANSWER:
                raise
            _log.exception("The request failed")
            detail = f"The service failed. Its log has the cause, under request id {request_id}."
            await problem(500, detail)(scope, receive, send_with_id)
        finally:
            _log_outcome(scope, status, time.perf_counter() - started)
            _request_id.reset(token)


def _log_outcome(scope: Scope, status: int, seconds: float) -> None:
    usual = logging.DEBUG if scope["path"] in _PROBES else logging.INFO
    level = logging.WARNING if status >= 500 else usual
    if _log.isEnabledFor(level):
        fields = {
            "method": scope["method"],
            "path": scope["path"],
            "status": status,
            "duration_ms": round(1000 * seconds, 2),
            "client": (scope.get("client") or [None])[0],
        }
        # `Logger.log` would also search the stack for a caller that no line shows.
        record = logging.LogRecord(_log.name, level, "", 0, "request", None, None)
        record.fields = fields
        _log.handle(record)
