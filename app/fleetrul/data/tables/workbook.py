"""Excel workbooks."""

import io
import logging
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import fastexcel
import numpy as np
import polars as pl

from fleetrul.data.names import find, listing
from fleetrul.data.tables.decoder import decoded
from fleetrul.data.tables.frames import check_text
from fleetrul.data.tables.header import SAMPLE_ROWS, Header, find_header
from fleetrul.data.tables.limits import check_shape, check_size
from fleetrul.data.tables.numbers import decimal_mark
from fleetrul.data.tables.table import Places, Source, Table
from fleetrul.data.vocabulary import role_of
from fleetrul.errors import InputError, LimitError

_DAMAGE = (
    fastexcel.FastExcelError,
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)
_ADVICE = "Clear any stray cell far from the table, or save the table as CSV."
_LONGEST_CAUSE = 200
# What fastexcel takes for a cell, filled or not.
_BYTES_PER_CELL = 32
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,9})"')
_FAR_CELL = re.compile(rb'<c r="([A-Z]{2,3})\d+"[^<>/]*>')

# Without a handler, its remarks on empty columns would be printed.
logging.getLogger("fastexcel").addHandler(logging.NullHandler())


def read_workbook(content: bytes, source: Source) -> Table:
    """The sheet that the layout names, or the only one with a table of readings."""
    name, first_rows, *cells = decoded(_sheet, content, source, _ADVICE)
    header = find_header(first_rows, source)
    unnamed = [f"unnamed {number + 1}" for number in range(len(header.names), len(cells))]
    frame = pl.DataFrame(dict(zip(header.names + unnamed, cells, strict=False)))
    source.report.read(source.name, f'workbook, sheet "{name}"')
    rows = np.arange(frame.height) + header.rows + 1
    words = [column.head(SAMPLE_ROWS) for column in cells if column.dtype == pl.String]
    decimal = (decimal_mark(pl.concat(words)) if words else None) or source.layout.decimal
    return Table(frame, Places(source.name, "row", rows), decimal)


def _sheet(content: bytes, source: Source) -> Iterator[Any]:
    """The chosen sheet's name, its first rows as text, and then each column below the header."""
    try:
        _check_archive(content, source)
        book = fastexcel.read_excel(content)
        name = _chosen_sheet(book, source)
        first_rows = _first_rows(book, name, source)
        skipped = find_header(first_rows, source).rows
        sheet = book.load_sheet(name, header_row=None, skip_rows=skipped, schema_sample_rows=None)
        check_shape(source.name, sheet.height, sheet.width, source.largest)
        check_text(frame := sheet.to_polars(), source)
    except _DAMAGE as error:
        cause = str(error).partition("\n")[0][:_LONGEST_CAUSE]
        raise InputError(f"{source.name} is not a workbook, or is damaged ({cause}).") from None
    yield from (name, first_rows, *frame.get_columns())


def _check_archive(content: bytes, source: Source) -> None:
    """Name the usual causes of a workbook that is too large, before the decoder meets its cap."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{source.name} is a zip archive, not an xlsx workbook. Unpack it and name the "
                "files, or save it as xlsx."
            )
        check_size(source.name, sum(part.file_size for part in archive.infolist()), source.largest)
        for part in archive.namelist():
            if part.startswith("xl/worksheets/"):
                rows, columns = _span(archive.read(part))
                if rows * columns * _BYTES_PER_CELL > source.largest:
                    raise LimitError(
                        f"{source.name} has a sheet that spans {rows:,} rows and {columns:,} "
                        f"columns, which is beyond the limit. {_ADVICE}"
                    )


def _span(sheet: bytes) -> tuple[int, int]:
    """The rows and columns that a sheet's values span, at least. All of that is decoded."""
    last_cell = _FILLED_CELL.match(sheet, sheet.rfind(b"<c ", 0, max(sheet.rfind(b"</c>"), 0)))
    letters = {cell[1] for cell in _FAR_CELL.finditer(sheet)}
    columns = max(map(_column_number, [*letters, last_cell[1] if last_cell else b"A"]))
    return int(last_cell[2]) if last_cell else sheet.count(b"<row"), columns


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _first_rows(book: fastexcel.ExcelReader, name: str, source: Source) -> list[list[str]]:
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, n_rows=SAMPLE_ROWS, dtypes="string")
    if sheet.visible != "visible" and len(book.sheet_names) > 1:
        return []
    check_text(frame := sheet.to_polars(), source)
    return [[cell or "" for cell in row] for row in frame.rows()]


def _chosen_sheet(book: fastexcel.ExcelReader, source: Source) -> str:
    names, wanted = book.sheet_names, source.layout.sheet
    if wanted:
        candidates = [name for name in names if name == find(wanted, names)]
    elif len(names) > 1:
        samples = {name: _first_rows(book, name, source) for name in names}
        headers = {
            n: find_header(rows, source) for n, rows in samples.items() if any(map(any, rows))
        }
        tables = [name for name, header in headers.items() if header.rows]
        candidates = [name for name in tables if _has_time(headers[name], source)] or tables
    else:
        candidates = names
    if len(candidates) != 1:
        problem = f'has no sheet "{wanted}"' if wanted else "has no single sheet of readings"
        raise InputError(f"{source.name} {problem}. Choose with --sheet from: {listing(names)}.")
    return candidates[0]


def _has_time(header: Header, source: Source) -> bool:
    named = source.layout.time and find(source.layout.time, header.names)
    return bool(named) or any(role_of(name) in ("time", "calendar") for name in header.names)
