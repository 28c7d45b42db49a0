"""Finds a table's header among titles, export details, group names and a row of units."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from fleetrul.data.tables.limits import check_shape
from fleetrul.data.tables.table import PADDING, Source, column_names
from fleetrul.data.vocabulary import CMAPSS_COLUMNS, measure_of, role_of
from fleetrul.errors import InputError

SAMPLE_ROWS = 100

_FIGURES = re.compile(r"[-+(\u2212]?[.,]?\d[-+\d.,:/ \u00a0\u202f)eETZ]*([AP]M|[ap]m|UTC)?")


@dataclass(frozen=True)
class Header:
    """The column names, and the number of rows before the data."""

    names: list[str]
    rows: int


def is_figure(cell: str) -> bool:
    """Whether a cell is written like a number or a date."""
    return _FIGURES.fullmatch(cell.strip(PADDING)) is not None


def find_header(rows: Sequence[Sequence[str]], source: Source) -> Header:
    """The header of a table, from its first rows. A table with none gets numbered columns."""
    if not any(map(_filled, rows)):
        raise InputError(f"{source.name} is empty.")
    check_shape(source.name, 0, max(map(_extent, rows)), source.largest)
    index = _header_row(rows)
    if index is None:
        return _numbered(rows)
    cells = [*rows[index][: _extent(rows[index])]]
    cells[0] = cells[0].removeprefix("# ")
    if skipped := sum(1 for row in rows[:index] if _filled(row)):
        source.report.note(f"Skipped {skipped} row{'s' * (skipped > 1)} above the header.")
    if index + 2 < len(rows) and _gives_units(rows[index + 1], cells):
        source.report.note("Skipped a row of units below the header.")
        index += 1
    if rows[0][:1] == ["TOA5"]:  # A Campbell logger writes a row of units and one of statistics.
        return Header(column_names(rows[1]), 4)
    return Header(column_names(cells), index + 1)


def _header_row(rows: Sequence[Sequence[str]]) -> int | None:
    """Of the rows of words above the data, the one that names most roles, or else most columns."""
    usual = _usual_width(rows)
    best, best_score = None, (0, 0)
    for index, row in enumerate(rows):
        cells = _filled(row)
        roles = {role_of(cell) for cell in cells if not is_figure(cell)} - {None}
        timed = not roles.isdisjoint(("time", "calendar"))
        if any(map(is_figure, cells)) and not (timed and roles & {"unit", "maybe unit"}):
            if best is not None and (best_score[0] > 3 or len(cells) >= max(3, usual)):
                break
        elif len(cells) >= min(usual, max(2, usual / 2)) or (timed and len(cells) > 1):
            score = (2 * timed + min(len(roles), 2), len(set(cells)))
            if score > best_score and not (
                best == index - 1 and _gives_units(row, rows[index - 1])
            ):
                best, best_score = index, score
    return best


def _numbered(rows: Sequence[Sequence[str]]) -> Header:
    width = _usual_width(rows)
    first = next((i for i, row in enumerate(rows) if any(map(is_figure, row))), 0)
    cells = _filled(rows[first])
    if width == len(cells) == len(CMAPSS_COLUMNS) and all(map(is_figure, cells)):
        counts = [re.fullmatch(r"\d+(\.0*)?", cell) for cell in cells[:2]]
        if all(counts):
            return Header(list(CMAPSS_COLUMNS), first)
    return Header([f"column{n + 1}" for n in range(max(map(_extent, rows)))], first)


def _gives_units(row: Sequence[str], header: Sequence[str]) -> bool:
    cells = _filled(row)
    if not cells or any(map(is_figure, cells)) or any(len(cell) > 24 for cell in cells):
        return False
    bracketed = all(cell[0] in "([" for cell in cells)
    unitless = any(cell.strip(PADDING) in ("", "-") for cell in row[:2])
    under_time = (cell for cell, name in zip(row, header, strict=False) if role_of(name) == "time")
    timed = any(map(measure_of, under_time))
    return (bracketed or unitless or timed) and not any(role_of(cell) == "unit" for cell in cells)


def _filled(row: Sequence[str]) -> list[str]:
    return [text for cell in row if (text := cell.strip(PADDING))]


def _extent(row: Sequence[str]) -> int:
    return next((n for n in range(len(row), 0, -1) if row[n - 1].strip(PADDING)), 0)


def _usual_width(rows: Sequence[Sequence[str]]) -> int:
    widths = Counter(len(_filled(row)) for row in [row for row in rows if any(row)][-10:])
    return max(widths, key=lambda width: (width > 1, widths[width], width))
