"""Lives that end where a sensor crosses a threshold."""

from dataclasses import replace

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.data.histories import Histories, History
from fleetrul.data.layout import FailureRule
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import listing
from fleetrul.errors import InputError

# A dropout lasts a few readings. It leaps from its neighbours, which are clear of the threshold,
# by several times the sensor's usual step.
_LONGEST_DROPOUT = 3
_LEAP_IN_STEPS, _CLEAR_IN_STEPS = 8.0, 2.0
# It takes this many readings after a crossing to say that a unit mostly recovered.
_FEWEST_LATER = 5


def ended_by_rule(histories: Histories, report: ReadingReport) -> Histories:
    """Each unit that meets the layout's failure rule fails at the first reading that does."""
    rule = histories.layout.fails_at
    if rule is None or rule.sensor not in histories.columns:
        return histories
    column = histories.columns.index(rule.sensor)
    units, at_once, recovered, unused = [], [], [], 0
    cleaned = [_without_dropouts(unit, column, rule) for unit in histories.units]
    if names := [
        new.unit for new, old in zip(cleaned, histories.units, strict=True) if new is not old
    ]:
        report.warn(
            "threshold_touched",
            f"In units {listing(names)}, {rule.sensor} leaps past {rule.threshold:g} and straight "
            "back. That is taken for a dropout of the sensor, and not for a failure.",
        )
    for unit in cleaned:
        values = unit.values[:, column]
        if (met := rule.is_met(values)).any():
            last = int(met.argmax())
            unused += len(values) - last - 1
            if np.isnan(values[:last]).all():
                at_once.append(unit.unit)
            elif _recovers(met[last + 1 :][~np.isnan(values[last + 1 :])]):
                recovered.append(unit.unit)
            unit = replace(unit.until(unit.times[last]), failed=True)
            if dates := unit.calendar:
                unit = replace(unit, calendar=replace(dates, ended_at=float(dates.stamps[-1])))
        units.append(unit)
    if 2 * len(at_once) > len(units):
        raise InputError(
            f"{len(at_once)} of {len(units)} units meet {rule} at their first reading. Check the "
            "direction and the threshold of --fails-at."
        )
    if at_once:
        report.warn("failed_at_once", f"Units that meet {rule} from the start: {listing(at_once)}.")
    if recovered:
        report.warn(
            "threshold_touched",
            f"Units that meet {rule} and then mostly do not: {listing(recovered)}. They are taken "
            "to fail at the first crossing. If that was a glitch, empty the cell.",
        )
    if unused:
        report.note(f"Rows after the crossing, not used: {unused:,}")
    return replace(histories, units=tuple(units))


def _recovers(met_later: Mask) -> bool:
    return len(met_later) >= _FEWEST_LATER and float(met_later.mean()) < 0.5


def _without_dropouts(unit: History, column: int, rule: FailureRule) -> History:
    """The unit with no values where they meet the rule only by a brief leap and return."""
    rows = np.flatnonzero(~np.isnan(unit.values[:, column]))
    values = unit.values[rows, column]
    edges = np.flatnonzero(np.diff(rule.is_met(values), prepend=False, append=False))
    dropouts = [
        row
        for first, last in edges.reshape(-1, 2)
        if last - first <= _LONGEST_DROPOUT and _is_dropout(values, first, last, rule)
        for row in rows[first:last]
    ]
    if not dropouts:
        return unit
    cleaned = unit.values.copy()
    cleaned[dropouts, column] = np.nan
    return replace(unit, values=cleaned)


def _is_dropout(values: Array, first: int, last: int, rule: FailureRule) -> bool:
    if last == len(values):
        return False
    step = np.median(np.abs(np.diff(values)))
    neighbours = values[[first - 1 if first else last, last]]
    leap = np.abs(values[first:last, None] - neighbours).min()
    clear = np.abs(neighbours - rule.threshold).min() > _CLEAR_IN_STEPS * step
    return bool(leap > _LEAP_IN_STEPS * step and (clear or not values[first:last].any()))
