"""Failure modes: found, completed and described from the way each failed unit's sensors moved."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, TypeAlias

import numpy as np
from pydantic import Field

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.errors import TrainingError
from fleetrul.prognostics.modes.changes import SensorChanges
from fleetrul.prognostics.modes.clustering import (
    are_apart,
    centres_of,
    distinct_groups,
    groups_of_count,
    k_means,
)
from fleetrul.prognostics.outputs import ONLY_MODE, FailureMode
from fleetrul.prognostics.signals import TrainingSet

FEWEST_UNITS = 4
"""The failures that a mode needs, so that each cross-validation fold can still model it."""

ModeCount: TypeAlias = Annotated[int | None, Field(ge=1, le=8)]
"""The setting `modes`: how many failure modes there are, or None to choose from the data."""

# A group belongs to a label if it holds this share of the label's units. That lets a label span
# several groups, while a stray mislabelled unit does not absorb a mode.
_LABEL_SHARE = 0.2
_MARKERS = 4  # Sensors in a mode's description, which should read as one phrase.
_OTHERS_WEIGHT = 0.3  # For a sensor that sets a mode apart only by moving in the other modes.
_STEADY = 1.0  # A mean change under this many standard errors of one unit's counts as none.


def label_modes(data: TrainingSet, count: int | None) -> TrainingSet:
    """`data` with a mode on every failed run, and on no other.

    Given labels are kept, and extend to the unlabelled units whose sensors moved the same way.
    Groups that belong to no label become mode1, mode2... by size. Modes too small to model are
    merged, and `notes` says so.
    """
    failures = data.failures
    if not failures:
        return data
    given = [run.mode for run in failures]
    names = sorted({name for name in given if name})
    _check_count(names, all(given), count)
    points = SensorChanges.of(failures).directions
    fixed = np.array([names.index(name) if name else -1 for name in given])
    groups = fixed if all(given) else _complete(points, fixed, count)
    groups, merged_names, notes = _merge_small(points, groups, names, [r.unit for r in failures])
    labelled = with_modes(data, groups, merged_names)
    if count and (found := len(np.unique(groups))) < count:
        notes.append(
            f"{count} failure modes were asked for, but the {len(failures)} failures support "
            f"only {found}: a mode needs at least {FEWEST_UNITS}."
        )
    return replace(labelled, notes=(*data.notes, *notes))


def with_modes(data: TrainingSet, groups: Indices, names: Sequence[str]) -> TrainingSet:
    """Label the failed runs by `groups`. Those past the end of `names` are numbered by size."""
    label = dict(enumerate(names))
    spare = (f"mode{n}" for n in range(1, len(groups) + len(names) + 1) if f"mode{n}" not in names)
    for group, _ in Counter(groups.tolist()).most_common():
        if group not in label:
            label[group] = next(spare)
    modes = (label[group] for group in groups.tolist())
    return data.with_runs(replace(r, mode=next(modes) if r.failed else None) for r in data.runs)


def mode_groups(data: TrainingSet) -> tuple[tuple[str, ...], Indices]:
    """The modes' names in alphabetical order, and each failed run's place in that order."""
    labels = [run.mode or ONLY_MODE for run in data.failures]
    names = tuple(sorted(set(labels)))
    return names, np.array([names.index(label) for label in labels], dtype=int)


def describe_modes(data: TrainingSet) -> tuple[FailureMode, ...]:
    """The modes of labelled data in alphabetical order, each with the sensors that mark it."""
    names, groups = mode_groups(data)
    if not names:
        return ()
    changes = SensorChanges.of(data.failures).in_errors
    return tuple(
        FailureMode(name, int((groups == k).sum()), _markers(changes, groups == k, data.sensors))
        for k, name in enumerate(names)
    )


def _check_count(names: list[str], complete: bool, count: int | None) -> None:
    if count and (count < len(names) or (complete and count > len(names))):
        raise TrainingError(
            f"--modes is {count}, but the labels name {len(names)}: {', '.join(names[:10])}. "
            "Leave --modes out, or change the labels."
        )


def _complete(points: Array, fixed: Indices, count: int | None) -> Indices:
    """A group for every point: first those of the labels, then any that the data adds."""
    if count:
        found = groups_of_count(points, count, FEWEST_UNITS)
    else:
        found = distinct_groups(points, FEWEST_UNITS)
    centres, sizes = centres_of(points, found), np.unique(found, return_counts=True)[1]
    known = centres_of(points[fixed >= 0], fixed[fixed >= 0]).reshape(-1, points.shape[1])
    counts = np.zeros((len(known), len(centres)))
    np.add.at(counts, (fixed[fixed >= 0], np.unique(found, return_inverse=True)[1][fixed >= 0]), 1)
    unlabelled = np.flatnonzero(
        (counts < _LABEL_SHARE * counts.sum(axis=1, keepdims=True)).all(axis=0)
    )
    unlabelled = unlabelled[np.argsort(-sizes[unlabelled], kind="stable")]
    added = unlabelled[: count - len(known)] if count else unlabelled
    return k_means(points, np.vstack([known, centres[added]]), fixed)


def _merge_small(
    points: Array, groups: Indices, given: list[str], units: list[str]
) -> tuple[Indices, list[str], list[str]]:
    """Merge each group that is too small into the nearest: the groups, their names and notes."""
    groups, names = groups.copy(), list(given)
    notes: list[str] = []
    while True:
        numbers, sizes = np.unique(groups, return_counts=True)
        smallest = int(sizes.argmin())
        if len(numbers) == 1 or sizes[smallest] >= FEWEST_UNITS:
            return groups, names, notes
        centres = centres_of(points, groups)
        distances = np.linalg.norm(centres - centres[smallest], axis=1)
        distances[smallest] = np.inf
        source, target = numbers[smallest], numbers[distances.argmin()]
        moving, staying = groups == source, groups == target
        if source < len(names):
            into = f'"{names[target]}"' if target < len(names) else "the nearest discovered mode"
            notes.append(
                f'The mode "{names[source]}" has only {moving.sum()} of the {FEWEST_UNITS} '
                f"failures needed to model it, so it was merged with {into}."
            )
            if target < len(names) and staying.sum() < FEWEST_UNITS:
                names[target] += f"+{names[source]}"
        elif min(moving.sum(), staying.sum()) > 1 and are_apart(points[moving], points[staying]):
            listed = ", ".join(units[i] for i in np.flatnonzero(moving))
            notes.append(
                f"Units {listed} seem to fail in a way of their own, but a mode needs "
                f"{FEWEST_UNITS} failures, so they were merged with the nearest mode."
            )
        groups[moving] = target


def _markers(changes: Array, members: Mask, sensors: tuple[str, ...]) -> str:
    """A phrase such as "phi and P30 rise; BPR falls", on what sets `members` apart."""
    own = changes[members].mean(axis=0)
    others = changes[~members].mean(axis=0) if not members.all() else np.zeros_like(own)
    contrast = np.abs(own - others)
    strength = contrast * np.where(own * (own - others) > 0, 1.0, _OTHERS_WEIGHT)
    strongest = np.argsort(-strength, kind="stable")[:_MARKERS]
    by_verb: dict[tuple[str, str], list[str]] = {}
    for index in strongest[strength[strongest] > strength.max() / 2]:
        verb, rest = ("rise", "") if own[index] > 0 else ("fall", "")
        if abs(own[index]) < abs(others[index]) and own[index] * others[index] > 0:
            rest = " less"
        if abs(own[index]) < _STEADY:
            verb, rest = "hold", " steady"
        by_verb.setdefault((verb, rest), []).append(sensors[index])
    return "; ".join(
        f"{names[0]} {verb}s{rest}"
        if len(names) == 1
        else f"{', '.join(names[:-1])} and {names[-1]} {verb}{rest}"
        for (verb, rest), names in by_verb.items()
    )
