"""Add attributes, event notes, checkpoints, idempotency keys, retention and models' digests."""

import hashlib
import time
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def required(name: str, kind: Any, *constraints: sa.ForeignKey, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *constraints, nullable=False, **options)


def unit_key() -> sa.Column[Any]:
    return required("unit_id", ID, sa.ForeignKey("units.id", ondelete="CASCADE"), primary_key=True)


def add_digests() -> None:
    op.add_column("model_versions", sa.Column("digest", sa.BigInteger))
    op.add_column("fleets", sa.Column("active_digest", sa.BigInteger))
    run, one = op.get_bind().execute, "WHERE fleet_id = :fleet AND version = :version"
    for fleet, version in run(sa.text("SELECT fleet_id, version FROM model_versions")).all():
        key = {"fleet": fleet, "version": version}
        content = run(sa.text(f"SELECT content FROM model_versions {one}"), key).scalar_one()
        digest = int.from_bytes(hashlib.sha256(content).digest()[:8], signed=True)
        run(sa.text(f"UPDATE model_versions SET digest = :digest {one}"), key | {"digest": digest})
    op.execute(
        "UPDATE fleets SET active_digest = (SELECT digest FROM model_versions "
        "WHERE fleet_id = fleets.id AND version = fleets.active_version)"
    )


def extend_lives() -> None:
    """Columns are only added: SQLite would drop the triggers on `units` if it were rebuilt."""
    for table, ended in (("units", "status <> 'running'"), ("past_lives", "true")):
        op.add_column(table, sa.Column("retired", sa.Double))
        op.add_column(table, sa.Column("closed", sa.Double))
        op.add_column(table, sa.Column("notes", sa.Text))
        op.add_column(table, sa.Column("thinned", sa.Integer))
        closing = sa.text(f"UPDATE {table} SET closed = coalesce(reported, :now) WHERE {ended}")
        op.execute(closing.bindparams(now=time.time()))
    op.add_column("units", sa.Column("attributes", sa.Text))


def upgrade() -> None:
    add_digests()
    extend_lives()
    op.create_table(
        "unit_attributes",
        unit_key(),
        required("name", NAME, primary_key=True),
        required("fleet_id", sa.Integer),
        required("value", NAME),
        required("numeric", sa.Boolean),
        sqlite_with_rowid=False,
    )
    op.create_index(
        "unit_attributes_by_value", "unit_attributes", ["fleet_id", "name", "value", "unit_id"]
    )
    # These were kept by version number, which does not say which model made them.
    op.drop_table("states")
    op.drop_table("failure_curves")
    op.create_table(
        "states",
        unit_key(),
        required("basis", sa.BigInteger),
        required("rewrites", sa.BigInteger),
        required("readings", sa.Integer),
        sa.Column("last_time", sa.Double),
        required("packed", sa.LargeBinary),
    )
    op.create_table(
        "checkpoints",
        unit_key(),
        required("readings", sa.Integer, primary_key=True),
        required("life", sa.Integer),
        required("basis", sa.BigInteger),
        required("last_time", sa.Double),
        required("sample", sa.LargeBinary),
        required("packed", sa.LargeBinary),
    )
    op.create_table(
        "idempotency_keys",
        required("fleet", NAME, primary_key=True),
        required("key", NAME, primary_key=True),
        required("request", sa.BigInteger),
        required("created", sa.Double),
    )
    op.create_index("idempotency_keys_by_age", "idempotency_keys", ["created"])
    op.create_table(
        "retention_policies",
        required("fleet_id", sa.Integer, sa.ForeignKey("fleets.id"), primary_key=True),
        required("after_days", sa.Double),
        required("keep", sa.Integer),
    )
