"""Sorts a training set's columns into sensors, conditions and those to leave out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fleetrul.data.columns.attribute_selection import select_attributes
from fleetrul.data.columns.attributes import MOST_CHANGING
from fleetrul.data.columns.leaks import FleetColumn, is_only_near_failures, leak_in
from fleetrul.data.histories import Histories
from fleetrul.data.load_options import Request
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import listing
from fleetrul.data.vocabulary import role_of

# Remaining lives at the last rows that differ by this share of a life are more than rounding.
_CLEARLY_LEFT = 0.1
_LEAK = "gives the answer away"
_REPEATS_TIME = "counts time or rows"
_STATIC = "never changes within a unit; see --conditions"
# The tests for leaks sort a column several times, and a sample of this size decides them.
_ROWS_TO_JUDGE_BY = 200_000
_UNITS_TO_JUDGE_BY = 20
# Larger values are clipped, so that their squares stay finite.
_LARGEST_VALUE = 1e50
# The correlation with age, within units, up to which a column named "load" shows no wear.
_MOST_TREND = 0.2


def select_columns(histories: Histories, uncut: Histories, request: Request) -> Histories:
    """The histories with only the columns and attributes that a model can honestly learn from.

    `uncut` has the rows after a failure rule was met, as a leak may count down to the last row.
    """
    layout, columns, report = histories.layout, histories.columns, request.report
    insisted = {*layout.keep, *([layout.fails_at.sensor] if layout.fails_at else [])}
    outcomes_stated = bool(layout.failed or request.has_failure_rules)
    conditions, reasons, constants = list(histories.conditions), {}, {}
    seen: dict[int, str] = {}
    uncut_columns = (
        _fleet_columns(uncut, to_last_row=True) if layout.fails_at else [None] * len(columns)
    )
    for name, whole, uncut_column in zip(
        columns, _fleet_columns(histories), uncut_columns, strict=True
    ):
        if name in insisted:
            continue
        column = _sample(whole)
        if _leaks(name, column, report) or (
            uncut_column and _leaks(name, _sample(uncut_column), report)
        ):
            reasons[name] = _LEAK
            if not outcomes_stated:
                _warn_of_units_without(name, histories, report)
        elif not histories.conditions and _is_condition(name, column):
            conditions.append(name)
        elif name not in conditions:
            original = seen.setdefault(hash((whole.values.tobytes(), whole.ages.tobytes())), name)
            if reason := _uselessness(name, whole, original):
                reasons[name] = reason
            else:
                _warn_if_filled_afterwards(name, whole, report)
            if original == name and _describes_units(whole):
                constants[name] = np.full(len(histories.units), np.nan)
                constants[name][whole.units[whole.firsts]] = whole.values[whole.firsts]
    report.left_out |= reasons
    histories = select_attributes(histories, constants, request.flags.attributes, report)
    return _with_only_useful(histories, conditions, reasons, report)


def _with_only_useful(
    histories: Histories, conditions: list[str], reasons: dict[str, str], report: ReadingReport
) -> Histories:
    others = {*reasons, *conditions, *report.left_out}
    sensors = [name for name in histories.columns if name not in others]
    if not (sensors or histories.attributes):
        sensors = [name for name, reason in reasons.items() if reason == _REPEATS_TIME]
    for name in sensors:
        report.left_out.pop(name, None)
    if not (sensors or histories.attributes):
        _warn_of_age_alone(report)
    kept = tuple(name for name in conditions if name not in reasons)
    layout = replace(histories.layout, conditions=kept, left_out=tuple(report.left_out))
    return replace(histories, layout=layout).arranged(tuple(sensors), kept)


def _warn_of_age_alone(report: ReadingReport) -> None:
    if report.left_out:
        found = listing(f"{n} ({why.partition(';')[0]})" for n, why in report.left_out.items())
        report.warn(
            "no_sensors",
            f"No column is left to use as a sensor, so the model goes by age alone. Left out: "
            f"{found}. Insist on one with --keep.",
        )


def _fleet_columns(histories: Histories, to_last_row: bool = False) -> Iterator[FleetColumn]:
    """Each column's known values. With `to_last_row`, every unit counts as failed."""
    units = histories.units
    counts = [len(unit.times) for unit in units]
    owners = np.repeat(np.arange(len(units)), counts)
    ages = np.minimum(np.concatenate([unit.times for unit in units]), _LARGEST_VALUE)
    ends = np.repeat([min(unit.end, _LARGEST_VALUE) for unit in units], counts)
    failed = np.repeat([unit.failed or to_last_row for unit in units], counts)
    for index in range(len(histories.columns)):
        values = np.concatenate([unit.values[:, index] for unit in units])
        clipped = np.clip(values, -_LARGEST_VALUE, _LARGEST_VALUE)
        yield FleetColumn(clipped, owners, ages, ends, failed).rows(~np.isnan(values))


