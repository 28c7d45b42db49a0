"""Finds the unit and the sensor in each tag, where no pattern is given."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

from fleetrul.data.names import find
from fleetrul.data.words import key

Split = dict[str, tuple[str, str]]
"""Each tag's unit and sensor. A tag that has no reading as both is left out."""

_SEPARATOR = re.compile(r"[./\\:|_ -]+")
_PATH_SEPARATOR = re.compile(r"[./\\:|]+")
_HOME_ASSISTANT_DOMAIN = re.compile(r"^(binary_sensor|sensor|switch|number|input_[a-z]+)\.")
_PROCESS_VALUE = re.compile(r"[./:](pv|cv|f_cv|val|value)$", re.I)
_LABELLED = re.compile(r"(?P<name>(?:[^{}]*[^{}\s])?)\s*+\{(?P<labels>[^{}]*)\}")
_LABEL = re.compile(r'(?<![^\s,:=])([^\s,:=]++)\s*+[:=]\s*"?([^",]*)')
_DIGIT = re.compile(r"\d")
# A fleet's units have the same sensors, so most pairs of a unit and a sensor must be tags.
_LEAST_FILLED = 0.55
# Tags that may fit no reading, such as the site's air temperature.
_MOST_STRAYS = 0.2
# Each cut of a tag is a copy of it. No real path has this many parts.
_MOST_CUTS = 30


def split_tags(tags: Sequence[str], sensors: Sequence[str] = ()) -> list[Split]:
    """The best readings of `tags`: one if the matter is clear, and none if none makes sense.

    `sensors` are names known from a model, which settle it.
    """
    bare = {tag: _PROCESS_VALUE.sub("", _HOME_ASSISTANT_DOMAIN.sub("", tag)) for tag in tags}
    if found := _by_labels(tags) or _by_known_sensors(bare, sensors):
        return [found]
    scored = [(_share_filled(split, len(tags)), split) for split in _candidates(bare)]
    best = max(_LEAST_FILLED, *(filled for filled, _ in scored))
    # Cuts that group the tags alike are one reading, and differ only in the names that they give.
    by_count: dict[int, Split] = {}
    ties = (_oriented(split) for filled, split in scored if filled == best)
    for split in sorted(ties, key=lambda split: _clarity(split, bare)):
        counts = Counter(unit for unit, _ in split.values())
        by_count[sum(count > 1 for count in counts.values())] = split
    splits = list(by_count.values()) or _plainly(bare)
    return [_with_short_ids(split) for split in splits]


def _clarity(split: Split, bare: dict[str, str]) -> tuple[bool, bool, int]:
    """Best is a cut at a path's separator, then one after a number, then the longest unit."""
    tag, (unit, sensor) = next(iter(split.items()))
    gap = bare[tag].replace(unit, "", 1).replace(sensor, "", 1)
    return _PATH_SEPARATOR.search(gap) is not None, unit[-1:].isdigit(), len(unit)


def _by_labels(tags: Sequence[str]) -> Split:
    """Grafana names a series like `pumps.vibration {host: p1}` or `vibration{host="p1"}`."""
    matches = [match for tag in tags if (match := _LABELLED.fullmatch(tag))]
    if len(matches) < len(tags):
        return {}
    labels = [dict(_LABEL.findall(match["labels"])) for match in matches]
    names = [name for name in labels[0] if name != "__name__"] if labels else []
    if not names:
        return {}
    unit = max(names, key=lambda name: len({each.get(name) for each in labels}))
    return {
        match[0]: (each[unit], each.get("__name__") or match["name"].split(".")[-1] or "value")
        for match, each in zip(matches, labels, strict=True)
        if unit in each
    }


def _cuts(text: str) -> list[tuple[str, str]]:
    gaps = (gap for gap in _SEPARATOR.finditer(text) if gap.start() and gap.end() < len(text))
    return [(text[: gap.start()], text[gap.end() :]) for gap in islice(gaps, _MOST_CUTS)]


def _by_known_sensors(bare: dict[str, str], sensors: Sequence[str]) -> Split:
    known, split = {key(name) for name in sensors}, {}
    for tag, text in bare.items():
        cuts = _cuts(text)
        for unit, sensor in (*cuts, *(cut[::-1] for cut in reversed(cuts))):
            if key(sensor) in known:
                split[tag] = unit, find(sensor, sensors) or sensor
                break
    return _with_short_ids(split)


def _candidates(bare: dict[str, str]) -> Iterator[Split]:
    """Every tag cut at the same separator, counted from either end, or after the same id."""
    cuts = {tag: _cuts(text) for tag, text in bare.items()}
    most = max(map(len, cuts.values()), default=0)
    for index in range(-most, most):
        yield {tag: at[index] for tag, at in cuts.items() if -len(at) <= index < len(at)}
    yield _at_last_path_separator(bare)


def _at_last_path_separator(bare: dict[str, str]) -> Split:
    gaps = {tag: [*_PATH_SEPARATOR.finditer(text)] for tag, text in bare.items()}
    return {t: (bare[t][: at[-1].start()], bare[t][at[-1].end() :]) for t, at in gaps.items() if at}


def _share_filled(split: Split, tags: int) -> float:
    """The share of all pairs of a unit and a sensor that are tags, among the shared sensors."""
    units_with = Counter(sensor for _, sensor in split.values())
    pairs = {pair for pair in split.values() if units_with[pair[1]] > 1}
    units, sensors = ({pair[side] for pair in pairs} for side in (0, 1))
    if min(len(units), len(sensors)) < 2 or len(pairs) < (1 - _MOST_STRAYS) * tags:
        return 0.0
    return len(pairs) / (len(units) * len(sensors)) * len(pairs) / tags


def _plainly(bare: dict[str, str]) -> list[Split]:
    """With one unit or one sensor there is no grid to go by, but "P-101.Vibration" is plain."""
    split = _at_last_path_separator(bare)
    units, sensors = ({pair[side] for pair in split.values()} for side in (0, 1))
    plain = all(map(_DIGIT.search, units)) and all(name[:1].isalpha() for name in sensors)
    return [split] if plain and len(split) == len(bare) and 1 in (len(units), len(sensors)) else []


def _oriented(split: Split) -> Split:
    """The unit comes first, unless only the second parts all have a digit."""
    first, second = (all(_DIGIT.search(pair[side]) for pair in split.values()) for side in (0, 1))
    return {tag: (b, a) for tag, (a, b) in split.items()} if second and not first else split


def _with_short_ids(split: Split) -> Split:
    """ "North/P-101" is P-101, as the work orders call it, unless another site has one too."""
    short = {unit: _PATH_SEPARATOR.split(unit)[-1] for unit, _ in split.values()}
    if len(set(short.values())) < len(short) or not all(short.values()):
        return split
    return {tag: (short[unit], sensor) for tag, (unit, sensor) in split.items()}
