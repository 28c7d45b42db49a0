"""Sorts a training set's columns into sensors, conditions and those to leave out."""

from dataclasses import replace

import numpy as np

from fleetrul.arrays import Array
from fleetrul.data.columns.leaks import Trace, leak_in
from fleetrul.data.histories import Histories, History
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import listing
from fleetrul.data.vocabulary import role_of
from fleetrul.errors import InputError

_LEAK = "gives the answer away"
_CLOCK = "counts time or rows"
_STATIC = "never changes within a unit; see --conditions"
_ROWS_TO_JUDGE_BY = 200_000
_LARGEST_VALUE = 1e50


def select_columns(histories: Histories, uncut: Histories, report: ReadingReport) -> Histories:
    """The histories with only the columns that a model can honestly learn from.

    `uncut` has the rows after a failure rule was met, as a leak may count down to the last row.
    """
    layout, columns = histories.layout, histories.columns
    insisted = {*layout.keep, *([layout.fails_at.sensor] if layout.fails_at else [])}
    outcomes_stated = bool(layout.failed or layout.fails_at)
    conditions, reasons = list(histories.conditions), {}
    seen: dict[int, str] = {}
    to_last_row = replace(uncut, units=tuple(replace(unit, failed=True) for unit in uncut.units))
    for index, name in enumerate(columns):
        trace = _trace(histories, index)
        if name in insisted:
            continue
        if not outcomes_stated and (mark := _mark_at_some_ends(trace)) is not None:
            report.warn(
                "possible_outcome",
                f'"{name}" changes only on the last row of some units. If it marks those that '
                f"failed, pass --failed '{name}={mark:g}'.",
            )
        if _leaks(name, trace, report) or (
            layout.fails_at and _leaks(name, _trace(to_last_row, index), report)
        ):
            reasons[name] = _LEAK
            if not outcomes_stated:
                _warn_of_units_without(name, histories, report)
        elif not histories.conditions and _is_condition(name, trace):
            conditions.append(name)
        elif name not in conditions:
            whole = _column(histories, name)
            original = seen.setdefault(hash(whole.tobytes()), name)
            if reason := _uselessness(name, whole, trace, original):
                reasons[name] = reason
    sensors = [name for name in columns if name not in (*reasons, *conditions)]
    sensors = sensors or [name for name, reason in reasons.items() if reason == _CLOCK]
    report.left_out |= {name: reason for name, reason in reasons.items() if name not in sensors}
    if not sensors:
        found = listing(
            f"{name} ({why.partition(';')[0]})" for name, why in report.left_out.items()
        )
        raise InputError(
            f"No column is left to use as a sensor. Left out: {found or 'none'}. Add a column of "
            "readings, or insist on one with --keep."
        )
    kept = tuple(name for name in conditions if name not in reasons)
    layout = replace(layout, conditions=kept, left_out=tuple(report.left_out))
    return replace(histories, layout=layout).arranged(tuple(sensors), kept)


def _column(histories: Histories, name: str) -> Array:
    index = histories.columns.index(name)
    return np.concatenate([unit.values[:, index] for unit in histories.units])


def _trace(histories: Histories, index: int) -> Trace:
    """A column's values, in as many of the units that have any as it takes to judge it."""
    units: list[History] = []
    rows = 0
    for unit in histories.units:
        if not np.isnan(unit.values[:, index]).all():
            units.append(unit)
            rows += len(unit.times)
        if rows > _ROWS_TO_JUDGE_BY and len(units) >= 20:
            break
    units = units or [histories.units[0]]
    counts = [len(unit.times) for unit in units]
    values = np.concatenate([unit.values[:, index] for unit in units])
    return Trace(
        values=np.clip(values, -_LARGEST_VALUE, _LARGEST_VALUE),
        units=np.repeat(np.arange(len(units)), counts),
        ages=np.minimum(np.concatenate([unit.times for unit in units]), _LARGEST_VALUE),
        ends=np.repeat([min(unit.end, _LARGEST_VALUE) for unit in units], counts),
        failed=np.repeat([unit.failed for unit in units], counts),
    ).rows(~np.isnan(values))


def _leaks(name: str, trace: Trace, report: ReadingReport) -> bool:
    with np.errstate(all="ignore"):
        leak = leak_in(trace)
    if leak is None and role_of(name) != "answer":
        return False
    report.warn(
        "leak",
        f'"{name}" is left out: it gives away {leak or "the answer, by its name"}, which is not '
        f"known while a unit runs. If it is a real measurement, pass --keep '{name}'.",
    )
    if leak == "remaining life" and np.isclose(trace.clock_rate or 0.0, -1, rtol=1e-3):
        finals = trace.values[trace.lasts][trace.failed[trace.lasts]]
        if len(finals) and finals.min() >= 0 and np.ptp(finals) > 0.1 * np.median(trace.ends):
            report.warn(
                "not_run_to_failure",
                f'"{name}" does not reach 0 in every unit that is taken to have failed. If some '
                'were still running, add a column "failed" that is 0 for them.',
            )
    return True


def _warn_of_units_without(leak: str, histories: Histories, report: ReadingReport) -> None:
    """A life that was left blank is most likely one that has not ended."""
    index = histories.columns.index(leak)
    blank = [u.unit for u in histories.units if u.failed and np.isnan(u.values[:, index]).all()]
    if 0 < len(blank) < len(histories.units):
        report.warn(
            "not_run_to_failure",
            f'"{leak}" is empty for units {listing(blank)}, which are taken to have failed. If '
            'they were still running, add a column "failed" that is 0 for them.',
        )


def _mark_at_some_ends(trace: Trace) -> float | None:
    changed = np.flatnonzero((np.diff(trace.values) != 0) & (np.diff(trace.units) == 0)) + 1
    if not 0 < len(changed) < len(trace.firsts) or len(np.unique(trace.values)) != 2:
        return None
    return float(trace.values[changed[0]]) if np.isin(changed, trace.lasts).all() else None


def _is_condition(name: str, trace: Trace) -> bool:
    """It is named like one, and a name that could be a sensor's has no trend with age."""
    if role_of(name) != "maybe condition" or not len(trace.values) or not np.ptp(trace.values):
        return role_of(name) == "condition"
    values, ages = trace.within_units(trace.values), trace.within_units(trace.ages)
    return bool(abs(values @ ages) <= 0.2 * np.linalg.norm(values) * np.linalg.norm(ages))


def _uselessness(name: str, whole: Array, trace: Trace, original: str) -> str | None:
    known = whole[~np.isnan(whole)]
    if not len(known):
        return "empty"
    low, high = known.min(), known.max()
    if not ((known > low) & (known < high)).any():
        return "constant" if low == high else "only two values"
    if original != name:
        return f"a copy of {original}"
    if trace.is_static and len(trace.firsts) > 1 and len(trace.steps):
        return _STATIC
    counter = role_of(name) in ("maybe time", "time", "calendar") and (trace.steps > 0).all()
    with np.errstate(all="ignore"):
        clock = trace.clock_rate is not None
    return _CLOCK if counter or clock or (trace.steps == 1).all() else None
