"""Opens SQLite or PostgreSQL, and hands out transactions that behave alike on both."""

import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from pathlib import Path
from threading import Lock
from typing import Any, Self

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url

from fleetrul.errors import InputError, LockedError, UnavailableError
from fleetrul.settings import Settings, read_settings
from fleetrul.storage import postgresql
from fleetrul.storage.schema import latest_revision, migrate, stored_revision
from fleetrul.storage.statements import execute_directly

# How long a SQLite write waits for another: just under the default request timeout.
_LOCK_WAIT_SECONDS = 25
# Room for every thread of a serving process at once.
_POOL = {"pool_size": 8, "max_overflow": 6, "pool_timeout": 10}
# SQLite's write-ahead log grows with a bulk load, and is cut back to this afterwards.
_LARGEST_IDLE_LOG_BYTES = 64 << 20
# Any other part of a URL's query may be a secret, such as `password` or `sslpassword`.
_SHOWN_QUERY = ("host", "port", "dbname", "user", "service")
_EXAMPLES = "Use sqlite:///fleetrul.db or postgresql://user:password@host/name."


class Database:
    """A pool of connections. A failure that may pass is raised as `UnavailableError`."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._is_sqlite = engine.dialect.name == "sqlite"
        self._only_writer = Lock()
        driver = engine.dialect.loaded_dbapi
        self._outages = (driver.OperationalError, driver.InterfaceError, driver.InternalError)

    @property
    def address(self) -> str:
        """The URL without its secrets, for messages."""
        url = self.engine.url
        query = {name: value for name, value in url.query.items() if name in _SHOWN_QUERY}
        return url.set(drivername=url.get_backend_name(), query=query).render_as_string()

    def reading(self) -> AbstractContextManager[Connection]:
        """A transaction that sees one snapshot and blocks nobody."""
        begin = "BEGIN" if self._is_sqlite else postgresql.BEGIN_READING
        return self._transaction(partial(self._begun, begin))

    def writing(self, lock_wait: float | None = None) -> AbstractContextManager[Connection]:
        """A transaction that is on disk when the block ends, or undone if it raises.

        On PostgreSQL, waiting `lock_wait` seconds for a row or a table raises `LockedError`.
        """
        if self._is_sqlite:
            return self._writing_alone()
        return self._transaction(partial(self._begun_writable, lock_wait))

    def check_writable(self) -> None:
        """Raise `UnavailableError` while PostgreSQL is a standby, or has been set read-only."""
        if not self._is_sqlite:
            with self.writing():
                pass

    def close(self) -> None:
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _writing_alone(self) -> Iterator[Connection]:
        """Threads queue here, since SQLite makes a waiting writer sleep and poll."""
        if not self._only_writer.acquire(timeout=_LOCK_WAIT_SECONDS):
            raise UnavailableError("The database is busy with another write.")
        try:
            with self._transaction(partial(self._begun, "BEGIN IMMEDIATE")) as connection:
                yield connection
        finally:
            self._only_writer.release()

    @contextmanager
    def _transaction(
        self, begun: Callable[[], AbstractContextManager[Connection]]
    ) -> Iterator[Connection]:
        try:
            with ExitStack() as stack:
                try:
                    connection = stack.enter_context(begun())
                except exc.DBAPIError as error:
                    # A connection died in the pool. Nothing has been done, so another may try.
                    if not error.connection_invalidated:
                        raise
                    connection = stack.enter_context(begun())
                yield connection
        except (exc.DBAPIError, exc.TimeoutError, *self._outages) as error:
            cause = getattr(error, "orig", error)
            if not isinstance(cause, (exc.TimeoutError, *self._outages)):
                raise
            if getattr(cause, "sqlstate", None) in postgresql.LOCK_ERRORS:
                raise LockedError(
                    "Another transaction holds what this one needs. Nothing was done."
                ) from error
            reason = str(cause).partition("\n")[0]
            raise UnavailableError(f"The database is unavailable ({reason}).") from error

    @contextmanager
    def _begun(self, begin: str) -> Iterator[Connection]:
        with self.engine.begin() as connection:
            execute_directly(connection, begin)
            yield connection

    @contextmanager
    def _begun_writable(self, lock_wait: float | None) -> Iterator[Connection]:
        """A session that began while the server was read-only stays so: replace each such."""
        while True:
            asked = time.monotonic()
            with self.engine.connect() as connection, connection.begin() as transaction:
                if postgresql.begin_writing(connection, lock_wait):
                    yield connection
                    return
                is_new = connection.info["opened"] >= asked
                transaction.rollback()
                connection.invalidate()
            if is_new:
                raise UnavailableError("The database is read-only.")


def open_database(
    url: str | None = None, settings: Settings | None = None, *, check_server: bool = True
) -> Database:
    """The database at `url` or FLEETRUL_DATABASE_URL, created and migrated as needed.

    Without `check_server` an unsuitable PostgreSQL opens too, so that its data can be moved.
    """
    settings = settings or read_settings()
    address = database_address(url or settings.database_url)
    if address.get_backend_name() == "sqlite":
        return _made_ready(_sqlite_engine(address, "WAL"))
    engine = postgresql.postgresql_engine(address, settings, **_POOL)
    event.listen(engine, "connect", lambda _, entry: entry.info.update(opened=time.monotonic()))
    check = partial(postgresql.check_server, settings=settings)
    return _made_ready(engine, check if check_server else None)


def open_single_file(path: Path) -> Database:
    """A SQLite database with no write-ahead log: what is committed is in the file itself."""
    return _made_ready(_sqlite_engine(URL.create("sqlite", database=str(path)), "DELETE"))


def _made_ready(engine: Engine, check: Callable[[Connection], None] | None = None) -> Database:
    database = Database(engine)
    try:
        with database.reading() as connection:
            if check:
                check(connection)
            up_to_date = stored_revision(connection) == latest_revision()
        if not up_to_date:
            with database.writing() as connection:
                migrate(connection)
    except BaseException as error:
        database.close()
        if isinstance(error, exc.DBAPIError | sqlite3.Error):
            reason = str(getattr(error, "orig", error)).partition("\n")[0]
            raise InputError(
                f"{database.address} cannot be used as a database ({reason})."
            ) from error
        raise
    return database


def database_address(url: str) -> URL:
    """A checked URL, with the driver filled in and a SQLite path made absolute."""
    try:
        address = make_url(url)
    except (exc.ArgumentError, ValueError):
        raise InputError(f"FLEETRUL_DATABASE_URL is not a database URL. {_EXAMPLES}") from None
    backend = address.get_backend_name()
    if backend in ("postgresql", "postgres"):
        if "@" in (address.host or ""):
            # The rest of the password would be taken for the host, and shown in messages.
            raise InputError("FLEETRUL_DATABASE_URL: write an @ in the password as %40.")
        return address.set(drivername="postgresql+psycopg")
    if backend != "sqlite":
        raise InputError(f'FLEETRUL_DATABASE_URL names the engine "{backend}". {_EXAMPLES}')
    if not address.database or address.database == ":memory:":
        raise InputError(f"FLEETRUL_DATABASE_URL names no file to keep the data in. {_EXAMPLES}")
    path = Path(address.database).expanduser().absolute()
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"FLEETRUL_DATABASE_URL: {path} is not a file in a folder that exists.")
    return URL.create("sqlite", database=str(path))


def _sqlite_engine(address: URL, journal: str) -> Engine:
    """The driver begins no transaction of its own: `Database` says which kind it wants."""
    options = {"timeout": _LOCK_WAIT_SECONDS, "isolation_level": None}
    engine = create_engine(address, connect_args=options, **_POOL)
    event.listen(engine, "connect", partial(_prepare_sqlite, journal))
    return engine


def _prepare_sqlite(journal: str, connection: sqlite3.Connection, _: Any) -> None:
    deadline = time.monotonic() + _LOCK_WAIT_SECONDS
    while True:
        try:
            connection.execute(f"PRAGMA journal_mode = {journal}")
            break
        except sqlite3.OperationalError as error:
            # SQLite does not wait for this lock when several processes create the file at once.
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA temp_store = MEMORY")
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute(f"PRAGMA journal_size_limit = {_LARGEST_IDLE_LOG_BYTES}")
