"""Opens files, folders and bytes. The content says what the format is; the name does not."""

import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import listing, natural_order
from fleetrul.data.tables.delimited import read_delimited
from fleetrul.data.tables.encodings import as_utf8
from fleetrul.data.tables.frames import read_frame, read_parquet
from fleetrul.data.tables.json_records import read_json
from fleetrul.data.tables.limits import (
    MOST_FILES,
    TIGHTEST_ENCODING,
    TIGHTEST_PACKING,
    check_labels,
    check_lines,
    check_packing,
    check_size,
    room_for,
)
from fleetrul.data.tables.table import Source, Table
from fleetrul.errors import InputError, LimitError

GZIP = b"\x1f\x8b"

_SUFFIX = re.compile(r"\.(csv|tsv|tab|txt|dat|xlsx|xlsm|parquet|json|jsonl|ndjson)(\.gz)?$", re.I)
_NOT_DATA = re.compile(r"\.|~\$|_|readme|licen[cs]e", re.I)
_JSON = re.compile(rb'((//|```).*\n(?=\s*\{))?\s*+(\{|\[\s*+([\[{\]"\d]|$))')
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected workbook. Save it as xlsx or CSV",
    b"BZh91AY": "packed with bzip2. Unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it, or use gzip",
    b"%PDF": "a PDF document. Export the table as CSV",
    b"MATLAB": "a MATLAB file. Export the table as CSV",
}
_CHUNK_BYTES = 16 << 20


def expand(inputs: Sequence[Any], report: ReadingReport) -> list[Any]:
    """The inputs, with each folder replaced by its tables, and each file named once."""
    found: dict[object, Any] = {}
    for item in inputs:
        if not isinstance(item, str | os.PathLike):
            found[id(item)] = item
        elif os.path.isdir(item):  # noqa: PTH112  Path.is_dir raises on a name that is too long.
            found |= {path.absolute(): path for path in _tables_in(Path(item), report)}
        else:
            found[Path(item).absolute()] = Path(item)
    if not found:
        raise InputError("Name at least one file or folder.")
    return list(found.values())


def stem(path: Path) -> str:
    return _SUFFIX.sub("", os.fsencode(path.name).decode(errors="replace"))


def open_table(item: Any, source: Source) -> Table:
    """The table in a path, in bytes or in a data frame."""
    if isinstance(item, Path):
        table = _read(read_file(item, source), source)
    else:
        table = _read(item, source) if isinstance(item, bytes) else read_frame(item, source)
    check_labels(source.name, table.frame.columns, "column name")
    return table.tidied(source.report)


def read_file(path: Path, source: Source) -> bytes:
    try:
        check_size(source.name, size := path.stat().st_size, source.largest)
        with path.open("rb") as file:
            # A pipe has no size.
            return file.read() if size else b"".join(_chunks(file, source.name, source.largest))
    except OSError as error:
        raise InputError(f"{source.name} cannot be read: {error.strerror}.") from None


def _tables_in(folder: Path, report: ReadingReport) -> list[Path]:
    try:
        entries = list(islice(folder.iterdir(), MOST_FILES + 1))
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}.") from None
    if len(entries) > MOST_FILES:
        raise LimitError(f"{folder} has more than {MOST_FILES:,} files. Join them into fewer.")
    entries.sort(key=lambda path: natural_order(path.name))
    visible = [path for path in entries if not _NOT_DATA.match(path.name)]
    tables = [path for path in visible if _SUFFIX.search(path.name) and path.is_file()]
    if not tables:
        raise InputError(f"{folder} holds no CSV, text, xlsx, Parquet or JSON file.")
    if others := sorted({path.name for path in visible} - {path.name for path in tables}):
        report.warn("file_skipped", f"Not read from {folder}: {listing(others)}.")
    return tables


def _read(content: bytes, source: Source) -> Table:
    room = room_for(len(content), TIGHTEST_ENCODING, source.largest)
    if content.startswith(GZIP):
        content = gunzipped(content, source.name, source.largest)
    source = replace(source, largest=room)
    if content.startswith(b"PAR1"):
        return read_parquet(content, source)
    if content.startswith(b"PK\x03\x04"):
        from fleetrul.data.tables.workbook import read_workbook  # Its library is slow to load.

        return read_workbook(content, source)
    for mark, what in _UNSUPPORTED.items():
        if content.startswith(mark):
            raise InputError(f"{source.name} is {what}.")
    content, encoding = as_utf8(content, source)
    if content.endswith(b"\n\n"):
        content = content.rstrip(b"\n")
    source = replace(source, largest=room_for(len(content), TIGHTEST_PACKING, room))
    if _JSON.match(content):
        return read_json(content, source)
    check_lines(source.name, content)
    return read_delimited(content, encoding, source)


def gunzipped(content: bytes, source: str, largest: int) -> bytes:
    packed, unpacked = io.BytesIO(content), io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=packed) as file:
            for chunk in _chunks(file, source, largest):
                unpacked.write(chunk)
                check_packing(source, packed.tell(), unpacked.tell())
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{source} is a damaged or incomplete gzip file.") from None
    return unpacked.getvalue()


def _chunks(file: io.BufferedIOBase, source: str, largest: int) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(min(_CHUNK_BYTES, largest + 1)):
        check_size(source, size := size + len(chunk), largest)
        yield chunk
