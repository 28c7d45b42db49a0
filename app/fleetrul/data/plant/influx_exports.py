"""InfluxDB's CSV exports, which put the details of the query beside the data."""

from dataclasses import replace

import polars as pl

from fleetrul.data.layout import Layout
from fleetrul.data.tables.table import Table

_QUERY_COLUMNS = ("result", "table", "_start", "_stop")
_TAG_KEY = r"(?:^|,)([^=,]+)="


def without_query_details(table: Table, layout: Layout) -> Table:
    """An export of Flux or of InfluxQL as a plain table. Any other table is returned as it is."""
    names = table.frame.columns
    if "_time" in names:
        first = table.frame.to_series(0)
        if first.dtype == pl.String:  # Each table of the result repeats the annotations.
            table = table.without(first.str.starts_with("#").fill_null(False).to_numpy())
        return replace(table, frame=table.frame.drop(_QUERY_COLUMNS, strict=False))
    if names[:3] == ["name", "tags", "time"]:
        return _with_tags_as_columns(table, whole=layout.unit == "tags")
    return table


def _with_tags_as_columns(table: Table, whole: bool) -> Table:
    """InfluxQL writes a series' tags as "device=p1,site=north". The unit may be the `whole`."""
    tags = table.text("tags")
    keys = tags.drop_nulls().head(1).str.extract_all(_TAG_KEY).explode().drop_nulls()
    columns = [
        tags.str.extract(f"(?:^|,){pl.escape_regex(name)}=([^,]*)").alias(name)
        for name in keys.str.strip_chars(",=")
        if name not in table.frame.columns
    ]
    if whole:
        columns = [tags.str.replace_all(_TAG_KEY, "-").str.strip_prefix("-")]
    frame = table.frame.drop("tags").rename({"name": "_measurement"}).with_columns(columns)
    return replace(table, frame=frame)
