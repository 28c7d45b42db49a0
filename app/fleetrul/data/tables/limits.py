"""How much the reader takes. The limits stop accidents, and are far above real use."""

from collections.abc import Iterable

from fleetrul.data.names import shortened
from fleetrul.errors import LimitError

LARGEST_BYTES = 2 << 30
MOST_COLUMNS = 2_000
MOST_FILES = 100_000
# Finding what a name means takes time in line with the square of its length.
LONGEST_LABEL = 1_000
# Room for the most columns, each with a long name.
LONGEST_RECORD = 1 << 20

# How many times its size an input may become. Parquet, which stores a constant or empty column in
# a few bytes, has the looser limit: the public fleets reach 60 in it.
TIGHTEST_PACKING = 200
TIGHTEST_ENCODING = 1_000

BYTES_PER_CELL = 8
# An input may decode to this much, however small it is.
_HARMLESS_BYTES = 64 << 20


def room_for(size: int, ratio: int, largest: int) -> int:
    """The most bytes that an input of `size` may be decoded to."""
    return min(largest, max(_HARMLESS_BYTES, ratio * size))


def mebibytes(size: int) -> str:
    return f"{size / (1 << 20):,.4g} MiB"


def check_size(source: str, size: int, largest: int) -> None:
    if size > largest:
        raise LimitError(
            f"{source} holds more than the limit of {mebibytes(largest)}, once unpacked. "
            "Split it into several parts."
        )


def check_packing(source: str, packed: int, unpacked: int) -> None:
    """Stop early on what is headed for the size limit: no table of readings packs this tightly."""
    if unpacked > max(_HARMLESS_BYTES, TIGHTEST_PACKING * packed):
        raise LimitError(
            f"{source} unpacks to more than {TIGHTEST_PACKING} times its size, which is the "
            "limit. If it is a table of readings, unpack it first."
        )


def check_shape(source: str, rows: int, columns: int, largest: int) -> None:
    """Refuse a table that is too wide, or whose numbers would outgrow `largest` bytes."""
    if columns > MOST_COLUMNS:
        raise LimitError(
            f"{source} has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. A table needs "
            "one row per reading and one column per sensor."
        )
    if rows * columns > (most := largest // BYTES_PER_CELL):
        raise LimitError(
            f"{source} has {rows:,} rows of {columns:,} columns, and the limit is {most:,} cells. "
            "Split it into several parts."
        )


def check_labels(source: str, labels: Iterable[str], noun: str) -> None:
    """Refuse a column's name or a tag that is too long to be one."""
    if len(longest := max(labels, key=len, default="")) > LONGEST_LABEL:
        raise LimitError(
            f'{source}: the {noun} "{shortened(longest)}" is longer than the limit of '
            f"{LONGEST_LABEL:,} characters."
        )


def check_lines(source: str, text: bytes) -> None:
    """Refuse a line that no table has. Split into cells, it would take many times its size."""
    start = 0
    while len(text) - start > LONGEST_RECORD:
        if (end := text.rfind(b"\n", start, start + LONGEST_RECORD + 1)) < 0:
            line = text.count(b"\n", 0, start) + 1
            raise too_long(f"{source}, line {line}")
        start = end + 1


def too_long(place: str) -> LimitError:
    return LimitError(
        f"{place} is longer than the limit of {mebibytes(LONGEST_RECORD)}. Give one reading a row."
    )
