"""The tables of alerts and their delivery. A change here needs a migration."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    Table,
    Text,
    UniqueConstraint,
    text,
)

from fleetrul.storage.tables import Moment, metadata

_Id = BigInteger().with_variant(Integer(), "sqlite")
_OPEN = text("closed IS NULL")

# The fields of `storage.alerts.rules.Rule`.
alert_rules = Table(
    "alert_rules",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("fleet_id", Integer, ForeignKey("fleets.id"), nullable=False),
    Column("name", Text, nullable=False),
    Column("definition", Text, nullable=False),
    Column("created", Moment, nullable=False),
    Column("revision", BigInteger, nullable=False),
    Column("changed", Boolean, nullable=False),
    Column("feed_stopped", Double),
    Column("feed_resumed", Double),
    UniqueConstraint("fleet_id", "name"),
    sqlite_autoincrement=True,
)

# An alert outlives its rule and its unit, so it holds their names and no key to either.
# `last_time` is that of the unit's last reading when the alert opened.
alerts = Table(
    "alerts",
    metadata,
    Column("id", _Id, primary_key=True),
    Column("fleet_id", Integer, ForeignKey("fleets.id"), nullable=False),
    Column("rule", Text, nullable=False),
    Column("unit_id", BigInteger, nullable=False),
    Column("unit", Text, nullable=False),
    Column("life", Integer, nullable=False),
    Column("kind", Text, nullable=False),
    Column("message", Text, nullable=False),
    Column("probability", Double),
    Column("last_time", Double, nullable=False),
    Column("opened", Moment, nullable=False),
    Column("acknowledged", Moment),
    Column("note", Text),
    Column("closed", Moment),
    Column("reason", Text),
    Index("alerts_by_age", "fleet_id", "id"),
    Index("alerts_by_unit", "fleet_id", "unit"),
    Index(
        "alerts_open",
        "fleet_id",
        "rule",
        "unit_id",
        unique=True,
        sqlite_where=_OPEN,
        postgresql_where=_OPEN,
    ),
    sqlite_autoincrement=True,
)

# `secret` signs calls to an http(s) address. An Apprise address has none.
webhooks = Table(
    "webhooks",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("fleet_id", Integer, ForeignKey("fleets.id"), nullable=False),
    Column("url", Text, nullable=False),
    Column("secret", Text),
    Column("created", Moment, nullable=False),
    sqlite_autoincrement=True,
)

# A call waits here until it is delivered. `due` is in Unix seconds, and null once it is given up.
outbox = Table(
    "outbox",
    metadata,
    Column("id", _Id, primary_key=True),
    Column("webhook_id", Integer, ForeignKey("webhooks.id", ondelete="CASCADE"), nullable=False),
    Column("message_id", Text, nullable=False),
    Column("body", Text, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("due", Double),
    Column("error", Text),
    Index("outbox_by_due", "webhook_id", "due"),
    sqlite_autoincrement=True,
)
