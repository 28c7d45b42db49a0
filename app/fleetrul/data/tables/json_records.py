"""JSON readings: one object a line, or one list of them. Sensors may sit in `sensors`."""

import io
import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np
import polars as pl
from pydantic_core import from_json

from fleetrul.data.names import key, shortened
from fleetrul.data.tables.limits import check_shape
from fleetrul.data.tables.table import Places, Source, Table, column_names
from fleetrul.errors import InputError

_BATCH = 20_000
_EXACT_INTEGERS = 2**53


def read_json(text: bytes, source: Source) -> Table:
    listed = text[:1000].lstrip().startswith(b"[")
    noun = "item" if listed else "line"
    records = _items(text, source) if listed else _lines(text, source)
    frames: list[pl.DataFrame] = []
    numbers: list[int] = []
    names: dict[str, None] = {}
    while batch := list(islice(records, _BATCH)):
        rows = [_flat(record, f"{source.name}, {noun} {number}") for number, record in batch]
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


def _items(text: bytes, source: Source) -> Iterator[tuple[int, Any]]:
    return enumerate(_decoded(text, source), 1)


def _lines(text: bytes, source: Source) -> Iterator[tuple[int, Any]]:
    for number, line in enumerate(io.BytesIO(text), 1):
        if line := line.strip():
            yield number, _decoded(line, source, number)


def _decoded(text: bytes, source: Source, line: int | None = None) -> Any:
    try:
        return from_json(text, cache_strings="keys")
    except ValueError as error:
        place = f"{source.name}, line {line}" if line else source.name
        cause = re.sub(r"line \d+ (?=column)", "", str(error)) if line else error
        raise InputError(
            f"{place} is not valid JSON ({cause}). Give one object a line, or one list of objects."
        ) from None


def _flat(record: Any, place: str) -> dict[str, Any]:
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
