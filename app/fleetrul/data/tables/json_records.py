"""JSON readings: one object a line, or one list of them. Sensors may sit in `sensors`."""

import io
import json
import re
from collections.abc import Iterator
from itertools import chain, count
from typing import Any

import numpy as np
import polars as pl
from pydantic_core import from_json

from fleetrul.data.names import key, shortened
from fleetrul.data.tables.limits import LONGEST_RECORD, check_lines, check_shape, too_long
from fleetrul.data.tables.table import Places, Source, Table, column_names
from fleetrul.errors import InputError

# Python objects take up to 30 times the room of their JSON, so only this much is decoded at once.
_BATCH_BYTES = 2 << 20
# Beyond this a float loses digits, and the number is more likely an id.
_EXACT_INTEGERS = 2**53
_DEEPEST_NESTING = 32
_SPACE = re.compile(rb"\s*")


def _item_pattern() -> re.Pattern[bytes]:
    """Matches one member of a list and the mark after it, by its quotes and brackets alone."""
    quoted, inside = rb'"(?:[^"\\]++|\\.)*+"', b""
    for _ in range(_DEEPEST_NESTING):
        inside = rb'(?:[^"\[\]{}]++|%b|[\[{]%b[\]}])*+' % (quoted, inside)
    return re.compile(rb'((?:[^"\[\]{},]++|%b|[\[{]%b[\]}])*+)([,\]])' % (quoted, inside))


_ITEM = _item_pattern()


def read_json(text: bytes, source: Source) -> Table:
    listed = text.startswith(b"[", _after_space(text, 0))
    noun = "item" if listed else "line"
    records = _items(text, source) if listed else _lines(text, source)
    frames: list[pl.DataFrame] = []
    numbers: list[int] = []
    names: dict[str, None] = {}
    for batch in _batches(records):
        rows = [_reading(record, f"{source.name}, {noun} {number}") for number, record in batch]
        numbers += [number for number, _ in batch]
        names |= dict.fromkeys(chain.from_iterable(rows))
        check_shape(source.name, len(numbers), len(names), source.largest)
        columns = [_column([row.get(name) for row in rows]) for name in names]
        frames.append(pl.DataFrame(dict(zip(column_names([*names]), columns, strict=True))))
    if not names:
        raise InputError(f"{source.name} has no readings.")
    source.report.read(source.name, "JSON" if listed else "NDJSON")
    frame = pl.concat(frames, how="diagonal_relaxed")
    return Table(frame, Places(source.name, noun, np.array(numbers)), source.layout.decimal)


def _items(text: bytes, source: Source) -> Iterator[tuple[int, bytes]]:
    """The JSON of each member of the list, after its number."""
    position = _after_space(text, _after_space(text, 0) + 1)
    if text.startswith(b"]", position):
        return
    for number in count(1):
        if (item := _ITEM.match(text, position)) is None:
            raise _not_json(f"{source.name}, item {number}", "a bracket or a quote is not closed")
        if item.end() - position > LONGEST_RECORD:
            raise too_long(f"{source.name}, item {number}")
        yield number, item[1]
        position = item.end()
        if item[2] == b"]":
            break
    if _after_space(text, position) < len(text):
        raise _not_json(source.name, "more follows the list")


def _lines(text: bytes, source: Source) -> Iterator[tuple[int, bytes]]:
    check_lines(source.name, text)
    for number, line in enumerate(io.BytesIO(text), 1):
        if line := line.strip():
            yield number, line


def _batches(records: Iterator[tuple[int, bytes]]) -> Iterator[list[tuple[int, bytes]]]:
    batch, size = [], 0
    for record in records:
        batch.append(record)
        if (size := size + len(record[1])) >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _after_space(text: bytes, position: int) -> int:
    match = _SPACE.match(text, position)
    return match.end() if match else position


def _not_json(place: str, cause: str) -> InputError:
    return InputError(
        f"{place} is not valid JSON ({cause}). Give one object a line, or one list of objects."
    )


def _reading(text: bytes, place: str) -> dict[str, Any]:
    """The object in `text`, with any "sensors" taken up into it."""
    try:
        record = from_json(text, cache_strings="keys")
    except ValueError as error:
        raise _not_json(place, re.sub(r"line 1 (?=column)", "", str(error))) from None
    if not isinstance(record, dict) or not record:
        raise InputError(f"{place} is not a reading. Give an object with unit, time and sensors.")
    nested = "sensors" if "sensors" in record else None
    if nested is None and dict in map(type, record.values()):
        nested = next((name for name in record if key(name) == "sensors"), None)
    if nested is None:
        return record
    sensors = record.pop(nested)
    if not isinstance(sensors, dict):
        raise InputError(f'{place}: "sensors" must be an object of names and numbers.')
    if twice := record.keys() & sensors.keys():
        raise InputError(f'{place}: "{shortened(min(twice))}" is both in and outside "sensors".')
    flat: dict[str, Any] = record | sensors
    return flat


def _column(cells: list[Any]) -> pl.Series:
    """Numbers as numbers, and anything else as text, which is judged once its role is known."""
    kinds = set(map(type, cells)) - {type(None)}
    whole = (abs(cell) < _EXACT_INTEGERS for cell in cells if type(cell) is int)
    if kinds <= {float} or (kinds <= {int, float} and all(whole)):
        return pl.Series(cells, dtype=pl.Float64, strict=False)
    if kinds != {str}:
        cells = [cell if cell is None or type(cell) is str else json.dumps(cell) for cell in cells]
    return pl.Series(cells, dtype=pl.String)
