"""Keeps other websites that are open in the user's browser away from the service.

A browser says where a request comes from, in headers that a page cannot change. Other clients
send none of them and pass. DNS rebinding looks same-origin here; the access guard stops it.
"""

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from fleetrul.api.headers import header
from fleetrul.api.problems import problem

_PROTECTIONS = (
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"DENY"),
    (b"cross-origin-resource-policy", b"same-origin"),
)


class CrossSiteGuard:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        if _from_another_site(scope):
            refusal = problem(
                403,
                "This request came from a page on another website. Use the dashboard that "
                "this service serves, or call the API from a server or a script.",
            )
            return await refusal(scope, receive, send)

        async def send_protected(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_PROTECTIONS]
            await send(message)

        return await self.app(scope, receive, send_protected)


def _from_another_site(scope: Scope) -> bool:
    if site := header(scope, b"sec-fetch-site"):
        # Following a link is harmless: the page that held it cannot see the answer.
        follows_link = scope["method"] == "GET" and header(scope, b"sec-fetch-dest") == "document"
        return site not in ("same-origin", "none") and not follows_link
    # Over plain HTTP to anything but loopback, browsers send only Origin.
    origin = header(scope, b"origin")
    if origin is None:
        return False
    # A proxy that rewrites Host passes the browser's on. Another site's page cannot add a header.
    forwarded = (header(scope, b"x-forwarded-host") or "").partition(",")[0].strip() or None
    return origin.partition("://")[2] not in (header(scope, b"host"), forwarded)
