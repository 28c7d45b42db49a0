"""InfluxDB's line protocol: `measurement,tag=text field=1.5,other="text" 1700000000`."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from fleetrul.data.names import shortened
from fleetrul.errors import InputError

Value: TypeAlias = float | str

# Room for 2,000 fields with long names, or for a text at InfluxDB's own limit of 64 KiB.
LONGEST_POINT = 256 << 10
# Seeking the end of a text in later lines is costly, so a body gets only so many vain searches.
_MOST_UNCLOSED_TEXTS = 200

_NAME = rb"(?:[^\\,= \n]++|\\[^\n])++"
_TAG_VALUE = rb"(?:[^\\, \n]++|\\[^\n])*+"
_FIELD_VALUE = rb'"(?:[^"\\]++|\\.)*+"|[^", \r\n]++'
_TAG = re.compile(rb",(%b)=(%b)" % (_NAME, _TAG_VALUE))
_FIELD = re.compile(rb"(%b)=(%b)" % (_NAME, _FIELD_VALUE), re.S)
_POINT = re.compile(
    rb"(?P<measurement>(?:[^\\, \n]++|\\[^\n])++)(?P<tags>(?:,%b=%b)*+) ++" % (_NAME, _TAG_VALUE)
    + rb"(?P<fields>%b=(?:%b)(?:,%b=(?:%b))*+)" % ((_NAME, _FIELD_VALUE) * 2)
    + rb"(?: ++(?P<time>-?\d{1,19}))?[ \t\r]*+(?:\n|\Z)",
    re.S,
)
_BLANKS_AND_REMARKS = re.compile(rb"(?:\s++|#[^\n]*+)*+")
_NUMBER = re.compile(rb"([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)|([-+]?\d++)[iu]")
_BOOLEANS = {b"t": 1.0, b"true": 1.0, b"f": 0.0, b"false": 0.0}
_ESCAPED_IN_NAME = re.compile(r"\\([\\,= ])")
_ESCAPED_IN_TEXT = re.compile(r'\\([\\"])')
_NAME_ESCAPES = str.maketrans({mark: f"\\{mark}" for mark in "\\,= "} | {"\n": "\\ "})


class Point(NamedTuple):
    """Integers and booleans are floats. `time` counts from 1970, in the request's precision."""

    measurement: str
    tags: dict[str, str]
    fields: dict[str, Value]
    time: int | None = None


def parse_points(content: bytes) -> Iterator[tuple[int, Point | InputError]]:
    """Each point, or what is wrong with it, after the number of its line."""
    position, line, unclosed = 0, 1, 0
    while (blanks := _BLANKS_AND_REMARKS.match(content, position)) and blanks.end() < len(content):
        start = blanks.end()
        line += content.count(b"\n", position, start)
        end = content.find(b"\n", start) + 1 or len(content)
        outcome: Point | InputError
        try:
            if end - start > LONGEST_POINT:
                raise InputError(f"It is longer than the limit of {LONGEST_POINT:,} bytes.")
            match = _POINT.match(content, start, end)
            if not match and unclosed < _MOST_UNCLOSED_TEXTS and b'="' in content[start:end]:
                # A text may hold line breaks.
                reach = content.rfind(b"\n", start, start + LONGEST_POINT) + 1
                at_end = start + LONGEST_POINT >= len(content)
                match = _POINT.match(content, start, len(content) if at_end else reach)
                unclosed += match is None
            if not match:
                raise _malformed(content[start:end])
            end = match.end()
            outcome = _point(match)
        except InputError as error:
            outcome = error
        yield line, outcome
        position, line = end, line + content.count(b"\n", start, end)


def format_point(point: Point) -> bytes:
    """The line that `parse_points` reads as `point`. A line break in a name becomes a space."""
    tags = "".join(f",{_escaped(name)}={_escaped(text)}" for name, text in point.tags.items())
    fields = ",".join(f"{_escaped(name)}={_written(v)}" for name, v in point.fields.items())
    time = "" if point.time is None else f" {point.time}"
    return f"{_escaped(point.measurement)}{tags} {fields}{time}\n".encode()


def _point(match: re.Match[bytes]) -> Point:
    try:
        tags = {_name(name): _name(text) for name, text in _TAG.findall(match["tags"]) if text}
        fields = {_name(name): _value(value) for name, value in _FIELD.findall(match["fields"])}
        time = int(match["time"]) if match["time"] else None
        return Point(_name(match["measurement"]), tags, fields, time)
    except UnicodeDecodeError:
        raise InputError("It is not UTF-8 text.") from None


def _name(written: bytes) -> str:
    text = written.decode()
    return _ESCAPED_IN_NAME.sub(r"\1", text) if "\\" in text else text


def _value(written: bytes) -> Value:
    if written.startswith(b'"'):
        return _ESCAPED_IN_TEXT.sub(r"\1", written[1:-1].decode())
    if (number := _NUMBER.fullmatch(written)) and math.isfinite(v := float(number[1] or number[2])):
        return v
    if (truth := _BOOLEANS.get(written.lower())) is not None:
        return truth
    raise InputError(
        f"{shortened(written.decode())} is not a finite number, true, false or a quoted text."
    )


def _malformed(line: bytes) -> InputError:
    return InputError(
        f'"{shortened(line.decode(errors="replace").strip())}" does not have the form '
        "measurement,tag=text field=number timestamp."
    )


def _escaped(name: str) -> str:
    return name.translate(_NAME_ESCAPES)


def _written(value: Value) -> str:
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return repr(value)
