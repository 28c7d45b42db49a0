"""A request's headers, which several guards and the route each look at."""

from starlette.types import Scope

_BY_NAME = "fleetrul.headers"


def header(scope: Scope, name: bytes) -> str | None:
    """The first value under a lower-case name. Starlette would search the list each time."""
    if (by_name := scope.get(_BY_NAME)) is None:
        by_name = scope[_BY_NAME] = dict(reversed(list(scope["headers"])))
    value: bytes | None = by_name.get(name)
    return None if value is None else value.decode("latin-1")


def has_content_type(scope: Scope, prefix: str) -> bool:
    return (header(scope, b"content-type") or "").lower().startswith(prefix)
