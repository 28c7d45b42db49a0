"""Brings a database's tables up to this release, with the Alembic scripts in migrations/."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, func, inspect, select

from fleetrul.errors import InputError
from fleetrul.storage import curves  # noqa: F401 - adds its table to `metadata`
from fleetrul.storage.alerts import tables  # noqa: F401 - likewise
from fleetrul.storage.tables import metadata

_MIGRATION_LOCK = int.from_bytes(b"fleetrul")


def stored_revision(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


@cache
def latest_revision() -> str | None:
    return ScriptDirectory.from_config(_config()).get_current_head()


def migrate(connection: Connection) -> None:
    """Upgrade inside a writing transaction. Of several processes, the first does the work."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
    config, stored = _config(), stored_revision(connection)
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    if stored is not None and stored not in known:
        raise InputError(
            f"The database has schema revision {stored}, from a later release or another "
            "program. Upgrade fleetrul, or set FLEETRUL_DATABASE_URL to a database of its own."
        )
    if stored is None and (
        taken := set(inspect(connection).get_table_names()) & {*metadata.tables}
    ):
        raise InputError(
            f'The database already has a table "{min(taken)}" from another program. '
            "Set FLEETRUL_DATABASE_URL to a database of fleetrul's own."
        )
    config.attributes["connection"] = connection
    command.upgrade(config, "head")


def _config() -> Config:
    package = Path(__file__).resolve().parents[1]
    in_wheel, in_checkout = package / "migrations", package.parents[1] / "migrations"
    scripts = in_wheel if in_wheel.is_dir() else in_checkout
    config = Config()
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    return config
