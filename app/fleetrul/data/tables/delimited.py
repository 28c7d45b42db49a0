"""Text with commas, semicolons, tabs, bars or spaces between its cells.

Polars reads a regular file as it is. Any other is first rewritten line by line, which also finds
the line at fault in a broken one.
"""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import polars as pl

from fleetrul.arrays import Indices
from fleetrul.data.names import find
from fleetrul.data.tables.header import SAMPLE_ROWS, Header, find_header, is_figure
from fleetrul.data.tables.limits import LONGEST_RECORD, check_shape
from fleetrul.data.tables.numbers import MISSING, decimal_mark
from fleetrul.data.tables.table import PADDING, EmptyTableError, Places, Source, Table
from fleetrul.data.vocabulary import CMAPSS_COLUMNS, role_of, tag_role_of
from fleetrul.errors import InputError

ROWS_TO_JUDGE_NUMBERS_BY = 4

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_BYTES = 8 << 20
# A spreadsheet may pad its rows with empty cells up to this width.
_WIDEST_ROW = 16_384
_MOST_CLUES = 10_000
_REMARK = re.compile(r"\s*(#|//|```|\(\d+ rows|\x1a)")
_BLANK_LINE = re.compile(rb"\n(?=\n)")
_LABELS = ("unit", "maybe unit", "unit or sensor", "mode", "maybe mode")


def read_delimited(text: bytes, encoding: str, source: Source) -> Table:
    """The table in UTF-8 `text`."""
    separator = _separator(text)
    if separator == " ":
        text = _single_spaced(text)
    sample = list(islice(_rows(text, separator, source), SAMPLE_ROWS))
    header = find_header([row for _, _, row in sample], source)
    body = [row for _, _, row in sample[header.rows :]]
    skipped = sample[header.rows - 1][1] if header.rows else 0
    check_shape(source.name, text.count(b"\n") - skipped, len(header.names), source.largest)

    decimal = _decimal(text, separator, body, source)
    numeric = _numeric_columns(header, body, source)
    frame = _parsed(text, separator, skipped, header.names, numeric, decimal)
    lines = None if frame is None else _regular_lines(text, separator, skipped, frame)
    if lines is None:
        del frame
        text, lines = _rewritten(text, separator, header, source)
        frame = _parsed(text, ",", 0, header.names, numeric, decimal)
    if frame is None:
        raise InputError(f"{source.name} cannot be read as a table. Save it again as CSV.")

    form = f"{encoding} text with {_SEPARATORS[separator]}" + ", decimal commas" * (decimal == ",")
    published = tuple(header.names) == CMAPSS_COLUMNS and not header.rows
    source.report.read(source.name, "C-MAPSS text" if published else form)
    return Table(frame, Places(source.name, "line", lines), decimal)


def is_plain_number(cell: str) -> bool:
    """With no leading zero, and no more digits than a float keeps."""
    return re.fullmatch(r"\s*[-+]?(?!0\d|\d{16})[\d.,]+([eE][-+]?\d+)?\s*", cell) is not None


def _separator(text: bytes) -> str:
    """The separator that Excel's first line declares, or the one that frees most numbers."""
    if declared := re.match(rb'"?sep=([,;|\t])', text):
        return declared[1].decode()
    start = islice(io.BytesIO(text[:_SAMPLE_BYTES]), SAMPLE_ROWS)
    lines = [line[:2000].decode(errors="ignore") for line in start if re.search(rb"\w", line)][-6:]

    def numbers_freed(separator: str) -> int:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        return sum(is_figure(cell) for row in rows if len(row) > 1 for cell in row)

    present = [mark for mark in "\t;|," if any(mark in line for line in lines)]
    freed = {mark: numbers_freed(mark) for mark in present}
    best = max(freed, key=freed.__getitem__, default=",")
    # Spaces also pad cells and sit in names, so they are the last resort.
    everywhere = all(best in line for line in lines[-2:])
    return best if everywhere or freed.get(best, 0) >= numbers_freed(" ") else " "


