"""Tables whose columns already have types: Parquet files, and Polars and pandas data frames."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from fleetrul.data.tables.decoder import decoded
from fleetrul.data.tables.limits import check_shape, check_size
from fleetrul.data.tables.table import Places, Source, Table, column_names
from fleetrul.errors import InputError


def read_parquet(content: bytes, source: Source) -> Table:
    columns = decoded(_parquet_columns, content, source, "Export it again, in several parts.")
    source.report.read(source.name, "Parquet")
    return _table([column.name for column in columns], columns, source, first_row=1)


def _parquet_columns(content: bytes, source: Source) -> Iterator[pl.Series]:
    """The file's columns. One that no table has a use for is not decoded, and comes empty."""
    try:
        scan = pl.scan_parquet(io.BytesIO(content))
        parts = [*_parts(scan.collect_schema())]
        wanted = [cells.alias(str(n)) for n, (_, kind, cells) in enumerate(parts) if _is_flat(kind)]
        rows = scan.select(pl.len()).collect().item()
        check_shape(source.name, rows, len(wanted), source.largest)
        frame = scan.select(wanted).collect()
        check_text(frame, source)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError):
        raise InputError(f"{source.name} is a damaged Parquet file. Export it again.") from None
    for number, (name, kind, _) in enumerate(parts):
        yield frame[str(number)].alias(name) if _is_flat(kind) else pl.Series(name, [], pl.Binary)


def _parts(schema: pl.Schema) -> Iterator[tuple[str, Any, pl.Expr]]:
    """Each column, or each field of a struct, as its name, its type and the way to select it."""
    for index, (name, kind) in enumerate(schema.items()):
        if isinstance(kind, pl.Struct):
            for number, field in enumerate(kind.fields):
                yield field.name, field.dtype, pl.nth(index).struct[number]
        else:
            yield name, kind, pl.nth(index)


def _is_flat(kind: Any) -> bool:
    return not (kind.is_nested() or kind in (pl.Binary, pl.Object))


def check_text(frame: pl.DataFrame, source: Source) -> None:
    """Refuse too much text. A file stores a repeated text once, and later steps copy it."""
    words = (c for c in frame.iter_columns() if c.dtype in (pl.String, pl.Categorical, pl.Enum))
    lengths = (column.cast(pl.String).str.len_bytes().cast(pl.UInt64) for column in words)
    check_size(source.name, sum(int(length.sum()) for length in lengths), source.largest)


def read_frame(frame: Any, source: Source) -> Table:
    """A data frame, whose rows are counted from 0. A named or dated pandas index is read too."""
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pl.DataFrame):
        names, columns = frame.columns, frame.get_columns()
    elif hasattr(frame, "iloc") and hasattr(frame, "columns"):
        levels = [name for name in frame.index.names if name and name not in frame.columns]
        if levels or frame.index.dtype.kind == "M":
            frame = frame.reset_index(levels or None, allow_duplicates=True)
        names = [str(name) for name in frame.columns]
        columns = [_from_pandas(frame.iloc[:, index]) for index in range(len(names))]
    else:
        raise InputError(
            f"Expected a path, or a pandas or Polars data frame, not a {type(frame).__name__}."
        )
    source.report.read(source.name, "data frame")
    return _table(names, columns, source, first_row=0)


def _from_pandas(column: Any) -> pl.Series:
    """Polars' own conversion needs PyArrow for text."""
    kind = column.dtype.kind
    if kind == "M" and column.dt.tz is not None:
        column = column.dt.tz_convert(None)
    if kind in "Mm":
        return pl.Series(column.to_numpy().astype(f"{kind}8[us]"))
    if kind == "f":
        return pl.Series(column.to_numpy(dtype=float, na_value=np.nan), nan_to_null=True)
    if kind in "iub" and not column.hasnans:
        return pl.Series(column.to_numpy())
    cells = zip(column, column.isna(), strict=True)
    return pl.Series([None if absent else str(cell) for cell, absent in cells], dtype=pl.String)


def _table(names: list[str], columns: list[pl.Series], source: Source, first_row: int) -> Table:
    named = []
    for name, column in zip(names, columns, strict=True):
        parts = column.struct.unnest() if column.dtype == pl.Struct else [column.alias(name)]
        for part in parts:
            if not _is_flat(part.dtype):
                source.report.left_out[part.name] = "neither numbers nor text"
            else:
                named.append(
                    part.cast(pl.String) if part.dtype in (pl.Categorical, pl.Enum) else part
                )
    if not named:
        raise InputError(f"{source.name} has no columns of numbers or text.")
    check_shape(source.name, len(named[0]), len(named), source.largest)
    frame = pl.DataFrame(dict(zip(column_names([c.name for c in named]), named, strict=True)))
    rows = np.arange(frame.height) + first_row
    return Table(frame, Places(source.name, "row", rows), source.layout.decimal)
