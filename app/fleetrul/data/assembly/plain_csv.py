"""A short cut for the CSV that feeds send: a header, then rows of a unit, a time and numbers.

Working out a table's form and its columns' roles costs several times more than parsing a thousand
rows. Here the general reader settles that once for each header, on a made-up row. Whatever could
make it decide otherwise, or warn, or refuse, is left to it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from fleetrul.data.assembly.readings import Readings
from fleetrul.data.columns.clock import read_times, require_ages
from fleetrul.data.columns.unit_ids import units_from_column
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import Trained
from fleetrul.data.tables.delimited import ROWS_TO_JUDGE_NUMBERS_BY, is_plain_number
from fleetrul.data.tables.limits import check_lines, check_shape
from fleetrul.data.tables.table import Places, Table
from fleetrul.data.vocabulary import role_of, tag_role_of
from fleetrul.errors import InputError

_OTHER_SYNTAX = (b'"', b"\t", b";", b"|", b"\r", b"\0")


@dataclass(frozen=True, eq=False)
class PlainHeader:
    """Columns that are a model's own, exactly as it spells them. `sample` is the made-up row."""

    names: list[str]
    unit: str
    time: str
    sample: Readings

    @classmethod
    def of(cls, line: str, model: Trained, read: Callable[[bytes], Readings]) -> Self | None:
        """None unless the names alone say what each column is. `read` is the general reader."""
        names, layout = line.split(","), model.layout
        known = {*model.columns, *model.unused, *layout.left_out}
        sensors = tuple(n for n in names if n in known and _only_a_sensor(n))
        reads_words = layout.missing or (layout.running and layout.running.on_words)
        if not sensors or len(sensors) + 2 != len(names) or reads_words:
            return None
        with suppress(InputError):
            sample = read(f"{line}\n{','.join('1' * len(names))}".encode())
            unit, time = sample.layout.unit or "", sample.layout.time or ""
            named = unit in (layout.unit, "unit") and time in (layout.time, "time")
            only_these = sample.columns == sensors and {unit, time} == set(names) - set(sensors)
            if named and only_these and not (sample.attributes or sample.warnings):
                return cls(names, unit, time, sample)
        return None

    def read(self, content: bytes, source: str, largest: int, unix: bool) -> Readings | None:
        """The rows of `content` below this header, if they are all plain. Their report is empty."""
        if any(mark in content for mark in _OTHER_SYNTAX):
            return None
        with suppress(InputError, pl.exceptions.PolarsError, IndexError):
            table = self._table(content, source, largest)
            return None if table is None else self._readings(table, unix)
        return None

    def _table(self, content: bytes, source: str, largest: int) -> Table | None:
        breaks = content.count(b"\n")
        check_lines(source, content)
        check_shape(source, breaks, len(self.names), largest)
        position = self.names.index(self.time)
        first = content.split(b"\n", ROWS_TO_JUDGE_NUMBERS_BY + 1)[1:][:ROWS_TO_JUDGE_NUMBERS_BY]
        times = [line.split(b",")[position].decode(errors="replace") for line in first if line]
        words = [self.unit] if all(map(is_plain_number, times)) else [self.unit, self.time]
        schema = {name: pl.String if name in words else pl.Float64 for name in self.names}
        frame, rows = pl.read_csv(content, schema=schema), breaks - content.endswith(b"\n")
        # Polars fills a short row with nulls.
        commas = (rows + 1) * (frame.width - 1)
        ragged = frame.to_series(-1).has_nulls() and content.count(b",") != commas
        if ragged or frame.height != rows:
            return None
        table = Table(frame, Places(source, "line", np.arange(2, rows + 2)))
        return table if table.tidied(ReadingReport()).frame.height == rows else None

    def _readings(self, table: Table, unix: bool) -> Readings | None:
        cells = [table.frame.get_column(name) for name in self.sample.columns]
        values = pl.DataFrame(cells).to_numpy(order="c")
        if not (finite := np.isfinite(values)).all():
            empty = sum(column.null_count() for column in cells)
            # A row with no number in it may be a header, or give the units of measure.
            if np.count_nonzero(~finite) > empty or not finite.any(axis=1).all():
                return None
        times = read_times(table, self.time, self.sample.layout, unix)
        require_ages(table, times)
        units = units_from_column(table, self.unit)
        if not "".join(units.names).isprintable():
            return None
        return replace(
            self.sample,
            unit_ids=units.names,
            unit_index=units.codes,
            times=times.values,
            stamped=times.stamped,
            values=values,
            places=(table.places,),
            report=ReadingReport(),
        )


def _only_a_sensor(name: str) -> bool:
    """Whether its name suggests no other role, whatever the cells hold."""
    holds_tag_values = tag_role_of(name) in ("value", "maybe value")
    return role_of(name) in (None, "condition", "maybe condition") and not holds_tag_values
