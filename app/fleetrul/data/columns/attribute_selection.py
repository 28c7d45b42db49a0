"""Chooses the attributes that a model may learn from: no ids, and no outcomes in disguise."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.data.histories import Histories
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import key
from fleetrul.data.vocabulary import role_of, sounds_like_outcome

_ID_NAME = re.compile(r".*(id|serial(no|number)?|uuid|guid)")
# Text with a different value for more than this share of the units names them.
_MOST_DISTINCT = 0.5
# A tie to the outcome must hold in this share of the lives, which allows for a few slips, and
# be less likely than `_CHANCE` to arise by chance.
_NEARLY_ALL = 0.98
_CHANCE = 1e-3
# Every unit of a weak make may have failed. So values that only failed units have must mark most
# failures, or just some if the name tells or no other unit has any value.
_MOST_FAILURES, _SOME_FAILURES = 0.9, 0.2
# Numbers with at most this many distinct values are judged as codes.
_MOST_CODES = 12


def select_attributes(
    histories: Histories, numbers: Mapping[str, Array], named: Sequence[str], report: ReadingReport
) -> Histories:
    """The histories with the attributes that pass, or else just those `named`.

    `numbers` are further candidates, by life: columns of numbers that are constant within one.
    """
    units = histories.units
    candidates: dict[str, list[str | float | None]] = {
        name: [unit.facts.attributes.get(name) for unit in units] for name in histories.attributes
    }
    for name, values in {} if named else numbers.items():
        candidates[name] = [None if np.isnan(value) else value for value in values.tolist()]
    failed = np.array([unit.failed for unit in units])
    assets = len({unit.asset for unit in units})
    kept = {}
    for name, cells in candidates.items():
        leaks = _gives_outcome(name, cells, failed)
        if leaks:
            report.warn(
                "leak",
                f'The attribute "{name}" tells which units failed, so it may have been filled in '
                "afterwards. "
                + ("It is used, as you named it." if named else "It is left out.")
                + ("" if named else " If it was known from the start, name it with --attributes."),
            )
        reason = "gives the answer away" if leaks else _uselessness(name, cells, assets)
        if named or not reason:
            kept[name] = cells
            report.left_out.pop(name, None)
        elif leaks or name not in histories.columns:
            report.left_out[name] = reason
    described = tuple(
        replace(
            unit,
            facts=replace(
                unit.facts,
                attributes={n: v for n, cells in kept.items() if (v := cells[i]) is not None},
            ),
        )
        for i, unit in enumerate(units if candidates else ())
    )
    text = tuple(name for name, cells in kept.items() if any(isinstance(c, str) for c in cells))
    layout = replace(histories.layout, attributes=tuple(kept), text_attributes=text)
    return replace(histories, units=described or units, attributes=tuple(kept), layout=layout)


def _uselessness(name: str, cells: list[str | float | None], assets: int) -> str | None:
    distinct = {cell for cell in cells if cell is not None}
    if len(distinct) < 2:
        return "constant" if distinct else "empty"
    if len(distinct) <= max(2, _MOST_DISTINCT * assets):
        return None
    numbers = np.array([cell for cell in distinct if not isinstance(cell, str)])
    if len(numbers) == len(distinct) and (numbers != numbers.round()).any():
        return None
    id_like = role_of(name) in ("unit", "maybe unit", "index") or _ID_NAME.fullmatch(key(name))
    consecutive = len(numbers) >= assets and np.ptp(numbers) < len(numbers)
    return "names units, as an id does" if not len(numbers) or id_like or consecutive else None


def _gives_outcome(name: str, cells: list[str | float | None], failed: Mask) -> bool:
    """Its values part the failed lives from the others, or one is only ever given to failures."""
    if failed.all() or not failed.any():
        return False
    if role_of(name) == "maybe failed" and sounds_like_outcome(name) and len(set(cells)) > 1:
        return True  # A final status, even of another kind of ending than the one modelled.
    position: dict[str | float | None, int] = {}
    codes = np.array([position.setdefault(cell, len(position)) for cell in cells])
    groupings = [codes, np.array([cell is None for cell in cells], dtype=int)]
    if len(position) > _MOST_CODES and not any(isinstance(cell, str) for cell in position):
        numbers = np.array(cells, dtype=float)
        others = numbers[~failed & ~np.isnan(numbers)]
        if len(others):
            groupings[0] = (numbers > others.max()) + 2 * (numbers < others.min())
    # A telling name is evidence too, so less is asked of the figures.
    chance = 0.5 if sounds_like_outcome(name) else _CHANCE
    suspect = sounds_like_outcome(name) or groupings[1][~failed].all()
    share = _SOME_FAILURES if suspect else _MOST_FAILURES
    return any(_marks_failures(grouping, failed, share, chance) for grouping in groupings)


def _marks_failures(codes: Indices, failed: Mask, share: float, chance: float) -> bool:
    lives, failures = np.bincount(codes), np.bincount(codes, failed)
    marked = (failures >= _NEARLY_ALL * lives) & (lives > 0)
    count = int(failures[marked].sum())
    if count < share * failed.sum():
        return False
    # The probability that so many lives, drawn at random, have all failed. The first life with
    # each value is no evidence, since any value could have been the one.
    drawn = np.arange(count - marked.sum())
    by_chance = np.prod((failed.sum() - drawn) / (len(failed) - drawn))
    return bool(by_chance * np.count_nonzero(lives) < chance)
