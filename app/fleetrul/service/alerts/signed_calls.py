"""Calls an http(s) address as Standard Webhooks specifies: https://www.standardwebhooks.com."""

import asyncio
import base64
import hmac
import secrets
import ssl
import time
from functools import cache
from importlib.metadata import version
from typing import NamedTuple

import httpx

SECONDS_TO_ANSWER = 10.0

_SECRET_PREFIX = "whsec_"
_SECRET_BYTES = 32
_LOCAL_HOSTS = ("localhost", "127.0.0.1", "::1")


class Failure(NamedTuple):
    """Why a call was not delivered. The receiver may ask for a `wait`, or say that it is `gone`."""

    reason: str
    wait: float = 0.0
    gone: bool = False


def new_secret() -> str:
    return _SECRET_PREFIX + base64.b64encode(secrets.token_bytes(_SECRET_BYTES)).decode()


def post_signed(url: str, secret: str, message_id: str, body: str) -> Failure | None:
    """Only a 2xx answer is a delivery. Its body is never read, and no redirect is followed."""
    timestamp = str(int(time.time()))
    key = base64.b64decode(secret.removeprefix(_SECRET_PREFIX))
    signature = hmac.digest(key, f"{message_id}.{timestamp}.{body}".encode(), "sha256")
    headers = {
        "content-type": "application/json",
        "user-agent": _user_agent(),
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": "v1," + base64.b64encode(signature).decode(),
    }
    try:
        # A timeout on each read would let a receiver that drips its answer hold on for ever.
        answer = asyncio.run(asyncio.wait_for(_post(url, headers, body), SECONDS_TO_ANSWER))
    except TimeoutError:
        return Failure(f"No answer within {SECONDS_TO_ANSWER:g} s.")
    except (httpx.HTTPError, OSError) as error:
        return Failure(f"{type(error).__name__}: {str(error)[:200]!r}")
    if answer.is_success:
        return None
    reason = f"The answer was {answer.status_code}."
    if answer.is_redirect:
        reason += " Redirects are not followed: add the address that it leads to."
    wait = answer.headers.get("retry-after", "")
    return Failure(reason, float(wait) if wait.isdecimal() else 0.0, answer.status_code == 410)


async def _post(url: str, headers: dict[str, str], body: str) -> httpx.Response:
    by_proxy = httpx.URL(url).host not in _LOCAL_HOSTS
    async with (
        httpx.AsyncClient(verify=_certificates(), timeout=None, trust_env=by_proxy) as client,
        client.stream("POST", url, headers=headers, content=body) as answer,
    ):
        return answer


@cache
def _certificates() -> ssl.SSLContext:
    return httpx.create_ssl_context()


@cache
def _user_agent() -> str:
    return f"fleetrul/{version('fleetrul')}"
