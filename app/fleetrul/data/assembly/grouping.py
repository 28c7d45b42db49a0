"""From rows in any order to each unit's readings in order of age, each time once."""

from dataclasses import dataclass

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.data.assembly.readings import Readings
from fleetrul.data.names import listing, shortened
from fleetrul.data.timestamps import ages_since, format_timestamp
from fleetrul.errors import InputError

_PIVOT = " If each row holds one sensor's value, give each sensor a column instead."


@dataclass(frozen=True, eq=False)
class Grouped:
    """Rows sorted by unit and age. Unit `u` has those from `bounds[u]` up to `bounds[u + 1]`.

    `rows` are their positions in the readings.
    """

    rows: Indices
    bounds: Indices
    ages: Array

    def of(self, unit: int) -> slice:
        return slice(self.bounds[unit], self.bounds[unit + 1])


def group(readings: Readings) -> Grouped:
    """Repeated rows count once. Two rows for one time with different values are refused."""
    order = np.lexsort((readings.times, readings.unit_index))
    again = (np.diff(readings.unit_index[order]) == 0) & (np.diff(readings.times[order]) == 0)
    if again.any():
        _check_repeats(readings, order[:-1][again], order[1:][again])
    rows = order[np.append(~again, True)]
    bounds = np.searchsorted(readings.unit_index[rows], np.arange(len(readings.unit_ids) + 1))
    ages = readings.times[rows]
    if readings.stamped:
        origins = np.repeat(_origins(readings, ages[bounds[:-1]]), np.diff(bounds))
        ages = ages_since(ages, origins, readings.layout.time_unit)
    _warn_of_restarts(readings)
    _warn_of_similar_ids(readings)
    return Grouped(rows, bounds, ages)


def _check_repeats(readings: Readings, earlier: Indices, later: Indices) -> None:
    for index, name in enumerate(readings.columns):
        first, second = readings.values[earlier, index], readings.values[later, index]
        if (differ := (first != second) & ~(np.isnan(first) & np.isnan(second))).any():
            pair = int(differ.argmax())
            row, time = later[pair], readings.times[later[pair]]
            when = format_timestamp(time) if readings.stamped else f"{time:.12g}"
            shown = ["empty" if np.isnan(v[pair]) else f"{v[pair]:.12g}" for v in (second, first)]
            raise InputError(
                f"{readings.place(row)}: unit "
                f'"{shortened(readings.unit_ids[readings.unit_index[row]])}" has a second reading '
                f'at time {when}, where "{name}" is {shown[0]}; in {readings.place(earlier[pair])} '
                f"it is {shown[1]}. Keep one row per unit and time, give each life of a unit its "
                f"own id, or check --unit and --time.{_PIVOT if len(readings.columns) == 1 else ''}"
            )
    if readings.failed is not None:
        np.fmax.at(readings.failed, later[::-1], readings.failed[earlier[::-1]])
    readings.report.note(f"Repeated rows, counted once: {len(later):,}")


def _origins(readings: Readings, first_times: Array) -> Array:
    """When each unit was new: its stated start, or else its first reading."""
    if readings.starts is None:
        return first_times
    earliest, latest = np.full((2, len(first_times)), np.nan)
    np.fmin.at(earliest, readings.unit_index, readings.starts)
    np.fmax.at(latest, readings.unit_index, readings.starts)
    if (unsure := (earliest < latest) | (latest > first_times)).any():
        raise InputError(
            f'Unit "{shortened(readings.unit_ids[unsure.argmax()])}" needs one value of '
            f'"{readings.layout.start}", no later than its first reading. Give each life of a '
            "unit its own id."
        )
    return np.where(np.isnan(earliest), first_times, earliest)


def _warn_of_restarts(readings: Readings) -> None:
    """Sorting would weave two lives under one id into one."""
    order = np.argsort(readings.unit_index, kind="stable")
    units, times = readings.unit_index[order], readings.times[order]
    falls = np.flatnonzero((np.diff(times) < 0) & (np.diff(units) == 0)) + 1
    counts = np.bincount(units)
    starts = np.cumsum(counts) - counts
    suspects = []
    for row in falls[np.bincount(units[falls], minlength=len(counts))[units[falls]] <= 3]:
        first = starts[units[row]]
        before, after = times[first:row], times[row : first + counts[units[row]]]
        inside = np.setdiff1d(after[(after > before.min()) & (after < before.max())], before)
        if min(len(before), len(inside)) >= 5 and not readings.stamped:
            suspects.append(int(order[row]))
    if suspects:
        names = listing(dict.fromkeys(readings.unit_ids[readings.unit_index[r]] for r in suspects))
        readings.report.warn(
            "time_restarts",
            f"{readings.place(suspects[0])}: time starts again within a unit ({names}). Its rows "
            "are sorted into one life. If it was renewed, give each life its own id.",
        )


def _warn_of_similar_ids(readings: Readings) -> None:
    spelling: dict[str, str] = {}
    for unit in readings.unit_ids:
        if (other := spelling.setdefault(unit.casefold().rstrip("."), unit)) != unit:
            message = f'"{shortened(other)}" and "{shortened(unit)}" are read as two units.'
            readings.report.warn("similar_ids", message)
