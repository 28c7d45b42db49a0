"""From rows in any order to each unit's readings in order of time, each time once."""

from collections.abc import Sequence

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.data.assembly.readings import Readings
from fleetrul.data.layout import Sampling
from fleetrul.data.names import listing, shortened
from fleetrul.data.timestamps import format_timestamp
from fleetrul.errors import InputError

# Time that goes back more often than this is in shuffled rows. Two lives overlap by several rows.
_MOST_RESTARTS, _FEWEST_OVERLAPPING = 3, 5


def rows_by_unit(readings: Readings) -> list[Indices]:
    """Each unit's rows in order of time.

    Repeated rows count once, and two for one time with different values are refused. Raw values
    that are still to be combined into readings may share a time.
    """
    order = np.argsort(readings.unit_index, kind="stable")
    bounds = np.cumsum(np.bincount(readings.unit_index))[:-1]
    _warn_of_similar_ids(readings)
    layout = readings.layout
    if readings.sensor_index is not None or layout.every or (layout.sampling or Sampling()).period:
        for rows in np.split(order, bounds):
            rows[:] = rows[np.argsort(readings.times[rows], kind="stable")]
        return np.split(order, bounds)
    _warn_of_restarts(readings, order)
    order = np.lexsort((readings.times, readings.unit_index))
    again = (np.diff(readings.unit_index[order]) == 0) & (np.diff(readings.times[order]) == 0)
    if again.any() and not _are_parts_of_readings(readings, order[:-1][again], order[1:][again]):
        _check_repeats(readings, order[:-1][again], order[1:][again])
        order = order[np.append(~again, True)]
    return np.split(order, np.cumsum(np.bincount(readings.unit_index[order]))[:-1])


def _are_parts_of_readings(readings: Readings, earlier: Indices, later: Indices) -> bool:
    """Whether rows that share a time hold different sensors, as those of a file a sensor do."""
    first, second = (~np.isnan(readings.values[rows]) for rows in (earlier, later))
    return readings.is_sparse and not (first & second).any()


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
                f"own id, or check --unit and --time."
                + " To combine them, pass --every."
                * readings.stamped
            )
    if readings.failed is not None:
        np.fmax.at(readings.failed, later[::-1], readings.failed[earlier[::-1]])
    readings.report.note(f"Repeated rows, counted once: {len(later):,}")


def stated_starts(readings: Readings, by_unit: Sequence[Indices]) -> Array:
    """When each unit was new, or NaN where its rows do not say."""
    if readings.starts is None:
        return np.full(len(by_unit), np.nan)
    first_times = readings.times[[rows[0] for rows in by_unit]]
    earliest, latest = np.full((2, len(first_times)), np.nan)
    np.fmin.at(earliest, readings.unit_index, readings.starts)
    np.fmax.at(latest, readings.unit_index, readings.starts)
    if (unsure := (earliest < latest) | (latest > first_times)).any():
        raise InputError(
            f'Unit "{shortened(readings.unit_ids[unsure.argmax()])}" needs one value of '
            f'"{readings.layout.start}", no later than its first reading. Give each life of a '
            "unit its own id."
        )
    return np.asarray(earliest)


def _warn_of_restarts(readings: Readings, order: Indices) -> None:
    """Sorting would weave two lives under one id into one. `order` is by unit alone."""
    units, times = readings.unit_index[order], readings.times[order]
    falls = np.flatnonzero((np.diff(times) < 0) & (np.diff(units) == 0)) + 1
    counts = np.bincount(units)
    starts = np.cumsum(counts) - counts
    suspects = []
    for row in falls[
        np.bincount(units[falls], minlength=len(counts))[units[falls]] <= _MOST_RESTARTS
    ]:
        first = starts[units[row]]
        before, after = times[first:row], times[row : first + counts[units[row]]]
        inside = np.setdiff1d(after[(after > before.min()) & (after < before.max())], before)
        if min(len(before), len(inside)) >= _FEWEST_OVERLAPPING and not readings.stamped:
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
