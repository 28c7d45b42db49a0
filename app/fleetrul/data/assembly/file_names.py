"""Units and sensors from the names of files, where the tables themselves name none."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from fleetrul.data.assembly.readings import Readings
from fleetrul.data.load_options import Request
from fleetrul.data.names import listing, unit_id
from fleetrul.data.plant.tags import TagPattern
from fleetrul.data.tables.opening import stem
from fleetrul.errors import InputError

_DATE = re.compile(r"(?<![0-9])(19|20)\d\d([-_.]?[01]\d([-_.]?[0-3]\d)?)?(?![0-9])")


class FileName(NamedTuple):
    """A short, distinct name for an input, and the `fields` that --tags picks from it."""

    name: str
    fields: dict[str, str]
    alone: bool


def file_names(items: Sequence[Any], request: Request) -> list[FileName]:
    paths = [item if isinstance(item, Path) else Path(str(n)) for n, item in enumerate(items, 1)]
    stems = [stem(path) for path in paths]
    within = [f"{p.absolute().parent.name}-{s}" for p, s in zip(paths, stems, strict=True)]
    numbered = [f"{name}-{number}" for number, name in enumerate(stems, 1)]
    names = next((names for names in (stems, within) if len(set(names)) == len(items)), numbered)
    pattern = TagPattern.parse(request.layout.tags) if request.layout.tags else None
    return [
        FileName(name, _fields(pattern, path) if pattern else {}, len(items) == 1)
        for name, path in zip(names, paths, strict=True)
    ]


def _fields(pattern: TagPattern, path: Path) -> dict[str, str]:
    """The pattern may cover the ending of the name, and as many folders as it has slashes."""
    folders = path.absolute().parts[-1 - pattern.text.count("/") : -1]
    forms = ("/".join([*folders, name]) for name in (stem(path), path.name))
    return next(filter(None, map(pattern.match, forms)), {})


def check_for_split_units(parts: Sequence[Readings], files: Sequence[FileName]) -> None:
    """Refuse files that are taken for a unit each, but seem to be one unit's months or years."""
    spans: dict[str, list[tuple[float, float, str]]] = {}
    for part, file in zip(parts, files, strict=True):
        if part.stamped and not file.fields and part.unit_ids == (unit_id(file.name),):
            span = part.times.min(), part.times.max(), file.name
            spans.setdefault(_DATE.sub("", file.name), []).append(span)
    for alike in map(sorted, spans.values()):
        if len(alike) > 1 and all(a[1] <= b[0] for a, b in pairwise(alike)):
            names = [name for *_, name in alike]
            raise InputError(
                f"The files {listing(names, 3)} differ only in their dates, and may be one unit's. "
                "Say which part of a file's name is the unit, as in --tags "
                f"'{_pattern([file.name for file in files])}'. If each file is a unit of its own, "
                "pass --tags '{unit}'."
            )


def _pattern(names: Sequence[str]) -> str:
    """A pattern that takes what stands before the first date, or else after the last."""
    dates = list(_DATE.finditer(names[0]))
    if not dates:
        return "{unit}_*"
    before, after = names[0][: dates[0].start()], names[0][dates[-1].end() :]
    if not before.strip("-_. "):
        return re.sub(r"\d+", "*", names[0][: dates[-1].end()]) + after[:1] + "{unit}"
    words = [before[: gap.end()] for gap in re.finditer(r"[-_. ](?=[^\d]+\d)", before[:-1])]
    shared = max((w for w in words if all(n.startswith(w) for n in names)), key=len, default="")
    return f"{shared}{{unit}}{before[-1]}{dates[0][1]}*"