def _sample(column: FleetColumn) -> FleetColumn:
    """As many whole units as it takes to judge a column."""
    enough = max(_UNITS_TO_JUDGE_BY, int(np.searchsorted(column.firsts, _ROWS_TO_JUDGE_BY)))
    if enough >= len(column.firsts):
        return column
    return column.rows(np.arange(len(column.values)) < column.firsts[enough])


def _describes_units(column: FleetColumn) -> bool:
    """It differs between units, is constant within most, and counts nothing."""
    if len(column.firsts) < 2 or column.share_changing > MOST_CHANGING or column.is_counter:
        return False
    _, counts = np.unique(column.values[column.firsts], return_counts=True)
    # Where nearly all units start alike, the few changes are what the column has to say.
    return column.is_static or counts.max() < (1 - MOST_CHANGING) * counts.sum()


def _leaks(name: str, column: FleetColumn, report: ReadingReport) -> bool:
    with np.errstate(all="ignore"):
        leak = leak_in(column)
    if leak is None and role_of(name) != "answer":
        return False
    report.warn(
        "leak",
        f'"{name}" is left out: it gives away {leak or "the answer, by its name"}, which is not '
        f"known while a unit runs. If it is a real measurement, pass --keep '{name}'.",
    )
    if leak == "remaining life" and np.isclose(column.rate_with_age or 0.0, -1, rtol=1e-3):
        finals = column.values[column.lasts][column.failed[column.lasts]]
        if (
            len(finals)
            and finals.min() >= 0
            and np.ptp(finals) > _CLEARLY_LEFT * np.median(column.ends)
        ):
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


def _warn_if_filled_afterwards(name: str, column: FleetColumn, report: ReadingReport) -> None:
    if is_only_near_failures(column):
        report.warn(
            "filled_afterwards",
            f'"{name}" departs from 0 only just before failures, and in no other unit. It is used, '
            f"but if it was filled in afterwards, as a cost is, pass --ignore '{name}'.",
        )


def _is_condition(name: str, column: FleetColumn) -> bool:
    """It is named like one, and a name that could be a sensor's has no trend with age."""
    if role_of(name) != "maybe condition" or not len(column.values) or not np.ptp(column.values):
        return role_of(name) == "condition"
    values, ages = column.within_units(column.values), column.within_units(column.ages)
    return bool(abs(values @ ages) <= _MOST_TREND * np.linalg.norm(values) * np.linalg.norm(ages))


def _uselessness(name: str, column: FleetColumn, original: str) -> str | None:
    known = column.values
    if not len(known):
        return "empty"
    low, high = known.min(), known.max()
    if not ((known > low) & (known < high)).any() and not column.is_counter:
        return "constant" if low == high else "only two values"
    if original != name:
        return f"a copy of {original}"
    if column.is_static and len(column.firsts) > 1 and len(column.steps):
        return _STATIC
    if not len(column.steps):
        return None
    named = role_of(name) in ("maybe time", "time", "calendar") and (column.steps > 0).all()
    with np.errstate(all="ignore"):
        follows_age = _sample(column).rate_with_age is not None
    return _REPEATS_TIME if named or follows_age or (column.steps == 1).all() else None
