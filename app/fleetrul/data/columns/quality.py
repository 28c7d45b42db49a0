"""Columns that say whether the values beside them can be trusted."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from fleetrul.arrays import Mask
from fleetrul.data.columns.roles import Columns
from fleetrul.data.columns.unit_ids import read_labels
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import find
from fleetrul.data.tables.numbers import holds_numbers
from fleetrul.data.vocabulary import tag_role_of
from fleetrul.data.words import is_bad_quality, key

_QUALITY_OF = re.compile(r"(?P<sensor>.*?)[\W_]*quality\W*", re.I)


def bad_tag_rows(columns: Columns, report: ReadingReport) -> Mask:
    """In a table with a row for each value, the rows of bad quality."""
    bad = np.zeros(columns.table.frame.height, dtype=bool)
    for name in [name for name in columns.free if tag_role_of(name) in ("quality", "doubt")]:
        bad |= _take_bad_rows(columns, name, report)
    return bad


def blank_bad_cells(columns: Columns, report: ReadingReport) -> None:
    """Empty the cells that "Quality" or "Vibration quality" calls bad.

    In such a table a quality may also be a measurement, so only one that says "good" counts.
    """
    for name in columns.named_like(None):
        if not (match := _QUALITY_OF.fullmatch(name)) or holds_numbers(columns.table, name):
            continue
        if not any(
            key(label).startswith("good") for label in read_labels(columns.table, name).names
        ):
            continue
        bad = pl.Series(_take_bad_rows(columns, name, report))
        table, sensor = columns.table, find(match["sensor"], columns.free)
        numeric = (n for n in columns.named_like(None) if holds_numbers(table, n))
        covered = [sensor] if sensor else [] if match["sensor"] else numeric
        blanked = [pl.when(~bad).then(table.frame[column]).alias(column) for column in covered]
        columns.table = replace(table, frame=table.frame.with_columns(blanked))


def _take_bad_rows(columns: Columns, name: str, report: ReadingReport) -> Mask:
    columns.take(name)
    labels = read_labels(columns.table, name)
    if tag_role_of(name) == "doubt":
        marks = [key(label) in ("true", "1", "yes") for label in labels.names]
    else:
        counts = np.bincount(labels.codes + 1)[1:]
        marks = [is_bad_quality(label, labels.names[counts.argmax()]) for label in labels.names]
    bad: Mask = np.array([*marks, False])[labels.codes]
    report.count("Values of bad quality, taken as missing", int(bad.sum()))
    return bad
