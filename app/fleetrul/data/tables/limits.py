"""How much the reader takes. The limits stop accidents, and are far above real use."""

from fleetrul.errors import LimitError

LARGEST_BYTES = 2 << 30
MOST_COLUMNS = 2_000
MOST_FILES = 100_000

_BYTES_PER_CELL = 8
_TIGHTEST_PACKING = 200
_HARMLESS_BYTES = 64 << 20


def check_size(source: str, size: int, largest: int) -> None:
    if size > largest:
        raise LimitError(
            f"{source} holds more than the limit of {largest / (1 << 20):,.6g} MiB, once "
            "unpacked. Split it into several parts."
        )


def check_packing(source: str, packed: int, unpacked: int) -> None:
    """Stop early on what is headed for the size limit: no table of readings packs this tightly."""
    if unpacked > max(_HARMLESS_BYTES, _TIGHTEST_PACKING * packed):
        raise LimitError(
            f"{source} unpacks to more than {_TIGHTEST_PACKING} times its size, which is the "
            "limit. If it is a table of readings, unpack it first."
        )


def check_shape(source: str, rows: int, columns: int, largest: int) -> None:
    """Refuse a table that is too wide, or whose numbers would outgrow `largest` bytes."""
    if columns > MOST_COLUMNS:
        raise LimitError(
            f"{source} has {columns:,} columns, and the limit is {MOST_COLUMNS:,}. A table needs "
            "one row per reading and one column per sensor."
        )
    if rows * columns > (most := largest // _BYTES_PER_CELL):
        raise LimitError(
            f"{source} has {rows:,} rows of {columns:,} columns, and the limit is {most:,} cells. "
            "Split it into several parts."
        )