def _single_spaced(text: bytes) -> bytes:
    text = text.replace(b"\t", b" ").replace(b"  \n", b"\n")
    while b"  " in text:
        text = text.replace(b"  ", b" ")
    return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").strip(b" ")


def _rows(text: bytes, separator: str, source: Source) -> Iterator[tuple[int, int, list[str]]]:
    """Each row, after the numbers of its first and last lines."""
    lines = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="\n")
    length = 0

    def bounded() -> Iterator[str]:
        """Line breaks within quotation marks must not let a row grow without end."""
        nonlocal length
        for line in lines:
            if (length := length + len(line)) > LONGEST_RECORD + len(line):
                raise csv.Error
            yield line

    reader, done = csv.reader(bounded(), delimiter=separator, skipinitialspace=True), 0
    try:
        for row in reader:
            if reader.line_num > done + 1 and _swallows_rows(row, separator):
                raise csv.Error
            if len(row) > _WIDEST_ROW:
                check_shape(source.name, 0, len(row), source.largest)
            yield done + 1, reader.line_num, row
            done, length = reader.line_num, 0
    except csv.Error:
        raise InputError(
            f"{source.name}, line {done + 1}: a quotation mark is not closed, or a cell is far "
            "too long."
        ) from None


def _swallows_rows(row: list[str], separator: str) -> bool:
    later_lines = (line for cell in row for line in cell.split("\n")[1:])
    cells = (line.split(separator) for line in later_lines)
    return any(len(parts) >= len(row) and any(map(is_figure, parts)) for parts in cells)


def _decimal(text: bytes, separator: str, body: list[list[str]], source: Source) -> str | None:
    """The decimal mark that the file shows, or else the one stated; None if it is open."""
    stated = source.layout.decimal
    if separator == "," and b'"' not in text:
        return "."
    if b"," not in text and separator != ";" and not stated:
        return "."
    cells = pl.Series([cell.strip(PADDING) for row in body for cell in row], dtype=pl.String)
    if mark := decimal_mark(cells):
        return mark
    if separator != ",":
        marked = re.finditer(rb"(?<![\w.,:/])\d+[.,]\d[\d.,]*(?![\w:/-])", text)
        cells = pl.Series([m[0].decode() for m in islice(marked, _MOST_CLUES)], dtype=pl.String)
    if (mark := decimal_mark(cells) or stated) or separator != ";":
        return mark
    # Semicolons separate cells where the comma is taken for decimals, and points mark thousands.
    if cells.str.contains(r"^\d+,\d+$").any():
        return ","
    if len(unclear := cells.filter(cells.str.contains(r"^\d{1,3}\.\d{3}$"))):
        line = text.count(b"\n", 0, text.find(unclear[0].encode())) + 1
        raise InputError(
            f'{source.name}, line {line}: the point in "{unclear[0]}" may mark decimals or '
            "thousands. Pass --decimal '.' or --decimal ',', or separate cells with commas."
        )
    return "."


def _numeric_columns(header: Header, body: list[list[str]], source: Source) -> list[str]:
    """The columns worth trying as numbers. Ids such as 007 must stay text."""
    labels = (source.layout.unit, source.layout.mode, *source.layout.text_attributes)
    named = [find(name, header.names) for name in labels if name]
    numeric = []
    for index, name in enumerate(header.names):
        cells = [cell for row in body[:ROWS_TO_JUDGE_NUMBERS_BY] for cell in row[index : index + 1]]
        plain = all(is_plain_number(cell) for cell in cells if cell.strip())
        if plain and name not in named and role_of(name) not in _LABELS:
            numeric.append(name)
    return numeric


def _recurring(names: list[str], numeric: list[str]) -> list[str]:
    """In a historian's export, the columns of a few texts. As codes they take far less room."""
    roles = {name: tag_role_of(name) for name in names if name not in numeric}
    if "tag" not in roles.values() and "maybe tag" not in roles.values():
        return []
    has_values = any(tag_role_of(name) in ("value", "maybe value") for name in names)
    return [
        n for n, role in roles.items() if has_values and role not in (None, "value", "maybe value")
    ]


