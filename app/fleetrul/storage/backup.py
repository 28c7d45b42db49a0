"""Backups. A backup is a SQLite file, whichever engine it comes from or is restored to."""

import os
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection, Table, func, literal, select

from fleetrul.errors import ConflictError, InputError, UnavailableError
from fleetrul.progress import track
from fleetrul.storage.database import Database, open_single_file
from fleetrul.storage.statements import append_rows
from fleetrul.storage.tables import metadata, readings, tallies

_ROWS_AT_ONCE = 2000
_FAILED_WRITES = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_FSYNC")


def back_up(database: Database, path: Path) -> dict[str, int]:
    """Write one snapshot to a new file, while the service runs. Returns the rows per table."""
    with _explained(f"{path} cannot be written"):
        if path.exists():
            raise InputError(f"{path} exists. Name a new file, so that no backup is overwritten.")
        # The file gets its name only once it is on disk and has been read back.
        with TemporaryDirectory(dir=path.parent, prefix=".backup-") as folder:
            partial = Path(folder, "backup.db")
            partial.touch(mode=0o600)
            with (
                open_single_file(partial) as backup,
                database.reading() as source,
                backup.writing() as target,
            ):
                if _is_empty(source):
                    raise InputError(
                        f"{database.address} holds nothing to back up. "
                        "Check FLEETRUL_DATABASE_URL and the working directory."
                    )
                counts = _copy(source, target)
            if fault := _fault(partial, counts):
                raise InputError(f"{path} cannot be written: reading it back failed ({fault}).")
            partial.replace(path)
            _flush_folder(path.parent)
    return counts


def restore(database: Database, path: Path) -> dict[str, int]:
    """Fill an empty database from a backup, all or nothing. Returns the rows per table."""
    with TemporaryDirectory() as folder:
        # Opening migrates a backup from an earlier release, so it is a copy that gets opened.
        with _explained(f"{path} cannot be read"):
            copy = shutil.copyfile(path, Path(folder, "backup.db"))
        if fault := _fault(copy, {}):
            raise InputError(
                f"{path} is damaged, or was not made by `fleetrul db backup` ({fault})."
            )
        with (
            open_single_file(copy) as backup,
            backup.reading() as source,
            database.writing() as target,
        ):
            if not _is_empty(target):
                raise ConflictError(
                    f"{database.address} is not empty. "
                    "Set FLEETRUL_DATABASE_URL to a new database, and restore to that."
                )
            return _copy(source, target)


def _copy(source: Connection, target: Connection) -> dict[str, int]:
    """The target makes tallies of its own as the units arrive."""
    copied = [table for table in metadata.sorted_tables if table is not tallies]
    return {table.name: _copy_table(source, target, table) for table in copied}


def _copy_table(source: Connection, target: Connection, table: Table) -> int:
    count = source.execute(select(func.count()).select_from(table)).scalar_one()
    if not count:
        return 0
    with source.execute(select(table).execution_options(yield_per=_ROWS_AT_ONCE)) as result:
        parts = -(-count // _ROWS_AT_ONCE)
        for rows in track(result.partitions(), f"Copying {table.name}", parts):
            if table is readings:
                append_rows(target, table, rows)
            else:
                target.execute(table.insert(), [row._asdict() for row in rows])
    if target.dialect.name == "postgresql" and (column := table.autoincrement_column) is not None:
        sequence = func.pg_get_serial_sequence(table.name, column.name)
        target.execute(select(func.setval(sequence, func.max(column))))
    return count


def _is_empty(connection: Connection) -> bool:
    return not any(
        connection.scalar(select(literal(1)).select_from(table).limit(1))
        for table in metadata.sorted_tables
    )


def _fault(file: Path, counts: Mapping[str, int]) -> str | None:
    """What is wrong with the file, read with no journal beside it, given the rows it must hold."""
    alone = f"{file.absolute().as_uri()}?immutable=1"
    try:
        with closing(sqlite3.connect(alone, uri=True)) as connection:
            connection.execute("SELECT 1 FROM alembic_version, model_versions")
            (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
            if verdict != "ok":
                return str(verdict)
            for table, expected in counts.items():
                (found,) = connection.execute(f'SELECT count(*) FROM "{table}"').fetchone()
                if found != expected:
                    return f"{table} has {found:,} of {expected:,} rows"
    except sqlite3.DatabaseError as error:
        return str(error)
    return None


def _flush_folder(folder: Path) -> None:
    """A file's name is kept in its folder. Windows and some network disks cannot flush one."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _explained(failure: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{failure}: {error.strerror}.") from None
    except UnavailableError as error:
        cause = getattr(error.__cause__, "orig", error.__cause__)
        if getattr(cause, "sqlite_errorname", None) not in _FAILED_WRITES:
            raise
        raise InputError(f"{failure}: the disk is full or failing ({cause}).") from None
