"""Tables of tags: with a row for each value, or with a column for each tag."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from fleetrul.arrays import Array, Indices
from fleetrul.data.columns.clock import holds_timestamps
from fleetrul.data.columns.measurements import finite_numbers
from fleetrul.data.columns.quality import bad_tag_rows
from fleetrul.data.columns.roles import Columns
from fleetrul.data.columns.unit_ids import Labels, read_labels, units_from_column
from fleetrul.data.load_options import Request
from fleetrul.data.names import find, listing, shortened, unit_id
from fleetrul.data.plant.tag_splitting import Split, split_tags
from fleetrul.data.plant.tags import TagPattern
from fleetrul.data.tables.limits import LARGEST_BYTES, check_labels, check_shape
from fleetrul.data.tables.numbers import holds_numbers, without_measure
from fleetrul.data.tables.table import Table
from fleetrul.data.vocabulary import role_of, tag_role_of
from fleetrul.data.words import key
from fleetrul.errors import InputError

Fields = dict[str, dict[str, str]]
"""For each tag that is read: its "unit", its "sensor" and any other fields of the pattern."""

_EXAMPLE = "as in --tags '{site}/{unit}.{sensor}'"
_MEASURE = re.compile(r"[^°%/]*+.+|[mk]?([avwmsg]|pa|hz|wh)|bar|psi|rpm|(deg ?)?[cfk]", re.I)
_PART_OF_A_MACHINE = re.compile(r"(sensor|s|ch|channel|phase|l|axis|cyl\w*|zone|stage|bearing)\d+")


class TagValues(NamedTuple):
    """One value a row. `rows` are positions in the table, and `fields` are by unit."""

    rows: Indices | slice
    units: Labels
    sensors: Labels
    values: Array
    fields: dict[str, list[str | None]]


@dataclass(frozen=True, eq=False)
class TagRows:
    """A table with a row for each value. Without `fields`, each tag is just a sensor's name."""

    value: str
    tags: Labels
    fields: Fields | None
    unit: str | None


def find_tag_rows(columns: Columns, request: Request) -> TagRows | None:
    """The tags of a table that has a row for each value. Their columns are taken."""
    table, flags = columns.table, request.flags
    free = [name for name in columns.free if not find(name, [flags.unit or "", flags.time or ""])]
    values = [name for name in free if tag_role_of(name) == "value"]
    values = values or [name for name in free if tag_role_of(name) == "maybe value"]
    names = [name for role in ("tag", "maybe tag") for name in free if tag_role_of(name) == role]
    if not values or not names or find(values[0], [*columns.sensors, *flags.keep]):
        return None
    names = [name for name in names if not table.frame[name].dtype.is_numeric()]
    varied = next((n for n in names if table.frame[n].n_unique() > 1), None)
    if not names:
        return None
    tag = varied or names[0]
    tags = units_from_column(table, tag, "a tag")
    check_labels(table.source, tags.names, "tag")
    unit = _unit_beside(columns, tag, values[0], tags)
    fields = None
    if _pattern(request, tags.names) or not unit:
        fields = _fields(table, tags.names, request, must=tag_role_of(tag) == "tag")
    known = any(find(name, _known_sensors(request)) for name in tags.names)
    named_by_file = flags.tags and not unit
    is_sensor = tag_role_of(tag) == "tag" or (unit and len(tags.names) > 1) or named_by_file
    has_quality = any(tag_role_of(n) == "quality" and "quality" in key(n) for n in free)
    if not (fields or known or is_sensor or has_quality):
        return None
    columns.take(tag, values[0], unit, *(n for n in free if tag_role_of(n) == "measure"))
    request.report.chose("layout", f'a row for each value, with tags in "{tag}"')
    return TagRows(values[0], tags, fields, None if fields else unit)


