"""A table that knows where each of its rows came from."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import polars as pl

from fleetrul.arrays import Indices, Mask
from fleetrul.data.export import unguarded
from fleetrul.data.layout import Layout
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import shortened, tidy
from fleetrul.data.tables.limits import LARGEST_BYTES
from fleetrul.errors import InputError

PADDING = " \t\r\n\0\u00a0\u202f\u3000\ufeff"

_SUMMARY = re.compile(r"(grand )?(totals?|sum|average|mean):?", re.I)
_REPEATED = "\0"


class EmptyTableError(InputError):
    """A table has a header and no rows."""


@dataclass(frozen=True)
class Source:
    """An input being read: what to call it, what the user said of it, and where to report."""

    name: str
    layout: Layout
    report: ReadingReport
    largest: int = LARGEST_BYTES


@dataclass(frozen=True, eq=False)
class Places:
    """The number of each row in its source, where a row is a `noun`, such as "line"."""

    source: str
    noun: str
    numbers: Indices

    def of(self, row: int) -> str:
        return f"{self.source}, {self.noun} {self.numbers[row]}"


@dataclass(frozen=True, eq=False)
class Table:
    """Columns hold numbers, dates or text. `decimal` is the mark that the file shows, if any.

    `missing` are the user's own words for a missing value, in lower case.
    """

    frame: pl.DataFrame
    places: Places
    decimal: str | None = "."
    missing: tuple[str, ...] = ()

    @property
    def source(self) -> str:
        return self.places.source

    def place(self, row: int, column: str) -> str:
        return f'{self.places.of(row)}, column "{shortened(column)}"'

    def text(self, column: str) -> pl.Series:
        """A column as trimmed text, with null for an empty cell."""
        cells = self.frame[column]
        if cells.dtype.is_float():
            cells = cells.fill_nan(None)
        elif cells.dtype == pl.Duration:
            cells = cells.dt.to_string()
        cells = cells.cast(pl.String).str.strip_chars(PADDING)
        return cells.set(cells == "", None)

    def part(self, rows: Indices | slice, *columns: str) -> Self:
        """Some rows of some columns."""
        frame = pl.DataFrame([self.frame[name][rows] for name in columns])
        return replace(
            self, frame=frame, places=replace(self.places, numbers=self.places.numbers[rows])
        )

    def tidied(self, report: ReadingReport) -> Self:
        """The table without empty rows, repeats of its header, totals and repeated columns."""
        table = self._without_empty_rows()._without_repeated_columns(report)
        words = [name for name, kind in table.frame.schema.items() if kind == pl.String]
        if len(words) > 1:
            named = [pl.col(n).str.strip_chars(PADDING).eq_missing(n) for n in words]
            table = table.without(table._where(pl.sum_horizontal(named) > 1))
        if not table.frame.height:
            raise EmptyTableError(f"{self.source} has no rows of data.")
        return table._without_totals(report)

    def _where(self, condition: pl.Expr) -> Mask:
        return self.frame.select(condition).to_series().to_numpy()

    def without(self, rows: Mask) -> Self:
        if not rows.any():
            return self
        places = replace(self.places, numbers=self.places.numbers[~rows])
        return replace(self, frame=self.frame.filter(pl.Series(~rows)), places=places)

    def _without_empty_rows(self) -> Self:
        if any(c.dtype != pl.String and not c.has_nulls() for c in self.frame.iter_columns()):
            return self
        empty = [
            pl.nth(index).str.strip_chars(PADDING).fill_null("") == ""
            if kind == pl.String
            else pl.nth(index).is_null()
            for index, kind in enumerate(self.frame.dtypes)
        ]
        return self.without(self._where(pl.all_horizontal(empty)))

    def _without_repeated_columns(self, report: ReadingReport) -> Self:
        repeats = [name for name in self.frame.columns if _REPEATED in name]
        for repeat in repeats:
            name = repeat.partition(_REPEATED)[0]
            if not self.frame[repeat].equals(self.frame[name]):
                raise InputError(
                    f'{self.source} has two columns named "{shortened(name)}", with different '
                    "values. Rename or remove one."
                )
            report.note(f'The column "{name}" is there twice, and is read once.')
        kept = [column for column in self.frame.iter_columns() if column.name not in repeats]
        return replace(self, frame=pl.DataFrame(kept)) if repeats else self

    def _without_totals(self, report: ReadingReport) -> Self:
        last = self.frame.height - 1
        cells = zip(self.frame.columns, self.frame.row(last), strict=True)
        name, label = next((name, cell) for name, cell in cells if cell is not None)
        if last < 2 or not isinstance(label, str) or not _SUMMARY.fullmatch(tidy(label)):
            return self
        if (rows := self.frame[name].eq_missing(label).to_numpy()).sum() > 1:
            return self
        report.warn("row_skipped", f'{self.places.of(last)} starts "{label}", and is skipped.')
        return self.without(rows)._without_totals(report)


def source_name(item: object, otherwise: str) -> str:
    """What messages call an input. A data frame has no name of its own."""
    return os.fsencode(item).decode(errors="replace") if isinstance(item, Path) else otherwise


def column_names(header: Sequence[str]) -> list[str]:
    """Distinct names for a header's cells. `Table.tidied` settles those that were repeated."""
    names: dict[str, None] = {}
    for number, cell in enumerate(header, 1):
        name = tidy(unguarded(cell)) or f"unnamed {number}"
        if name == "*" or (name.startswith("^") and name.endswith("$")):
            name = f"({name})"  # Polars would take it for a pattern.
        names[f"{name}{_REPEATED}{number}" if name in names else name] = None
    return list(names)
