"""Readings in columns, in the order of the rows they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import polars as pl

from fleetrul.arrays import Array, Indices
from fleetrul.data.layout import Layout
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import find, listing
from fleetrul.data.tables.table import Places
from fleetrul.errors import InputError
from fleetrul.notices import Notice


@dataclass(frozen=True, eq=False)
class Readings:
    """Row `i` is of unit `unit_ids[unit_index[i]]`. `values` is (rows, `columns`), NaN if missing.

    `times` are ages, or Unix seconds if `stamped`; then `starts` may give the second at which
    each row's unit was new. `failed` is 1 or 0 for a row, and NaN where the table does not say.
    `modes` holds a label or None, and each of the `attributes` text, a number or null. `layout`
    names the columns as they were found.
    """

    unit_ids: tuple[str, ...]
    unit_index: Indices
    times: Array
    stamped: bool
    columns: tuple[str, ...]
    values: Array
    layout: Layout
    places: tuple[Places, ...]
    report: ReadingReport
    starts: Array | None = None
    failed: Array | None = None
    modes: np.ndarray[Any, Any] | None = None
    attributes: dict[str, pl.Series] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.times)

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.report.warnings

    def place(self, row: int) -> str:
        """Where a row came from, such as "pumps.csv, line 212"."""
        for places in self.places[:-1]:
            if row < len(places.numbers):
                return places.of(row)
            row -= len(places.numbers)
        return self.places[-1].of(row)

    def with_prefix(self, prefix: str) -> Self:
        return replace(self, unit_ids=tuple(f"{prefix}-{unit}" for unit in self.unit_ids))


def joined(parts: Sequence[Readings], names: Sequence[str]) -> Readings:
    """The readings of several files, called `names`. A unit may go on from one to the next."""
    first = parts[0]
    if len(parts) == 1:
        return first
    _check_times_agree(parts)
    if _ids_are_reused(parts):
        parts = [part.with_prefix(name) for part, name in zip(parts, names, strict=True)]
        first.report.warn(
            "ids_reused",
            "The files use the same ids for different units, so each id gets its file's name, as "
            f'in "{parts[0].unit_ids[0]}".',
        )
    position: dict[str, int] = {}
    index = [
        np.array([position.setdefault(unit, len(position)) for unit in p.unit_ids])[p.unit_index]
        for p in parts
    ]
    columns, values = _side_by_side(parts)

    def stacked(field: str, blank: float | None) -> Any:
        arrays = [getattr(part, field) for part in parts]
        if all(array is None for array in arrays):
            return None
        pairs = zip(arrays, parts, strict=True)
        return np.concatenate([np.full(len(p), blank) if a is None else a for a, p in pairs])

    layout = first.layout
    for part in parts[1:]:
        layout = replace(layout.over(part.layout), ignore=layout.ignore)
    return replace(
        first,
        unit_ids=tuple(position),
        unit_index=np.concatenate(index),
        times=stacked("times", None),
        columns=columns,
        values=values,
        layout=layout,
        places=tuple(places for part in parts for places in part.places),
        starts=stacked("starts", np.nan),
        failed=stacked("failed", np.nan),
        modes=stacked("modes", None),
        attributes=_stacked_attributes(parts),
    )


def _stacked_attributes(parts: Sequence[Readings]) -> dict[str, pl.Series]:
    names: list[str] = []
    frames = []
    for part in parts:
        spelt = {find(name, names) or name: cells for name, cells in part.attributes.items()}
        names += [name for name in spelt if name not in names]
        frames.append(pl.DataFrame({"": np.zeros(len(part), dtype=bool), **spelt}))
    stacked = pl.concat(frames, how="diagonal_relaxed")
    return {name: stacked[name] for name in names}


def _check_times_agree(parts: Sequence[Readings]) -> None:
    sources = {
        "timestamps" if part.stamped else part.layout.time_unit: part.places[0].source
        for part in parts
    }
    if "timestamps" not in sources:
        sources.pop(None, None)
    if len(sources) > 1:
        kinds = listing(f"{kind or 'numbers'} in {source}" for kind, source in sources.items())
        raise InputError(f"The files measure time differently ({kinds}). Use one measure in all.")


def _ids_are_reused(parts: Sequence[Readings]) -> bool:
    """Whether all the units that two files share start at the same time with other values."""
    earliest: dict[str, tuple[float, dict[str, float]]] = {}
    clashes = []
    for part in parts:
        order = np.lexsort((part.times, part.unit_index))
        for row in order[np.diff(part.unit_index[order], prepend=-1) > 0]:
            unit = part.unit_ids[part.unit_index[row]]
            start = part.times[row], dict(zip(part.columns, part.values[row], strict=True))
            time, values = earliest.setdefault(unit, start)
            if values is not start[1]:
                differ = any(abs(v - values.get(name, v)) > 0 for name, v in start[1].items())
                clashes.append(time == start[0] and differ)
    return bool(clashes) and all(clashes)


def _side_by_side(parts: Sequence[Readings]) -> tuple[tuple[str, ...], Array]:
    columns: list[str] = []
    spelt = []
    for part in parts:
        others = [name for name in columns if name not in part.columns]
        spelt.append([find(name, others) or name for name in part.columns])
        columns += [name for name in spelt[-1] if name not in columns]
    values, top = np.full((sum(map(len, parts)), len(columns)), np.nan, order="F"), 0
    for part, names in zip(parts, spelt, strict=True):
        values[top : top + len(part), [columns.index(name) for name in names]] = part.values
        top += len(part)
        if absent := [name for name in columns if name not in names]:
            message = f"{part.places[0].source} has no values for: {listing(absent)}."
            part.report.warn("column_absent", message)
    return tuple(columns), values