def read_tag_rows(
    columns: Columns, found: TagRows, units: Labels | None, request: Request
) -> TagValues:
    """`units` are each row's, if the tags name none."""
    table, tags = columns.table, found.tags
    units, sensors, extra = (units, tags, {}) if units else _labelled(tags, found.fields or {})
    check_shape(table.source, 0, len(sensors.names), LARGEST_BYTES)
    good = ~bad_tag_rows(columns, request.report) & (sensors.codes >= 0)
    values = np.full(table.frame.height, np.nan)
    for code, name in enumerate(sensors.names):
        rows = np.flatnonzero(good & (sensors.codes == code))
        values[rows] = _values(table.part(rows, found.value), found.value, name, request)
    if (sensors.codes >= 0).all():
        return TagValues(slice(None), units, sensors, values, extra)
    rows = np.flatnonzero(sensors.codes >= 0)
    return TagValues(rows, units.at(rows), sensors.at(rows), values[rows], extra)


def read_tag_columns(columns: Columns, request: Request, dated: bool) -> TagValues | None:
    """The values of a table that has a column for each tag, and no column of units."""
    table, names = columns.table, columns.free
    if any(find(name, _known_sensors(request)) for name in names):
        return None
    if _pattern(request, names):
        fields = _fields(table, names, request, must=True)
    else:
        splits = split_tags(names, _known_sensors(request)) if dated and names else []
        if not splits or not (request.model or all(map(_names_machines, splits))):
            return None
        fields = _fields(table, names, request, must=True)
    if not fields:
        return None
    columns.take(*names)
    request.report.chose("layout", "a column for each tag")
    cells = [_values(table, tag, fields[tag]["sensor"], request) for tag in fields]
    rows = [np.flatnonzero(~np.isnan(column)) for column in cells]
    values = np.concatenate([column[at] for column, at in zip(cells, rows, strict=True)])
    if not len(values):
        raise InputError(f"{table.source} has no values for any tag.")
    filled = [tag for tag, at in zip(fields, rows, strict=True) if len(at)]
    codes = np.repeat(np.arange(len(filled)), [len(at) for at in rows if len(at)])
    units, sensors, extra = _labelled(Labels(tuple(filled), codes), fields)
    return TagValues(np.concatenate(rows), units, sensors, values, extra)


def _known_sensors(request: Request) -> list[str]:
    layout, model = request.remembered, request.model
    return [*model.columns, *model.unused, *layout.measured] if model else []


def _pattern(request: Request, tags: Sequence[str]) -> TagPattern | None:
    """The pattern of --tags, if it is one for these tags rather than for the files' names."""
    pattern = TagPattern.parse(request.layout.tags) if request.layout.tags else None
    if pattern and "sensor" in pattern.fields and any(map(pattern.match, tags)):
        return pattern
    return None


def _fields(table: Table, tags: Sequence[str], request: Request, must: bool) -> Fields | None:
    """Each tag's fields, or None if the tags are plain names. With `must`, others are refused."""
    if pattern := _pattern(request, tags):
        fields = {tag: found for tag in tags if (found := pattern.match(tag))}
    else:
        splits = split_tags(tags, _known_sensors(request))
        paths = all(re.search(r"[^\d][./\\:]|[./\\:][^\d]", tag) for tag in tags)
        stated = "{sensor}" in (request.flags.tags or "")
        if len(splits) > 1 or stated or (not splits and paths and (must or len(tags) > 1)):
            problem = "do not have the form of --tags" if stated else "can be read in several ways"
            raise InputError(
                f"{table.source}: the tags ({listing(tags, 4)}) {problem}. Say where the unit and "
                f"the sensor are, {_EXAMPLE}, or name a column of units with --unit."
            )
        if not splits:
            return None
        fields = {tag: {"unit": u, "sensor": s} for tag, (u, s) in _shared(splits[0]).items()}
    example = next(iter(fields))
    unit, sensor = fields[example]["unit"], fields[example]["sensor"]
    request.report.roles.setdefault(
        "unit", [f'from tags: "{shortened(example)}" is the sensor {sensor} of {unit}']
    )
    unknown = [tag for tag in tags if tag not in fields]
    if unknown and (pattern or not request.model):
        message = f"{table.source}: tags that name no unit and sensor are not read: "
        request.report.warn("tag_skipped", f"{message}{listing(unknown)}.")
    return fields


