"""Joins the lives that a service has stored to those read from files."""

from dataclasses import replace

import numpy as np

from fleetrul.data.histories import Histories, History
from fleetrul.data.load_options import Request
from fleetrul.data.names import find
from fleetrul.errors import InputError

# Two units may share a reading or two by chance, but not this many.
_OPENING_READINGS = 3


def merged(read: Histories | None, stored: Histories, request: Request) -> Histories:
    """Both sets of lives. One that is in both counts once, or it would be tested on itself."""
    request.report.note(f"Lives stored by the service: {len(stored.units):,}")
    read = read or Histories((), (), layout=request.layout)
    if stored.layout.time_unit not in (None, read.layout.time_unit):
        raise InputError(
            f"The service counts time in {stored.layout.time_unit}, not {read.layout.time_unit}."
        )
    names = tuple(find(name, read.columns) or name for name in stored.columns)
    columns = tuple(dict.fromkeys(read.columns + names))
    ignored = [name for name in columns if find(name, read.layout.ignore)]
    request.report.left_out |= dict.fromkeys(ignored, "ignored")
    columns = tuple(name for name in columns if name not in ignored)

    units = list(read.arranged(columns).units)
    by_time: dict[float, list[int]] = {}
    for index, unit in enumerate(units):
        by_time.setdefault(float(unit.times[0]), []).append(index)
    openings = np.array([unit.values[0] for unit in units]).reshape(len(units), len(columns))
    ids, twice = {unit.unit for unit in units}, 0
    for life in Histories(names, stored.units).arranged(columns).units:
        peers = np.array(by_time.get(float(life.times[0]), []), dtype=int)
        peers = peers[~(np.abs(openings[peers] - life.values[0]) > 0).any(axis=1)]
        same = next((index for index in peers if _same_life(units[index], life)), None)
        if same is not None:
            units[same] = max(units[same], life, key=lambda unit: (unit.end, unit.failed))
            twice += 1
        else:
            units.append(replace(life, unit=f"{life.unit} (service)") if life.unit in ids else life)
    if twice:
        request.report.note(f"Lives that are also in the files, counted once: {twice:,}")
    attributes = tuple(dict.fromkeys(read.attributes + stored.attributes))
    return Histories(columns, tuple(units), layout=read.layout, attributes=attributes)


def _same_life(one: History, other: History) -> bool:
    """They agree for as long as both go on. A few readings prove that only under one id."""
    count = min(len(one.times), len(other.times))
    if count < _OPENING_READINGS and one.unit != other.unit:
        return False
    gaps = np.abs(one.values[:count] - other.values[:count])
    same_times = np.array_equal(one.times[:count], other.times[:count])
    return same_times and bool((gaps == 0).any() and not (gaps > 0).any())
