"""Keeps a large fleet's curves in memory, so that a ranking reads only those that changed.

Every curve is checked against its stamp in the caller's snapshot, so none is ever out of date.
"""

from collections.abc import Iterator
from threading import Lock

import numpy as np
from sqlalchemy import Connection

from fleetrul.arrays import Indices, Mask
from fleetrul.storage.curves import CurveColumns, all_stamps, read_curves, stamp_sum
from fleetrul.storage.fleets import Fleet

IDS_IN_A_BLOCK = 4096
"""Enough for array operations to pay, and few enough to copy when one of them changes."""

# Room for a million units with one failure mode. Beyond it, curves are read on every use.
_MOST_BYTES = 512 << 20
_BYTES_BESIDE_A_CURVE = 150

_blocks: dict[tuple[int, int], CurveColumns] = {}
_listings: dict[int, tuple[int, Indices, Indices]] = {}
_loading = Lock()


def curves_of(connection: Connection, fleet: Fleet, ids: Indices) -> Iterator[CurveColumns]:
    """The units with these rising ids, in blocks. A `last_time` may be an earlier one."""
    if len(ids) <= IDS_IN_A_BLOCK:
        yield from read_blocks(connection, ids)
        return
    stored, stamps = _listing(connection, fleet)
    starts = np.flatnonzero(np.diff(stored // IDS_IN_A_BLOCK)) + 1
    for part, its_stamps in zip(np.split(stored, starts), np.split(stamps, starts), strict=True):
        if (wanted := among(part, ids)).any():
            yield _block(connection, fleet, part, its_stamps).only(wanted)
    yield from read_blocks(connection, ids[~among(ids, stored)])


def read_blocks(connection: Connection, ids: Indices) -> Iterator[CurveColumns]:
    """Straight from the database."""
    for start in range(0, len(ids), IDS_IN_A_BLOCK):
        yield read_curves(connection, ids[start : start + IDS_IN_A_BLOCK])


def among(ids: Indices, rising: Indices) -> Mask:
    return np.searchsorted(rising, ids, "right") > np.searchsorted(rising, ids)


def _listing(connection: Connection, fleet: Fleet) -> tuple[Indices, Indices]:
    total, known = stamp_sum(connection, fleet), _listings.get(fleet.id)
    if known is None or known[0] != total:
        known = _listings[fleet.id] = (total, *all_stamps(connection, fleet))
    return known[1:]


def _block(connection: Connection, fleet: Fleet, ids: Indices, stamps: Indices) -> CurveColumns:
    key = (fleet.id, int(ids[0]) // IDS_IN_A_BLOCK)
    with _loading:  # Requests that come together share the reading.
        if (block := _blocks.get(key)) is None:
            block = read_curves(connection, ids)
        elif np.array_equal(block.id, ids) and np.array_equal(block.stamp, stamps):
            return block
        else:
            places = np.searchsorted(ids, block.id).clip(max=len(ids) - 1)
            block = block.only((ids[places] == block.id) & (stamps[places] == block.stamp))
            block = block.plus(read_curves(connection, ids[~among(ids, block.id)]))
        if key in _blocks or sum(map(_size, _blocks.values())) < _MOST_BYTES:
            _blocks[key] = block
    return block


def _size(block: CurveColumns) -> int:
    curves = sum(stack.nbytes for _, stack in block.tables.values())
    return curves + _BYTES_BESIDE_A_CURVE * len(block.id)
