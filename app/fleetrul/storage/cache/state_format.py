"""A unit's state as bytes: a checksum, a line of JSON with the arrays' shapes, then doubles."""

import json
import math
import zlib
from importlib.metadata import version

import numpy as np

from fleetrul.prognostics.state import State

# Another release may lay a state out differently, so its checksums are made not to match.
RELEASE = zlib.crc32(version("fleetrul").encode())


def dump_state(state: State) -> bytes:
    shapes = json.dumps({name: np.shape(array) for name, array in state.items()}).encode()
    body = b"".join([shapes, b"\n", *(np.asarray(a, "<f8").tobytes() for a in state.values())])
    return _checksum(body) + body


def load_state(content: bytes) -> State | None:
    """None if the bytes are damaged, or from another release."""
    body = content[4:]
    if content[:4] != _checksum(body):
        return None
    shapes, _, packed = body.partition(b"\n")
    values, state, used = np.frombuffer(packed, "<f8").copy(), {}, 0
    for name, shape in json.loads(shapes).items():
        size = math.prod(shape)
        state[name] = values[used : used + size].reshape(shape)
        used += size
    return state


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body, RELEASE).to_bytes(4)
