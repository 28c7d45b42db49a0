"""Makes a request, repeats it where that is safe, and turns a refusal into an error."""

import json
import os
import random
import time
from collections.abc import Mapping
from datetime import date
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic import BaseModel, ValidationError

from fleetrul import errors

Answer = TypeVar("Answer", bound=BaseModel)

_REFUSALS: dict[int, type[errors.FleetrulError]] = {
    404: errors.NotFoundError,
    409: errors.ConflictError,
    413: errors.LimitError,
}
_TRY_AGAIN = (408, 429, 502, 503, 504)
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30.0


class Connection:
    def __init__(
        self,
        url: str,
        key: str | None,
        timeout: float,
        retries: int,
        transport: httpx.BaseTransport | None,
    ) -> None:
        key = (key or os.environ.get("FLEETRUL_API_KEY", "")).strip()
        if not (key.isascii() and key.isprintable()):
            raise errors.InputError("The API key holds characters that no key has. Copy it again.")
        address = _checked(url)
        self._name, self._retries = str(address.copy_with(userinfo=b"")), retries
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {key}"} if key else None,
            timeout=httpx.Timeout(timeout, connect=min(timeout, 5.0)),
            transport=transport,
        )

    def close(self) -> None:
        self._http.close()

    def ask(
        self,
        answer: type[Answer],
        method: str,
        path: str,
        query: Mapping[str, Any],
        body: object = None,
        repeatable: bool = True,
        idempotency_key: str | None = None,
    ) -> Answer:
        response = self.request(method, path, query, body, repeatable, idempotency_key)
        try:
            return answer.model_validate_json(response.content)
        except ValidationError:
            raise errors.InputError(
                f"{self._name} did not answer as a fleetrul service does. Check the URL."
            ) from None

    def request(
        self,
        method: str,
        path: str,
        query: Mapping[str, Any],
        body: object = None,
        repeatable: bool = True,
        idempotency_key: str | None = None,
    ) -> httpx.Response:
        """A successful response. `body` is the bytes of a file, or else goes as JSON."""
        request = self._built(method, path, query, body)
        if idempotency_key is not None:
            request.headers["Idempotency-Key"] = quote(idempotency_key)
        attempts, perhaps_done = 0, False
        while True:
            pause = _FIRST_PAUSE * 2 ** min(attempts, 10) * random.uniform(0.75, 1.25)
            attempts += 1
            try:
                response = self._http.send(request)
            except httpx.RequestError as error:
                trouble = str(error) or type(error).__name__
                perhaps_done |= not isinstance(error, _NEVER_SENT)
            else:
                # If the answer to a delete was lost, finding nothing there is success.
                gone = method == "DELETE" and perhaps_done and response.status_code == 404
                if response.is_success or gone:
                    return response
                trouble, perhaps_done = self._detail(response), True
                if response.status_code not in _TRY_AGAIN:
                    raise _refusal(response.status_code)(trouble)
                pause = max(pause, _retry_after(response))
            if perhaps_done and not repeatable:
                raise errors.FleetrulError(
                    f"{self._name} may or may not have done the work: {trouble}. "
                    "Look before you ask again."
                )
            if attempts > self._retries:
                raise errors.UnavailableError(
                    f"Gave up on {self._name} after {attempts} "
                    f"{'try' if attempts == 1 else 'tries'}: {trouble}"
                )
            time.sleep(min(pause, _LONGEST_PAUSE))

    def _built(
        self, method: str, path: str, query: Mapping[str, Any], body: object
    ) -> httpx.Request:
        given = {
            name: value.isoformat() if isinstance(value, date) else value
            for name, value in query.items()
            if value is not None
        }
        if body is None:
            return self._http.build_request(method, path, params=given)
        if isinstance(body, bytes):
            content, kind = body, "application/octet-stream"
        else:
            content, kind = json.dumps(body, default=_plain).encode(), "application/json"
        return self._http.build_request(
            method, path, params=given, content=content, headers={"Content-Type": kind}
        )

    def _detail(self, response: httpx.Response) -> str:
        if response.status_code == 401 and "authorization" not in self._http.headers:
            return f"{self._name} needs an API key. Put one in FLEETRUL_API_KEY."
        try:
            return str(response.json()["detail"])
        except (ValueError, KeyError, TypeError):
            moved = f" to {place}" if (place := response.headers.get("location")) else ""
            return f"{self._name} answered {response.status_code} {response.reason_phrase}{moved}."


def segment(name: str) -> str:
    """A name as one segment of a path."""
    if (text := str(name)) in ("", ".", ".."):
        raise errors.InputError(f"{text!r} cannot name a fleet or a unit.")
    return quote(text, safe="")


def _checked(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host or (address.port or 0) > 65535:
        raise errors.InputError(f"{url!r} is not a URL. Write it as http://127.0.0.1:8000.")
    return address


def _refusal(status: int) -> type[errors.FleetrulError]:
    return _REFUSALS.get(status, errors.UnavailableError if status >= 500 else errors.InputError)


def _retry_after(response: httpx.Response) -> float:
    seconds = response.headers.get("retry-after", "")
    return float(seconds) if seconds.isdecimal() else 0.0


def _plain(value: Any) -> Any:
    """What `json` cannot write by itself: timestamps, other mappings and NumPy's numbers."""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "item"):
        return value.item()
    raise errors.InputError(f"{value!r} is not a number, a text or a timestamp.")
