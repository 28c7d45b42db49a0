"""Finds how tags were sampled: the period, where periods begin, and which values to carry."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fleetrul.arrays import Array
from fleetrul.data.layout import Sampling
from fleetrul.data.plant.alignment import Series

_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_ROUND_PERIODS = np.array(
    [
        *(step * scale for scale in (1, _MINUTE) for step in (1, 2, 5, 10, 15, 20, 30)),
        *(step * _HOUR for step in (1, 2, 3, 4, 6, 8, 12)),
        *(step * _DAY for step in (1, 2, 7, 14, 28)),
    ],
    dtype=float,
)
# Wear shows over thousands of readings as well as over millions, and training takes far longer.
_MOST_READINGS_AN_ASSET = 20_000
# A tag is regular if `_REGULAR_SHARE` of its steps are within `_JITTER` of the median step.
_REGULAR_SHARE, _JITTER = 0.7, 0.25
# A tag that is logged on change repeats a value only as a sign of life, or on a restart.
_MOST_REPEATS = 0.2
# A regular tag that is absent from more periods than this is slow, rather than unlucky.
_MOST_ABSENT, _MOST_ABSENT_ON_CHANGE = 0.25, 0.02
# A slow value is kept for this many of its own steps, which bridges one lost value.
_STEPS_HELD = 2.5
# The slack is half as long again as a long scan, and a small part of the period at most.
_LONG_SCAN, _SLACK_MARGIN, _SLACK_OF_PERIOD = 0.95, 1.5, 0.1
# The parts into which a period is divided, to see when scans come.
_PHASES = 48


class _Habit(NamedTuple):
    """How one tag is logged: the median and the lower quartile of its steps, and their kind."""

    step: float
    short_step: float
    regular: bool
    on_change: bool


def find_sampling(
    assets: Sequence[Mapping[str, Series]], span: float, period: float | None, signal: str | None
) -> Sampling:
    """The sampling of some `assets`, which typically cover `span`. Times are seconds.

    `period` is the user's, if any. The running `signal` says nothing about the others' rates.
    """
    names = list(dict.fromkeys(name for asset in assets for name in asset if name != signal))
    habits = {name: habit for name in names if (habit := _habit(assets, name))}
    period = period or _period(list(habits.values()), span)
    if not period:
        return Sampling()
    stamps = [np.unique(np.concatenate([times for times, _ in a.values()])) for a in assets]
    offset = _offset(np.concatenate(stamps), period)
    absent = _shares_absent(assets, names, period, offset)
    on_change = [n for n, h in habits.items() if h.on_change and absent[n] > _MOST_ABSENT_ON_CHANGE]
    # A tag with one value an asset was logged on change, and never changed.
    on_change += [name for name in names if name not in habits]
    slow = {
        name: _STEPS_HELD * habit.step
        for name, habit in habits.items()
        if name not in on_change and absent[name] > _MOST_ABSENT and habit.step > period
    }
    fastest = min([period, *(habit.step for habit in habits.values() if habit.regular)])
    slack = min(_scan_length(stamps, fastest), _SLACK_OF_PERIOD * period, fastest / 2)
    slack *= signal is None or _is_in_scans(assets, signal, slack)
    return Sampling(period, offset, slack, slow, tuple(on_change))


def _habit(assets: Sequence[Mapping[str, Series]], name: str) -> _Habit | None:
    series = [asset[name] for asset in assets if name in asset]
    steps = np.concatenate([np.diff(times) for times, _ in series])
    if not len(steps):
        return None
    short_step, step = np.quantile(steps, [0.25, 0.5], method="lower").tolist()
    repeats = np.concatenate([np.diff(values) == 0 for _, values in series]).mean()
    regular = bool(np.mean(np.abs(steps - step) <= _JITTER * step) >= _REGULAR_SHARE)
    return _Habit(step, short_step, regular, not regular and repeats <= _MOST_REPEATS)


def _period(habits: Sequence[_Habit], span: float) -> float:
    """The middle one of the regular tags' steps, or else a short step of the others."""
    regular = sorted(habit.step for habit in habits if habit.regular)
    steps = regular or sorted(habit.short_step for habit in habits)
    if not steps:
        return 0.0
    step, shortest = steps[(len(steps) - 1) // 2], span / _MOST_READINGS_AN_ASSET
    if step < shortest:
        return float(_ROUND_PERIODS[np.argmax(shortest <= _ROUND_PERIODS)])
    nearest = float(_ROUND_PERIODS[np.abs(np.log(_ROUND_PERIODS / step)).argmin()])
    return (
        nearest
        if abs(nearest - step) <= _JITTER / 2 * step or (not regular and step >= 1)
        else step
    )


def _offset(stamps: Array, period: float) -> float:
    """Midway between scans, where they come once a period, so that none is cut in two."""
    counts, _ = np.histogram(stamps % period, _PHASES, (0, period))
    busy = np.flatnonzero(counts > counts.mean())
    if not len(busy):
        return 0.0
    gaps = np.diff(busy, append=busy[0] + _PHASES)
    if gaps.max() <= _PHASES / 2 + 1:
        return 0.0
    return float((busy[gaps.argmax()] + gaps.max() // 2) % _PHASES * period / _PHASES)


def _shares_absent(
    assets: Sequence[Mapping[str, Series]], names: Sequence[str], period: float, offset: float
) -> dict[str, float]:
    """For each tag, the share of its assets' periods with values in which it has none."""
    filled, possible = dict.fromkeys(names, 0), dict.fromkeys(names, 0)
    for asset in assets:
        periods = {n: np.unique((asset[n][0] - offset) // period) for n in names if n in asset}
        occupied = len(np.unique(np.concatenate([np.empty(0), *periods.values()])))
        for name, own in periods.items():
            filled[name] += len(own)
            possible[name] += occupied
    return {name: 1 - filled[name] / possible[name] for name in names}


def _is_in_scans(assets: Sequence[Mapping[str, Series]], signal: str, slack: float) -> bool:
    """Whether the signal is stamped with the other tags, rather than when it really changes."""
    near = [np.empty(0, dtype=bool)]
    for asset in (asset for asset in assets if signal in asset):
        others = np.sort(np.concatenate([[], *(t for n, (t, _) in asset.items() if n != signal)]))
        times = asset[signal][0]
        later = np.searchsorted(others, times + slack, "right")
        near.append(later > np.searchsorted(others, times - slack))
    stamps = np.concatenate(near)
    return bool(2 * stamps.sum() >= len(stamps))


def _scan_length(stamps: Sequence[Array], step: float) -> float:
    """How long a burst of stamps may last."""
    lengths = []
    for times in stamps:
        firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > _JITTER * step)
        lengths.append(times[np.append(firsts[1:], len(times)) - 1] - times[firsts])
    return _SLACK_MARGIN * float(np.quantile(np.concatenate(lengths), _LONG_SCAN))
