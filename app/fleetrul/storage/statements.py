"""The few statements that differ between engines, or that must carry many rows at once.

Many rows go in one VALUES list, not through `executemany`: the SQLite driver gives up Python's
lock for every execution, and on a busy server waits each time to get it back. They go straight to
the driver, since they run for every reading.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import lru_cache
from itertools import chain
from typing import Any, TypeAlias

from sqlalchemy import Connection, Dialect, Table
from sqlalchemy.dialects import postgresql, sqlite

Rows: TypeAlias = Sequence[Sequence[Any]]

_ROWS_PER_STATEMENT = 500
"""With the widest table, this stays under SQLite's limit of 32,766 parameters."""
_ROWS_WORTH_A_COPY = 50
"""PostgreSQL's COPY takes an extra round trip, which fewer rows do not repay."""


def insert_into(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that can say what to do on conflict."""
    return (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(table)  # type: ignore[no-any-return]


def execute_over(connection: Connection, sql: str, rows: Rows) -> list[Sequence[Any]]:
    """Run `sql` with `rows` in place of its `{rows}`, and collect whatever it returns.

    With one row the statement is prepared, so only one index may suit it: a plan that chose among
    several while the table was small would outlive that choice.
    """
    found: list[Sequence[Any]] = []
    for part in chunks(rows, _ROWS_PER_STATEMENT):
        marks = _marks(len(part), len(part[0]), connection.dialect.name == "postgresql")
        values = tuple(chain(*part))
        found += execute_directly(connection, sql.format(rows=marks), values, len(part) == 1)
    return found


def execute_directly(
    connection: Connection, sql: str, values: Sequence[Any] = (), prepare: bool = False
) -> Rows:
    """SQLite prepares every statement, whatever `prepare` says."""
    with closing(_cursor(connection)) as cursor:
        if connection.dialect.name == "sqlite":
            return cursor.execute(sql, values).fetchall()  # type: ignore[no-any-return]
        cursor.execute(sql, values, prepare=prepare)
        return () if cursor.rownumber is None else cursor.fetchall()


def append_rows(connection: Connection, table: Table, rows: Rows) -> None:
    """Insert new rows, which hold every column in the table's order, by the quickest means."""
    target = f"{table.name} ({', '.join(table.columns.keys())})"
    if connection.dialect.name == "sqlite" or len(rows) < _ROWS_WORTH_A_COPY:
        execute_over(connection, f"INSERT INTO {target} VALUES {{rows}}", rows)
        return
    copying = f"COPY {target} FROM STDIN (FORMAT BINARY)"
    with _cursor(connection) as cursor, cursor.copy(copying) as copy:
        copy.set_types(_type_names(connection.dialect, table))
        for row in rows:
            copy.write_row(row)


def put_rows(connection: Connection, table: Table, rows: Rows) -> None:
    """Insert rows, which hold every column in the table's order, over any with the same key."""
    names, key = table.columns.keys(), table.primary_key.columns.keys()
    changes = ", ".join(f"{name} = excluded.{name}" for name in names if name not in key)
    execute_over(
        connection,
        f"INSERT INTO {table.name} ({', '.join(names)}) VALUES {{rows}} "
        f"ON CONFLICT ({', '.join(key)}) DO UPDATE SET {changes}",
        rows,
    )


def update_rows(connection: Connection, table: Table, names: tuple[str, ...], rows: Rows) -> None:
    """Set the columns `names` of existing rows. Each of `rows` is an `id`, then the values."""
    execute_over(connection, _update(connection.dialect, table, names), rows)


@lru_cache(maxsize=16)
def _update(dialect: Dialect, table: Table, names: tuple[str, ...]) -> str:
    changes = ", ".join(
        f"{name} = CAST(given.column{position} AS {table.c[name].type.compile(dialect)})"
        for position, name in enumerate(names, 2)
    )
    return (
        f"UPDATE {table.name} SET {changes} FROM (VALUES {{rows}}) AS given "
        f"WHERE {table.name}.id = given.column1"
    )


@lru_cache(maxsize=16)
def _type_names(dialect: Dialect, table: Table) -> list[str]:
    return [c.type.compile(dialect).partition(" COLLATE")[0].lower() for c in table.columns]


def _cursor(connection: Connection) -> Any:
    driver: Any = connection.connection.driver_connection
    if connection.dialect.name == "sqlite":
        return driver.cursor()
    # A raw cursor sends the text as it is. The usual one would parse every placeholder in Python.
    return connection.dialect.loaded_dbapi.RawCursor(driver)


@lru_cache(maxsize=256)
def _marks(rows: int, width: int, numbered: bool) -> str:
    marks = [f"${number}" if numbered else "?" for number in range(1, rows * width + 1)]
    return ",".join(f"({','.join(row)})" for row in chunks(marks, width))


def chunks(items: Sequence[Any], size: int) -> Iterator[Sequence[Any]]:
    return (items[start : start + size] for start in range(0, len(items), size))
