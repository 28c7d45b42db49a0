"""A place in a sorted list, as opaque text. It stays valid while the list changes around it."""

import base64
import math
import struct

from fleetrul.errors import InputError
from fleetrul.storage.cache.ranking import Position

_FIGURE = struct.Struct("<d")


def to_cursor(position: Position) -> str:
    figure, name = position
    return base64.urlsafe_b64encode(_FIGURE.pack(figure) + name.encode()).decode().rstrip("=")


def from_cursor(cursor: str) -> Position:
    try:
        content = base64.urlsafe_b64decode(cursor + "==")
        position = _FIGURE.unpack_from(content)[0], content[_FIGURE.size :].decode()
        if math.isfinite(position[0]) and "\0" not in position[1] and to_cursor(position) == cursor:
            return position
    except (ValueError, struct.error):
        pass
    raise InputError('cursor: This is not the value of "next" from an earlier page.')


def to_timed_cursor(position: Position, now: float | None) -> str:
    """A place in a list whose order depends on the clock, if `now` is given."""
    return to_cursor(position) + ("" if now is None else "." + to_cursor((now, "")))


def from_timed_cursor(cursor: str) -> tuple[Position, float | None]:
    place, timed, clock = cursor.partition(".")
    now = from_cursor(clock)[0] if timed else None
    return from_cursor(place), now