def _regular_lines(
    text: bytes, separator: str, skipped: int, frame: pl.DataFrame
) -> Indices | None:
    """The line of each row of `frame`, if its cells account for every line and separator."""
    start, end, mark = 0, len(text) - text.endswith(b"\n"), separator.encode()
    for _ in range(skipped):
        start = text.find(b"\n", start) + 1 or end
    count = text.count(b"\n", start, end) + 1
    if start >= end or count != frame.height:
        return None
    blank = len(_BLANK_LINE.findall(text, max(start - 1, 0))) if b"\n\n" in text else 0
    expected = (count - blank) * (frame.width - 1)
    if text.find(b'"', start) >= 0:
        words = [c.cast(pl.String) for c in frame.iter_columns() if not c.dtype.is_numeric()]
        if text.find(b' "', start) >= 0 and any(c.str.contains(r'^ +"').any() for c in words):
            return None
        expected += sum(int(c.str.count_matches(separator, literal=True).sum()) for c in words)
    return np.arange(count) + skipped + 1 if text.count(mark, start) == expected else None


def _rewritten(
    text: bytes, separator: str, header: Header, source: Source
) -> tuple[bytes, Indices]:
    """The data as plain CSV with no blank lines or remarks, and the line that each row was on."""
    width, lines = len(header.names), []
    output = io.TextIOWrapper(io.BytesIO(), encoding="utf-8", newline="")
    writer = csv.writer(output, lineterminator="\n")
    for line, _, row in islice(_rows(text, separator, source), header.rows, None):
        if len(row) != width:
            if not "".join(row).strip(PADDING) or (len(row) < width and _REMARK.match(row[0])):
                continue
            if len(row) < width or "".join(row[width:]).strip(PADDING):
                raise InputError(
                    f"{source.name}, line {line} has {len(row)} cell{'s' * (len(row) > 1)}, and "
                    f"the table has {width} columns. Keep the separator of an empty cell, and put "
                    "quotation marks around a cell that holds one."
                )
        writer.writerow(row[:width])
        lines.append(line)
    if not lines:
        raise EmptyTableError(f"{source.name} has no rows of data.")
    return output.detach().getvalue(), np.array(lines)


def _parsed(
    text: bytes,
    separator: str,
    skipped: int,
    names: list[str],
    numeric: list[str],
    decimal: str | None,
) -> pl.DataFrame | None:
    """The cells, or None if Polars cannot split them. Clean columns take less room as floats."""
    schema = {str(index): pl.String for index in range(len(names))}
    scan = pl.scan_csv(
        text,
        has_header=False,
        separator=separator,
        skip_lines=skipped,
        schema=schema,
    )

    def cells(columns: list[str]) -> pl.Expr:
        written = pl.col(columns).str.strip_chars()
        return written.str.replace_many([".", ","], ["?", "."]) if decimal == "," else written

    def collected(columns: list[str], strict: bool) -> pl.DataFrame:
        floats = [cells(columns).cast(pl.Float64, strict=strict)] if columns else []
        frame = scan.with_columns(*floats, *recurring).collect(engine="streaming")
        frame.columns = names
        return frame

    recurring = [
        pl.col(str(names.index(n))).cast(pl.Categorical) for n in _recurring(names, numeric)
    ]
    tried = [str(names.index(name)) for name in numeric]
    try:
        try:
            return collected(tried, strict=True)
        except pl.exceptions.InvalidOperationError:
            unread = cells(tried).cast(pl.Float64, strict=False).is_null()
            dirty = ~cells(tried).filter(unread).str.to_lowercase().is_in(MISSING).all()
            found = scan.select(dirty).collect(engine="streaming").row(0, named=True)
            return collected([column for column in tried if not found[column]], strict=False)
    except pl.exceptions.PolarsError:
        return None
