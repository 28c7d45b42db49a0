"""Add alerts and their delivery, and curves of risk that count from a date."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
MOMENT = sa.DateTime(timezone=True)


def required(name: str, kind: Any, *constraints: sa.ForeignKey, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *constraints, nullable=False, **options)


def fleet_id() -> sa.Column[Any]:
    return required("fleet_id", sa.Integer, sa.ForeignKey("fleets.id"))


def upgrade() -> None:
    replace_curves()
    widen_urgency_index()
    if op.get_bind().dialect.name == "postgresql":
        tally_by_statement()
    create_alerts()
    create_outbox()


def replace_curves() -> None:
    """Curves are derived from readings. Marking every unit stale has the service rebuild them."""
    op.create_table(
        "risk_curves",
        required("unit_id", ID, sa.ForeignKey("units.id", ondelete="CASCADE"), primary_key=True),
        required("fleet_id", sa.Integer),
        required("stamp", sa.Integer),
        required("life", sa.Integer),
        sa.Column("last_seen", sa.Double),
        sa.Column("silent_after", sa.Double),
        sa.Column("onset", sa.Double),
        required("modes", sa.Text),
        required("packed", sa.LargeBinary),
    )
    op.create_index("risk_curves_by_unit", "risk_curves", ["fleet_id", "unit_id", "stamp"])
    for name, column in (("last_seen", "last_seen"), ("silence", "silent_after")):
        known = sa.text(f"{column} IS NOT NULL")
        op.create_index(
            f"risk_curves_by_{name}",
            "risk_curves",
            ["fleet_id", column],
            sqlite_where=known,
            postgresql_where=known,
        )
    op.execute("UPDATE units SET fresh_for = 0 WHERE fresh_for <> 0")


def widen_urgency_index() -> None:
    """So that a search or a filter finds its page in the index alone."""
    order = ["fleet_id", "status", "median", "name"]
    op.drop_index("units_by_urgency", "units")
    op.create_index(
        "units_by_urgency", "units", [*order, "likely_mode", "warning_codes", "search_key", "id"]
    )


def tally_by_statement() -> None:
    """A row for each kind of unit that a statement changes, in place of one or two a unit.

    Once merged, those were dead rows that every count read until the next vacuum.
    """
    kind = "fleet_id, status, likely_mode, warning_codes"
    joined, left = f"SELECT {kind}, 1 AS n FROM joined", f"SELECT {kind}, -1 FROM departed"
    new, old = "NEW TABLE AS joined", "OLD TABLE AS departed"
    for name, event, tables, changes in (
        ("tally_added", "INSERT", new, joined),
        ("tally_changed", "UPDATE", f"{new} {old}", f"{joined} UNION ALL {left}"),
    ):
        op.execute(f"DROP TRIGGER {name} ON units")
        op.execute(
            f"CREATE OR REPLACE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            f"INSERT INTO tallies ({kind}, units) SELECT {kind}, sum(n) "
            f"FROM ({changes}) AS changes GROUP BY {kind} HAVING sum(n) <> 0; RETURN NULL; END $$"
        )
        op.execute(
            f"CREATE TRIGGER {name} AFTER {event} ON units REFERENCING {tables} "
            f"FOR EACH STATEMENT EXECUTE FUNCTION {name}()"
        )


def create_alerts() -> None:
    op.create_table(
        "alert_rules",
        required("id", sa.Integer, primary_key=True),
        fleet_id(),
        required("name", sa.Text),
        required("definition", sa.Text),
        required("created", MOMENT),
        required("revision", sa.BigInteger),
        required("changed", sa.Boolean),
        sa.Column("feed_stopped", sa.Double),
        sa.Column("feed_resumed", sa.Double),
        sa.UniqueConstraint("fleet_id", "name"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "alerts",
        required("id", ID, primary_key=True),
        fleet_id(),
        required("rule", sa.Text),
        required("unit_id", sa.BigInteger),
        required("unit", sa.Text),
        required("life", sa.Integer),
        required("kind", sa.Text),
        required("message", sa.Text),
        sa.Column("probability", sa.Double),
        required("last_time", sa.Double),
        required("opened", MOMENT),
        sa.Column("acknowledged", MOMENT),
        sa.Column("note", sa.Text),
        sa.Column("closed", MOMENT),
        sa.Column("reason", sa.Text),
        sqlite_autoincrement=True,
    )
    op.create_index("alerts_by_age", "alerts", ["fleet_id", "id"])
    op.create_index("alerts_by_unit", "alerts", ["fleet_id", "unit"])
    still_open = sa.text("closed IS NULL")
    op.create_index(
        "alerts_open",
        "alerts",
        ["fleet_id", "rule", "unit_id"],
        unique=True,
        sqlite_where=still_open,
        postgresql_where=still_open,
    )


def create_outbox() -> None:
    op.create_table(
        "webhooks",
        required("id", sa.Integer, primary_key=True),
        fleet_id(),
        required("url", sa.Text),
        sa.Column("secret", sa.Text),
        required("created", MOMENT),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "outbox",
        required("id", ID, primary_key=True),
        required("webhook_id", sa.Integer, sa.ForeignKey("webhooks.id", ondelete="CASCADE")),
        required("message_id", sa.Text),
        required("body", sa.Text),
        required("attempts", sa.Integer),
        sa.Column("due", sa.Double),
        sa.Column("error", sa.Text),
        sqlite_autoincrement=True,
    )
    op.create_index("outbox_by_due", "outbox", ["webhook_id", "due"])
