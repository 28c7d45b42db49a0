"""The model file: a zip of `model.json` and `arrays.bin`. Loading one runs no code.

In the JSON, a record is `{"record": name, "fields": {...}}`, a dict is `{"dict": {...}}`, a list
is `{"list": [...]}`, a tuple is a JSON array, a float that JSON lacks is `{"float": "inf"}`, and
an array is `{"array": type, "shape": [...], "offset": n}`, pointing into the little-endian bytes
of `arrays.bin`.
"""

import io
import json
import math
import zipfile
import zlib
from dataclasses import fields
from typing import Any

import numpy as np

from fleetrul.data.histories import UnitFacts
from fleetrul.errors import InputError, LimitError
from fleetrul.methods.model import Model
from fleetrul.methods.registry import DEFAULT_METHOD, get_method
from fleetrul.records import RECORD_NAMES, RECORD_TYPES

FORMAT_VERSION = 2
LARGEST_MODEL_BYTES = 1 << 30

_ARRAY_TYPES = ("<f8", "<f4", "<i8", "<i4", "<i2", "|i1", "|u1", "|b1")
_DAMAGE = (
    ArithmeticError,
    AttributeError,
    EOFError,
    LookupError,
    MemoryError,
    RuntimeError,
    TypeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


def dump_model(model: Model) -> bytes:
    """The same model always gives the same bytes."""
    arrays = bytearray()
    document = {"format": "fleetrul-model", "version": FORMAT_VERSION}
    text = json.dumps(document | {"model": _encode(model, arrays)}, allow_nan=False)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in (("model.json", text.encode()), ("arrays.bin", bytes(arrays))):
            # Higher levels take several times as long, to save a few percent.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


def load_model(content: bytes, source: str = "The model file") -> Model:
    """Open a model, and refuse one that is damaged, foreign or from a later release."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > LARGEST_MODEL_BYTES:
                raise LimitError(f"{source} unpacks to more than {LARGEST_MODEL_BYTES >> 20} MiB.")
            document = json.loads(archive.read("model.json"))
            arrays = archive.read("arrays.bin")
        if document["format"] != "fleetrul-model":
            raise ValueError("it has another format")
        if document["version"] > FORMAT_VERSION:
            raise InputError(
                f"{source} has format version {document['version']}, and this release reads up "
                f"to {FORMAT_VERSION}. Upgrade fleetrul."
            )
        stored = document["model"]["fields"]
        get_method(stored["method"])  # The import declares its records.
        if stored.get("unknown_age"):
            get_method(DEFAULT_METHOD)
        model = _decode(document["model"], arrays)
        if not isinstance(model, Model):
            raise ValueError("it holds no model")
        _try_out(model)
    except _DAMAGE as error:
        raise InputError(f"{source} is not a fleetrul model, or is damaged ({error}).") from error
    return model


def _try_out(model: Model) -> None:
    """Parts that do not fit together fail here, not when a unit asks."""
    conditioner = model.conditioner
    typical = np.full(len(model.columns), np.nan)
    typical[: len(conditioner.sensors)] = conditioner.gaps.mean
    times = conditioner.time_scale * np.array([0.1, 0.2])
    values = np.array([typical, typical])
    if not math.isfinite(model.predict_from(times, values, UnitFacts(age_known=False)).rul.mean):
        raise ValueError("it predicts no finite life")
    model.health(times, values)
    model.explain(times, values)
    model.layout.as_options()


def _encode(value: Any, arrays: bytearray) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        little = value.astype(value.dtype.newbyteorder("<"))
        if little.dtype.str not in _ARRAY_TYPES:
            raise TypeError(f"an array of {value.dtype} cannot be stored")
        arrays += bytes(-len(arrays) % 8)
        entry = {"array": little.dtype.str, "shape": value.shape, "offset": len(arrays)}
        arrays += little.tobytes()
        return entry
    if isinstance(value, tuple | list):
        items = [_encode(item, arrays) for item in value]
        return items if isinstance(value, tuple) else {"list": items}
    if isinstance(value, dict):
        return {"dict": {key: _encode(item, arrays) for key, item in value.items()}}
    content = {field.name: _encode(getattr(value, field.name), arrays) for field in fields(value)}
    return {"record": RECORD_NAMES[type(value)], "fields": content}


def _decode(value: Any, arrays: bytes) -> Any:
    match value:
        case list():
            return tuple(_decode(item, arrays) for item in value)
        case {"list": items}:
            return [_decode(item, arrays) for item in items]
        case {"dict": items}:
            return {key: _decode(item, arrays) for key, item in items.items()}
        case {"float": text}:
            return float(text)
        case {"array": kind, "shape": shape, "offset": offset} if kind in _ARRAY_TYPES:
            return np.frombuffer(arrays, kind, math.prod(shape), offset).reshape(shape).copy()
        case {"record": name, "fields": items} if name in RECORD_TYPES:
            return RECORD_TYPES[name](**{k: _decode(item, arrays) for k, item in items.items()})
        case dict():
            raise ValueError(f"unknown part {str(value)[:60]}")
    return value