def _shared(split: Split) -> Split:
    """Without the "units" that share no sensor with another, such as a weather station."""
    owners: dict[str, set[str]] = {}
    for unit, sensor in split.values():
        owners.setdefault(sensor, set()).add(unit)
    fleet = {unit for units in owners.values() if len(units) > 1 for unit in units}
    return {tag: pair for tag, pair in split.items() if pair[0] in fleet} or split


def _names_machines(split: Split) -> bool:
    """A column such as "temp_max" or "phase1_volts" is one machine's sensor, and no tag."""
    units = {unit for unit, _ in split.values()}
    numbered = all(re.search(r"\d", unit) for unit in units)
    pathlike = len(units) > 1 and all(re.search(r"[./\\:{]", tag) for tag in split)
    return (numbered or pathlike) and not any(_PART_OF_A_MACHINE.fullmatch(key(u)) for u in units)


def _unit_beside(columns: Columns, tag: str, value: str, tags: Labels) -> str | None:
    """The column of units in a table of tag rows: the one whose units share their tags."""
    if stated := columns.stated("unit"):
        return stated
    table = columns.table
    others = [name for name in columns.free if name not in (tag, value)]
    named = [n for n in others if role_of(n) in ("unit", "maybe unit", "unit or sensor")]
    unnamed = [n for n in others if not (role_of(n) or tag_role_of(n) or holds_numbers(table, n))]
    for group in (named, [name for name in unnamed if not holds_timestamps(table, name)]):
        counts = {}
        for name in group:
            labels = read_labels(table, name)
            pairs = len(np.unique(labels.codes.astype(np.int64) * len(tags.names) + tags.codes))
            shares_tags = len(tags.names) < pairs and len(labels.names) < table.frame.height / 2
            alone = len(labels.names) == 1 and group is named and not split_tags(tags.names)
            if (shares_tags or alone) and not all(map(_MEASURE.fullmatch, labels.names)):
                counts[name] = len(labels.names)
        if counts:
            return max(counts, key=counts.__getitem__)
    return None


def _labelled(tags: Labels, fields: Fields) -> tuple[Labels, Labels, dict[str, list[str | None]]]:
    """Each row's unit and sensor, and each unit's other fields."""

    def labels(spellings: list[str | None]) -> Labels:
        position: dict[str, int] = {}
        codes = [-1 if s is None else position.setdefault(s, len(position)) for s in spellings]
        return Labels(tuple(position), np.array(codes, dtype=np.int32)[tags.codes])

    parts = [fields.get(tag) for tag in tags.names]
    spelling: dict[str, str] = {}
    units = labels([unit_id(part["unit"]) if part else None for part in parts])
    sensors = labels(
        [spelling.setdefault(key(p["sensor"]), p["sensor"]) if p else None for p in parts]
    )
    of_unit = {unit_id(part["unit"]): part for part in fields.values()}
    others = [name for name in next(iter(fields.values())) if name not in ("unit", "sensor")]
    return units, sensors, {name: [of_unit[unit][name] for unit in units.names] for name in others}


def _values(table: Table, column: str, sensor: str, request: Request) -> Array:
    """One tag's numbers. A tag of text has none, unless it is the running signal."""
    rule = request.layout.running
    if find(sensor, request.layout.ignore):
        return np.full(table.frame.height, np.nan)
    if not (rule and find(sensor, [rule.column])):
        if table.frame[column].dtype == pl.String:
            cells = without_measure(table.text(column))
            table = replace(table, frame=cells.to_frame())
        if not holds_numbers(table, column):
            request.report.left_out[sensor] = "not numbers"
            return np.full(table.frame.height, np.nan)
    return finite_numbers(table, column, sensor, request)
