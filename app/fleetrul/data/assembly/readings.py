"""Readings in columns, in the order of the rows they came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Self

import numpy as np
import polars as pl

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.data.layout import Layout
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import find, listing
from fleetrul.data.tables.limits import check_shape
from fleetrul.data.tables.table import Places
from fleetrul.errors import InputError
from fleetrul.notices import Notice

_BY_ROW = ("times", "starts", "failed", "modes", "failure_times", "sensor_index")
_ROWS_TO_JUDGE_BY = 10_000


@dataclass(frozen=True, eq=False)
class Readings:
    """Row `i` is of unit `unit_ids[unit_index[i]]`. `values` is (rows, `columns`), NaN if missing.

    `times` are ages, or Unix seconds if `stamped`; then `starts` may give the second at which
    each row's unit was new. `failed` is 1 or 0 for a row, and NaN where the table does not say.
    `modes` holds a label or None, and each of the `attributes` text, a number or null. `layout`
    names the columns as they were found. `failure_times` say when a row's unit fails.

    A historian's rows hold one value each. `values` is then (rows, 1), and `sensor_index` has each
    row's position in `columns`, or -1 for none.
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
    failure_times: Array | None = None
    sensor_index: Indices | None = None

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

    @property
    def is_sparse(self) -> bool:
        """Whether most rows lack half the sensors or more."""
        if self.sensor_index is not None:
            return True
        sample = self.values[:: max(1, len(self) // _ROWS_TO_JUDGE_BY)]
        return len(self.columns) > 1 and bool(np.median(np.isnan(sample).mean(axis=1)) >= 0.5)

    def series(self, rows: Indices, names: Sequence[str]) -> list[tuple[Array, Array]]:
        """Each named sensor's times and values in `rows`, which are in order of time.

        Of several values at one time, the last counts.
        """
        position = {name: index for index, name in enumerate(self.columns)}
        sensors = None if self.sensor_index is None else self.sensor_index[rows]
        found = []
        for name in names:
            index = position.get(name)
            own = rows[:0] if index is None else rows if sensors is None else rows[sensors == index]
            values = self.values[own, index if sensors is None and index else 0]
            times, values = self.times[own][~np.isnan(values)], values[~np.isnan(values)]
            last = np.diff(times, append=np.inf) > 0
            found.append((times[last], values[last]))
        return found

    def block(self, rows: Indices) -> tuple[Array, Array]:
        """The distinct times of `rows`, which are in order, and every sensor's value at each."""
        times = self.times[rows]
        if self.sensor_index is None and (times[1:] > times[:-1]).all():
            return times, self.values[rows]
        times = np.unique(times)
        values = np.full((len(times), len(self.columns)), np.nan)
        for index, (at, cells) in enumerate(self.series(rows, self.columns)):
            values[np.searchsorted(times, at), index] = cells
        return times, values

    def subset(self, kept: Mask) -> Self:
        """Just the `kept` rows, and the units that have any."""
        if kept.all():
            return self
        return self._at(np.flatnonzero(kept))

    def without_empty_columns(self) -> Self:
        known = ~np.isnan(self.values)
        if self.sensor_index is not None:
            present = np.unique(self.sensor_index[known[:, 0]])
            return self.renamed({self.columns[i]: self.columns[i] for i in present if i >= 0})
        filled = np.asarray(known.any(axis=0))
        columns = tuple(compress(self.columns, filled))
        return (
            self if filled.all() else replace(self, columns=columns, values=self.values[:, filled])
        )

    def renamed(self, names: Mapping[str, str]) -> Self:
        """Rows of one value each, with only the sensors in `names` and under their new names."""
        columns = tuple(dict.fromkeys(names.values()))
        if self.sensor_index is None or columns == self.columns:
            return self
        codes = [columns.index(names[name]) if name in names else -1 for name in self.columns]
        index = np.array([*codes, -1], dtype=np.int32)[self.sensor_index]
        return replace(self, columns=columns, sensor_index=index)

    def with_a_row_each(self) -> Self:
        """The same values, each in a row of its own."""
        if self.sensor_index is not None:
            return self
        rows, sensors = np.nonzero(~np.isnan(self.values))
        values = self.values[rows, sensors][:, None]
        return replace(self._at(rows, values), sensor_index=sensors)

    def with_a_column_each(self, largest: int) -> Self:
        """The same values with a column for each sensor, and a row for each unit and time."""
        if self.sensor_index is None:
            return self
        order = np.lexsort((self.times, self.unit_index))
        times, units = self.times[order], self.unit_index[order]
        new = (np.diff(times, prepend=np.inf) != 0) | (np.diff(units, prepend=-1) != 0)
        check_shape(self.places[0].source, int(new.sum()), len(self.columns), largest)
        values = np.full((int(new.sum()), len(self.columns)), np.nan)
        known = (self.sensor_index[order] >= 0) & ~np.isnan(self.values[order, 0])
        cells = (np.cumsum(new) - 1)[known], self.sensor_index[order[known]]
        values[cells] = self.values[order[known], 0]
        firsts = np.argsort(order[new])
        return replace(self._at(order[new][firsts], values[firsts]), sensor_index=None)

    def _at(self, rows: Indices, values: Array | None = None) -> Self:
        """These rows, which are in the order of the table."""
        present, index = np.unique(self.unit_index[rows], return_inverse=True)
        places, top = [], 0
        for part in self.places:
            own = rows[(rows >= top) & (rows < top + len(part.numbers))] - top
            places.append(replace(part, numbers=part.numbers[own]))
            top += len(part.numbers)
        by_row = {
            name: cells[rows] for name in _BY_ROW if (cells := getattr(self, name)) is not None
        }
        return replace(
            self,
            unit_ids=tuple(self.unit_ids[unit] for unit in present),
            unit_index=index,
            values=self.values[rows] if values is None else values,
            places=tuple(places),
            attributes={name: cells.gather(rows) for name, cells in self.attributes.items()},
            **by_row,
        )

    def with_prefix(self, prefix: str) -> Self:
        return replace(self, unit_ids=tuple(f"{prefix}-{unit}" for unit in self.unit_ids))


def joined(parts: Sequence[Readings], names: Sequence[str]) -> Readings:
    """The readings of several files, called `names`. A unit may go on from one to the next."""
    first = parts[0]
    if len(parts) == 1:
        return first
    _check_times_agree(parts)
    tagged = any(part.sensor_index is not None for part in parts)
    if not tagged and _ids_are_reused(parts):
        parts = [part.with_prefix(name) for part, name in zip(parts, names, strict=True)]
        first.report.warn(
            "ids_reused",
            "The files use the same ids for different units, so each id gets its file's name, as "
            f'in "{parts[0].unit_ids[0]}".',
        )
    if tagged:
        parts = _with_shared_sensors([part.with_a_row_each() for part in parts])
    position: dict[str, int] = {}
    index = [
        np.array([position.setdefault(u, len(position)) for u in p.unit_ids], np.int32)[
            p.unit_index
        ]
        for p in parts
    ]

    def stacked(field: str, blank: float | None) -> Any:
        arrays = [getattr(part, field) for part in parts]
        if all(array is None for array in arrays):
            return None
        pairs = zip(arrays, parts, strict=True)
        return np.concatenate([np.full(len(p), blank) if a is None else a for a, p in pairs])

    columns, values = (
        (parts[0].columns, stacked("values", None)) if tagged else _side_by_side(parts)
    )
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
        failure_times=stacked("failure_times", np.nan),
        sensor_index=stacked("sensor_index", None),
    )


def _with_shared_sensors(parts: Sequence[Readings]) -> list[Readings]:
    """Parts with a value in each row, all with the same `columns`."""
    columns: list[str] = []
    indices = []
    for part in parts:
        spelt = [find(name, columns) or name for name in part.columns]
        columns += [name for name in dict.fromkeys(spelt) if name not in columns]
        indices.append(np.array([*map(columns.index, spelt), -1], np.int32)[part.sensor_index])
    pairs = zip(parts, indices, strict=True)
    return [replace(part, columns=tuple(columns), sensor_index=index) for part, index in pairs]


def _stacked_attributes(parts: Sequence[Readings]) -> dict[str, pl.Series]:
    if not any(part.attributes for part in parts):
        return {}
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
