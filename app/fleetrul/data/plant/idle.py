"""Notices that units stand idle at times, when nobody has said how to tell."""

import re

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.data.histories import Histories
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.vocabulary import role_of

# The least value in a period, or its spread, may be 0 while a unit runs.
_STATISTIC = re.compile(r"(?<![a-z])(min|minimum|std|stdev)\W*$|^min[^a-z]", re.I)
_ROWS_TO_JUDGE_BY = 50_000
# At rest a speed or a current is below `_AT_REST` of its usual level, and hardly any value lies
# between that and `_UNDER_WAY` of it.
_AT_REST, _UNDER_WAY = 0.1, 0.4
_LEAST_IDLE_SHARE = 0.02
# Another sensor must differ between the two states by this many of its standard deviations.
_CLEAR_SHIFT = 3.0


def warn_of_idle_time(histories: Histories, report: ReadingReport) -> None:
    """Look for a column that drops to about zero and comes back, while others move with it."""
    if histories.layout.running_when or any(role_of(n) == "condition" for n in histories.columns):
        return
    counts = np.cumsum([len(unit.times) for unit in histories.units])
    units = histories.units[: int(np.searchsorted(counts, _ROWS_TO_JUDGE_BY)) + 1]
    values = np.concatenate([unit.values for unit in units])
    within_unit = ~np.isin(np.arange(len(values)), counts)[1:]
    found = []
    for index, name in enumerate(histories.sensors):
        column = values[:, index]
        if _STATISTIC.search(name) or (level := _running_level(column)) is None:
            continue
        idle, running = np.abs(column) < _AT_REST * level, column > _UNDER_WAY * level
        stops = np.count_nonzero(running[:-1] & idle[1:] & within_unit)
        restarts = np.count_nonzero(idle[:-1] & running[1:] & within_unit)
        others = np.delete(values, index, axis=1).T
        if min(stops, restarts) >= 2 and any(_shifts(other, idle, running) for other in others):
            switch = bool(np.isin(column[idle | running], (0, 1)).all())
            rule = f"{name}=1" if switch else f"{name}>{float(f'{level / 4:.1g}'):g}"
            found.append((not switch, np.abs(column[idle]).mean() / level, rule, idle.mean()))
    if found:
        *_, rule, share = min(found)
        report.warn(
            "possible_idle",
            f"Units seem to stand idle in {share:.0%} of the readings, and an idle machine looks "
            f"like a healthy one. If so, pass --running-when '{rule}'.",
        )


def _running_level(column: Array) -> float | None:
    known = column[~np.isnan(column)]
    if not len(known) or (level := float(np.quantile(known, 0.9))) <= 0:
        return None
    idle = np.mean(np.abs(known) < _AT_REST * level)
    between = 1 - idle - np.mean(known > _UNDER_WAY * level)
    return level if idle >= _LEAST_IDLE_SHARE and between < idle / 3 else None


def _shifts(column: Array, idle: Mask, running: Mask) -> bool:
    at_rest, under_way = (column[rows & ~np.isnan(column)] for rows in (idle, running))
    if min(len(at_rest), len(under_way)) < 2:
        return False
    spread = np.sqrt((at_rest.var() + under_way.var()) / 2)
    return bool(abs(at_rest.mean() - under_way.mean()) > _CLEAR_SHIFT * spread)
