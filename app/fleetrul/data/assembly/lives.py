"""Where each unit's life ends, whether it ended in failure, and in which mode."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fleetrul.arrays import Mask
from fleetrul.data.assembly.grouping import Grouped
from fleetrul.data.assembly.readings import Readings
from fleetrul.data.histories import Histories, History
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import listing, shortened
from fleetrul.data.vocabulary import role_of
from fleetrul.errors import InputError


def with_outcomes(units: Sequence[History], readings: Readings, grouped: Grouped) -> list[History]:
    """The units as their `failed` and mode columns describe them.

    With no such column, a unit fails at its last row, unless a failure rule is to decide.
    """
    layout, report = readings.layout, readings.report
    lives, cut = [], []
    for number, unit in enumerate(units):
        rows = grouped.rows[grouped.of(number)]
        flags = np.array([np.nan]) if readings.failed is None else readings.failed[rows]
        unit = replace(unit, failed=not layout.fails_at)
        if role_of(layout.failed or "") == "censored":
            flags = flags[-1:]  # "Not censored" on an earlier row does not mean a failure there.
        if not np.isnan(flags).all():
            unit = _as_flagged(unit, flags == 1)
        if len(unit.times) < len(rows):
            cut.append(unit.unit)
        if readings.modes is not None:
            unit = replace(unit, mode=_mode(unit, readings.modes[rows], layout.mode))
        lives.append(unit)
    if cut:
        report.warn(
            "rows_after_failure",
            f'Rows after the first that "{layout.failed}" marks as failed are not used, in units: '
            f"{listing(cut)}. If a unit was repaired, give each life its own id.",
        )
    causes = [f'as column "{layout.failed}" says'] if layout.failed else []
    causes += [f"at the first reading with {layout.fails_at}"] if layout.fails_at else []
    report.chose("failure", ", or ".join(causes) or "at each unit's last row")
    if layout.mode:
        report.chose("mode", f'column "{layout.mode}"')
    return lives


def ended_by_rule(histories: Histories, report: ReadingReport) -> Histories:
    """Each unit that meets the layout's failure rule fails at the first reading that does."""
    rule = histories.layout.fails_at
    if rule is None or rule.sensor not in histories.columns:
        return histories
    column = histories.columns.index(rule.sensor)
    units, at_once, recovered, unused = [], [], [], 0
    for unit in histories.units:
        values = unit.values[:, column]
        if (met := rule.is_met(values)).any():
            last = int(met.argmax())
            unused += len(values) - last - 1
            if np.isnan(values[:last]).all():
                at_once.append(unit.unit)
            elif _recovers(met[last + 1 :][~np.isnan(values[last + 1 :])]):
                recovered.append(unit.unit)
            unit = replace(unit.until(unit.times[last]), failed=True)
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
    return len(met_later) >= 5 and float(met_later.mean()) < 0.5


def _as_flagged(unit: History, flags: Mask) -> History:
    """A mark on every row describes the unit as a whole. Otherwise the first one is the failure."""
    if flags.all() or not flags.any():
        return replace(unit, failed=bool(flags.any()))
    return replace(unit.until(unit.times[flags.argmax()]), failed=True)


def _mode(unit: History, labels: Iterable[str | None], column: str | None) -> str | None:
    distinct = [label for label in dict.fromkeys(labels) if label is not None]
    if len(distinct) > 1:
        raise InputError(
            f'Unit "{shortened(unit.unit)}" has several failure modes in "{column}": '
            f"{listing(distinct)}. Give it one. If these are operating modes, pass the column to "
            "--conditions or --ignore."
        )
    return distinct[0] if distinct else None


def without_stray_modes(histories: Histories) -> Histories:
    """Only a unit that failed has a failure mode."""
    units = (unit if unit.failed else replace(unit, mode=None) for unit in histories.units)
    return replace(histories, units=tuple(units))
