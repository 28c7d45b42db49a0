"""Parses JSON bodies one object at a time, and refuses an object that is absurdly large.

Parsing a large list in one call would hold Python's lock for seconds, and all of it in memory.
"""

import json
import re
from collections.abc import Iterator
from typing import Any, TypeVar

from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict, ValidationError

from fleetrul.api.problems import invalid_fields
from fleetrul.errors import LimitError

LONGEST_OBJECT = 512 << 10
"""In characters: room for a reading with the most sensors, each under the longest name."""

Place = tuple[int | str, ...]

_MOST_KEYS = 4_000
"""Twice the most columns of a table. Validation makes an error of each key that is wrong."""
_DECODER = json.JSONDecoder()
_SPACE = re.compile(r"[ \t\r\n]*")


class Body(BaseModel):
    """The base of every JSON object that a route accepts."""

    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


B = TypeVar("B", bound=BaseModel)


def read_json_object(content: bytes, kind: type[B]) -> B:
    """The one object in `content`."""
    for place, item in json_items(content):
        if not place:
            return checked(kind, item, place)
        break
    raise invalid((), "Give a JSON object")


def json_items(content: bytes) -> Iterator[tuple[Place, Any]]:
    """Each member of a list with its place in it, or else the one value."""
    try:
        text = _Text(content.decode(json.detect_encoding(content)))
        if not text.take("["):
            only = text.value("The body")
            text.check_end()
            yield (), only
            return
        count = 0
        while not text.take("]"):
            if count and not text.take(","):
                raise text.error("Expecting ',' or ']'")
            yield (count,), text.value(f"Item [{count}]")
            count += 1
        text.check_end()
    except (ValueError, RecursionError) as error:
        raise invalid((), f"This is not valid JSON ({error})") from None


def checked(kind: type[B], item: Any, place: Place) -> B:
    """`item` as a `kind`, or an error that names the fields at fault."""
    if not isinstance(item, dict):
        raise invalid(place, "Give a JSON object")
    for name, value in (("", item), *item.items()):
        if isinstance(value, dict) and len(value) > _MOST_KEYS:
            where = (*place, name) if name else place
            raise invalid(where, f"It has {len(value):,} keys, far more than the limit")
    try:
        return kind.model_validate(item)
    except ValidationError as error:
        raise invalid_fields(error, ("body", *place)) from None


def invalid(place: Place, message: str) -> RequestValidationError:
    return RequestValidationError([{"loc": ("body", *place), "msg": message}])


class _Text:
    """A position in JSON text. The decoder sees only a window of it, which bounds its work."""

    def __init__(self, text: str) -> None:
        self._text, self._position = text, 0
        self._window, self._offset = text[: 2 * LONGEST_OBJECT], 0
        self._skip_space()

    def take(self, mark: str) -> bool:
        if not self._text.startswith(mark, self._position):
            return False
        self._position += 1
        self._skip_space()
        return True

    def value(self, name: str) -> Any:
        if self._position - self._offset >= LONGEST_OBJECT:
            self._offset = self._position
            self._window = self._text[self._offset : self._offset + 2 * LONGEST_OBJECT]
        start = self._position - self._offset
        try:
            value, end = _DECODER.raw_decode(self._window, start)
        except json.JSONDecodeError as error:
            # A string that the window cuts short is reported at its start.
            end = len(self._window) if error.msg.startswith("Unterminated") else error.pos
            if end - start <= LONGEST_OBJECT:
                self._position = self._offset + error.pos
                raise self.error(error.msg) from None
        if end - start > LONGEST_OBJECT:
            raise LimitError(
                f"{name} is longer than the limit of {LONGEST_OBJECT:,} characters for one JSON "
                "object. Send many readings as a list of objects, one for each time."
            )
        self._position = self._offset + end
        self._skip_space()
        return value

    def check_end(self) -> None:
        if self._position < len(self._text):
            raise self.error("Extra data")

    def error(self, message: str) -> json.JSONDecodeError:
        return json.JSONDecodeError(message, self._text, self._position)

    def _skip_space(self) -> None:
        if match := _SPACE.match(self._text, self._position):
            self._position = match.end()
