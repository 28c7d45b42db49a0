"""What fleetrul needs of PostgreSQL, whatever the server's settings and whatever lies between.

Settings are pinned in each transaction and not once for the session, since a connection pooler
may give every transaction another session.
"""

import math
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event

from fleetrul.errors import InputError
from fleetrul.settings import Settings
from fleetrul.storage.statements import execute_directly

LOCK_ERRORS = ("55P03", "40P01")
"""The SQLSTATEs of a lock that was not had in time, and of a deadlock."""

# Without these, a server that vanishes would hold a connection for a quarter of an hour.
_TIMEOUTS = {
    "connect_timeout": "4",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "25000",
}
# Values travel as text: numbers must keep every digit, and dates be in the form the driver reads.
_EXACT_VALUES = "SET LOCAL extra_float_digits = 3; SET LOCAL DateStyle = ISO"
# Plans must hold whatever the statistics say: a scan prepared while a table was small would go on
# once it had grown. A step that is off but needed seems costly enough to compile, hence no JIT.
_BY_INDEX = "SET LOCAL enable_seqscan = off; SET LOCAL jit = off"
# A plain index scan marks the dead entries that it meets, where a bitmap scan meets them each time
# until the next vacuum. Without statistics, the planner would sort the whole table for each page.
BEGIN_READING = (
    f"BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; {_EXACT_VALUES}; {_BY_INDEX}; "
    "SET LOCAL enable_bitmapscan = off; SET LOCAL enable_sort = off"
)
# Writes look rows up by key. Given a few hundred keys, the planner would rather join whole tables.
# The timeout frees the units that a frozen replica has locked.
_BEGIN_WRITING = (
    f"BEGIN ISOLATION LEVEL READ COMMITTED; {_EXACT_VALUES}; {_BY_INDEX}; "
    "SET LOCAL enable_hashjoin = off; SET LOCAL enable_mergejoin = off; "
    "SET LOCAL idle_in_transaction_session_timeout = '60s'"
)
# Every value but `off` flushes the commit to disk, and a stricter one must not be weakened.
_WRITABLE_AND_DURABLE = (
    "SELECT current_setting('transaction_read_only') = 'off', "
    "CASE current_setting('synchronous_commit') "
    "WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END"
)


def postgresql_engine(address: URL, settings: Settings, **pool: int) -> Engine:
    """The driver begins no transaction of its own: `Database` says which kind it wants."""
    address = address.set(query={**_TIMEOUTS, **address.query, "client_encoding": "utf8"})
    engine = create_engine(address, connect_args={"autocommit": True}, **pool)
    event.listen(engine, "connect", partial(_choose_preparing, settings.prepared_statements))
    return engine


def begin_writing(connection: Connection, lock_wait: float | None) -> bool:
    """Begin a durable transaction in one round trip. False if the session may only read."""
    statements = [_BEGIN_WRITING, _WRITABLE_AND_DURABLE]
    if lock_wait is not None:
        # To PostgreSQL, 0 means no limit.
        statements.insert(1, f"SET LOCAL lock_timeout = {max(1, math.ceil(1000 * lock_wait))}")
    driver: Any = connection.connection.driver_connection
    with closing(driver.cursor()) as cursor:
        cursor.execute("; ".join(statements), prepare=False)
        while cursor.nextset():
            pass
        return bool(cursor.fetchone()[0])


@contextmanager
def in_table_order(connection: Connection) -> Iterator[None]:
    """For a query in a reading transaction that visits a whole fleet, in any order.

    Until a vacuum, each index entry costs a visit to the table. A bitmap scan makes one a page.
    """
    if connection.dialect.name != "postgresql":
        yield
        return
    execute_directly(connection, "SET LOCAL enable_bitmapscan = on")
    yield
    execute_directly(connection, "SET LOCAL enable_bitmapscan = off")


def check_server(connection: Connection, settings: Settings) -> None:
    """Refuse the settings that lose data and that a transaction cannot change."""
    encoding, fsync = connection.exec_driver_sql(
        "SELECT current_setting('server_encoding'), current_setting('fsync')"
    ).one()
    if encoding != "UTF8":
        raise InputError(
            f"The database's encoding is {encoding}, and unit ids and notes need UTF8. Create one "
            "with `createdb --encoding UTF8 --template template0 NAME`. `fleetrul db backup` and "
            "`fleetrul db restore` move what this one holds."
        )
    if fsync == "off" and not settings.allow_fsync_off:
        raise InputError(
            "PostgreSQL runs with fsync=off, so a power cut would lose acknowledged readings. "
            "Turn it on, or for data that can be lost set FLEETRUL_ALLOW_FSYNC_OFF=true."
        )


def _choose_preparing(choice: str, driver: Any, _: Any) -> None:
    """A prepared statement lives in one server process, which a pooler may not give us again."""
    driver.prepare_threshold = None
    if choice == "on" or (choice == "auto" and not _is_pooled(driver)):
        # Only on request: a plan made while a table was small may go on scanning it once grown.
        driver.prepare_threshold = sys.maxsize


def _is_pooled(driver: Any) -> bool:
    """A pooler makes up the process id that it announces, since it stands for many."""
    return bool(driver.execute("SELECT pg_backend_pid()").fetchone()[0] != driver.info.backend_pid)
