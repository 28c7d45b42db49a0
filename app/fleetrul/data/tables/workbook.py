"""Excel workbooks."""

import io
import logging
import re
import zipfile
import zlib

import fastexcel
import numpy as np
import polars as pl

from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import find, listing
from fleetrul.data.tables.header import SAMPLE_ROWS, Header, find_header
from fleetrul.data.tables.limits import check_size
from fleetrul.data.tables.numbers import decimal_mark
from fleetrul.data.tables.table import Places, Source, Table
from fleetrul.data.vocabulary import role_of
from fleetrul.errors import InputError, LimitError

_DAMAGE = (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
_BYTES_PER_CELL = 32

# Without a handler, its remarks on empty columns would be printed.
logging.getLogger("fastexcel").addHandler(logging.NullHandler())


def read_workbook(content: bytes, source: Source) -> Table:
    """The sheet that the layout names, or the only one with a table of readings."""
    try:
        _check_archive(content, source)
        book = fastexcel.read_excel(content)
        name = _chosen_sheet(book, source)
        header = find_header(_first_rows(book, name), source)
        sheet = book.load_sheet(
            name, header_row=None, skip_rows=header.rows, schema_sample_rows=None
        )
        cells = sheet.to_polars().get_columns()
    except _DAMAGE as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{source.name} is not a workbook, or is damaged ({cause}).") from None
    unnamed = [f"unnamed {number + 1}" for number in range(len(header.names), len(cells))]
    frame = pl.DataFrame(dict(zip(header.names + unnamed, cells, strict=False)))
    source.report.read(source.name, f'workbook, sheet "{name}"')
    rows = np.arange(frame.height) + header.rows + 1
    words = [column.head(SAMPLE_ROWS) for column in cells if column.dtype == pl.String]
    decimal = (decimal_mark(pl.concat(words)) if words else None) or source.layout.decimal
    return Table(frame, Places(source.name, "row", rows), decimal)


def _check_archive(content: bytes, source: Source) -> None:
    """Refuse what would not fit in memory: a sheet is held as a full rectangle of cells."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{source.name} is a zip archive, not an xlsx workbook. Unpack it and name the "
                "files, or save it as xlsx."
            )
        check_size(source.name, sum(part.file_size for part in archive.infolist()), source.largest)
        for part in archive.namelist():
            if part.startswith("xl/worksheets/"):
                sheet = archive.read(part)
                filled = re.findall(rb' r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', sheet[-2000:])
                far = set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', sheet))
                columns = max(map(_column_number, far), default=26)
                rows = max((int(row) for _, row in filled), default=sheet.count(b"<row"))
                if rows * columns * _BYTES_PER_CELL > source.largest:
                    raise LimitError(
                        f"{source.name} has a sheet that spans {rows:,} rows and {columns:,} "
                        "columns, which is beyond the limit. Clear any stray cell far from the "
                        "table, or save the table as CSV."
                    )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _first_rows(book: fastexcel.ExcelReader, name: str) -> list[list[str]]:
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, n_rows=SAMPLE_ROWS, dtypes="string")
    if sheet.visible != "visible" and len(book.sheet_names) > 1:
        return []
    return [[cell or "" for cell in row] for row in sheet.to_polars().rows()]


def _chosen_sheet(book: fastexcel.ExcelReader, source: Source) -> str:
    names, wanted = book.sheet_names, source.layout.sheet
    if wanted:
        candidates = [name for name in names if name == find(wanted, names)]
    elif len(names) > 1:
        aside = Source(source.name, source.layout, ReadingReport(), source.largest)
        samples = {name: _first_rows(book, name) for name in names}
        headers = {
            n: find_header(rows, aside) for n, rows in samples.items() if any(map(any, rows))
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
