"""The tables, but for those in `curves` and `alerts`. A change needs a migration."""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
)

metadata = MetaData(
    naming_convention={
        "pk": "%(table_name)s_pkey",
        "fk": "%(table_name)s_%(column_0_name)s_fkey",
        "uq": "%(table_name)s_%(column_0_N_name)s_key",
    }
)

# SQLite numbers rows by itself only in a column that is declared INTEGER.
_Id = BigInteger().with_variant(Integer(), "sqlite")
# Names sort by code point on both engines.
_Name = Text().with_variant(Text(collation="C"), "postgresql")


class Moment(TypeDecorator[datetime]):
    """A time in UTC, which SQLite would hand back without its zone."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


def _life_columns() -> list[Column[Any]]:
    """The fields of `storage.units.Life`."""
    return [
        Column("number", Integer, nullable=False),
        Column("status", Text, nullable=False),
        Column("dated", Boolean, nullable=False),
        Column("start", Double),
        Column("readings", Integer, nullable=False),
        Column("first_time", Double),
        Column("last_time", Double),
        Column("ended", Double),
        Column("failure_mode", Text),
        Column("failed_under", Integer),
        Column("reported", Double),
        Column("renewed", Double),
        Column("retired", Double),
        Column("closed", Double),
        Column("notes", Text),
        Column("thinned", Integer),
    ]


def _unit_key() -> Column[int]:
    return Column("unit_id", _Id, ForeignKey("units.id", ondelete="CASCADE"), primary_key=True)


fleets = Table(
    "fleets",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", _Name, nullable=False, unique=True),
    Column("latest_version", Integer, nullable=False),
    Column("active_version", Integer),
    Column("active_digest", BigInteger),
)

model_versions = Table(
    "model_versions",
    metadata,
    Column("fleet_id", Integer, ForeignKey("fleets.id"), primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("created", Moment, nullable=False),
    Column("card", Text, nullable=False),
    Column("content", LargeBinary, nullable=False),
    Column("digest", BigInteger),
)

# A unit, its present life, and the summary of its prediction by which the fleet is ranked.
units = Table(
    "units",
    metadata,
    Column("id", _Id, primary_key=True),
    Column("fleet_id", Integer, ForeignKey("fleets.id"), nullable=False),
    Column("name", _Name, nullable=False),
    Column("search_key", Text, nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("rewrites", BigInteger, nullable=False),
    *_life_columns(),
    Column("fresh_for", Integer, nullable=False),
    Column("median", Double, nullable=False),
    Column("lower", Double, nullable=False),
    Column("likely_mode", Text),
    Column("warning_codes", Text, nullable=False),
    Column("summary", Text),
    Column("attributes", Text),
    UniqueConstraint("fleet_id", "name"),
    Index("units_by_freshness", "fleet_id", "fresh_for"),
    Index(
        "units_by_urgency",
        "fleet_id",
        "status",
        "median",
        "name",
        "likely_mode",
        "warning_codes",
        "search_key",
        "id",
    ),
    Index("units_by_lower", "fleet_id", "status", "lower", "name"),
    sqlite_autoincrement=True,
)

# `units.attributes` again, a row each, by which units are filtered and grouped.
unit_attributes = Table(
    "unit_attributes",
    metadata,
    _unit_key(),
    Column("name", _Name, primary_key=True),
    Column("fleet_id", Integer, nullable=False),
    Column("value", _Name, nullable=False),
    Column("numeric", Boolean, nullable=False),
    Index("unit_attributes_by_value", "fleet_id", "name", "value", "unit_id"),
    sqlite_with_rowid=False,
)

# Filled by triggers on `units`. SQLite drops them if a migration rebuilds that table.
tallies = Table(
    "tallies",
    metadata,
    Column("id", _Id, primary_key=True),
    Column("fleet_id", Integer, nullable=False),
    Column("status", Text, nullable=False),
    Column("likely_mode", Text),
    Column("warning_codes", Text, nullable=False),
    Column("units", Integer, nullable=False),
)

past_lives = Table(
    "past_lives",
    metadata,
    Column("unit_id", _Id, ForeignKey("units.id", ondelete="CASCADE"), nullable=False),
    *_life_columns(),
    UniqueConstraint("unit_id", "number"),
)

sensor_sets = Table(
    "sensor_sets",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("names", Text, nullable=False),
)

# No foreign keys: checking them on every row would halve the speed of a bulk load.
readings = Table(
    "readings",
    metadata,
    Column("unit_id", BigInteger, primary_key=True),
    Column("life", Integer, primary_key=True),
    Column("time", Double, primary_key=True),
    Column("sensor_set", BigInteger, nullable=False),
    Column("packed", LargeBinary, nullable=False),
    sqlite_with_rowid=False,
)

states = Table(
    "states",
    metadata,
    _unit_key(),
    Column("basis", BigInteger, nullable=False),
    Column("rewrites", BigInteger, nullable=False),
    Column("readings", Integer, nullable=False),
    Column("last_time", Double),
    Column("packed", LargeBinary, nullable=False),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    _unit_key(),
    Column("readings", Integer, primary_key=True),
    Column("life", Integer, nullable=False),
    Column("basis", BigInteger, nullable=False),
    Column("last_time", Double, nullable=False),
    Column("sample", LargeBinary, nullable=False),
    Column("packed", LargeBinary, nullable=False),
)

idempotency_keys = Table(
    "idempotency_keys",
    metadata,
    Column("fleet", _Name, primary_key=True),
    Column("key", _Name, primary_key=True),
    Column("request", BigInteger, nullable=False),
    Column("created", Double, nullable=False),
    Index("idempotency_keys_by_age", "created"),
)

retention_policies = Table(
    "retention_policies",
    metadata,
    Column("fleet_id", Integer, ForeignKey("fleets.id"), primary_key=True),
    Column("after_days", Double, nullable=False),
    Column("keep", Integer, nullable=False),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False),
    Column("hash", Text, nullable=False, unique=True),
    Column("scope", Text, nullable=False),
    Column("created", Moment, nullable=False),
    Column("revoked", Moment),
    sqlite_autoincrement=True,
)
