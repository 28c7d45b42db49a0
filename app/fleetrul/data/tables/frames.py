"""Tables whose columns already have types: Parquet files, and Polars and pandas data frames."""

import io
from typing import Any

import numpy as np
import polars as pl

from fleetrul.data.tables.limits import check_shape
from fleetrul.data.tables.table import Places, Source, Table, column_names
from fleetrul.errors import InputError


def read_parquet(content: bytes, source: Source) -> Table:
    try:
        scan = pl.scan_parquet(io.BytesIO(content))
        rows = scan.select(pl.len()).collect().item()
        check_shape(source.name, rows, len(scan.collect_schema()), source.largest)
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(f"{source.name} is a damaged Parquet file. Export it again.") from None
    source.report.read(source.name, "Parquet")
    return _table(frame.columns, frame.get_columns(), source, first_row=1)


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
            if part.dtype.is_nested() or part.dtype in (pl.Binary, pl.Object):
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
