"""Webhooks, and the calls that wait for each.

A call is added in the transaction that causes it, and removed only once it has been delivered.
"""

import secrets
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from sqlalchemy import Connection, exists, func, select

from fleetrul.storage.alerts.tables import outbox, webhooks
from fleetrul.storage.tables import fleets


class Webhook(NamedTuple):
    id: int
    fleet_id: int
    url: str
    secret: str | None
    created: datetime
    fleet: str


class Call(NamedTuple):
    """`attempts` includes the one for which it has been claimed."""

    id: int
    message_id: str
    body: str
    attempts: int


class Backlog(NamedTuple):
    waiting: int
    given_up: int
    error: str | None


_WEBHOOKS = select(webhooks, fleets.c.name).join_from(webhooks, fleets).order_by(webhooks.c.id)


def all_webhooks(connection: Connection) -> list[Webhook]:
    return [Webhook._make(row) for row in connection.execute(_WEBHOOKS)]


def webhooks_with_due_calls(connection: Connection) -> list[Webhook]:
    due = exists().where(outbox.c.webhook_id == webhooks.c.id, outbox.c.due <= time.time())
    return [Webhook._make(row) for row in connection.execute(_WEBHOOKS.where(due))]


def add_webhook(connection: Connection, fleet_id: int, url: str, secret: str | None) -> int:
    row = {"fleet_id": fleet_id, "url": url, "secret": secret, "created": datetime.now(UTC)}
    number: int = connection.execute(webhooks.insert().returning(webhooks.c.id), row).scalar_one()
    return number


def delete_webhook(connection: Connection, webhook: Webhook) -> None:
    connection.execute(webhooks.delete().filter_by(id=webhook.id))


def new_message_id() -> str:
    return f"msg_{secrets.token_hex(16)}"


def add_calls(connection: Connection, fleet_id: int, bodies: Sequence[str]) -> None:
    """One call for each body to each of the fleet's webhooks."""
    query = select(webhooks.c.id).filter_by(fleet_id=fleet_id)
    receivers = connection.scalars(query.with_for_update(read=True, key_share=True)).all()
    waiting = {"attempts": 0, "due": time.time()}
    if rows := [
        waiting | {"webhook_id": receiver, "message_id": new_message_id(), "body": body}
        for body in bodies
        for receiver in receivers
    ]:
        connection.execute(outbox.insert(), rows)


def claim_calls(connection: Connection, webhook: Webhook, most: int, seconds: float) -> list[Call]:
    """Take due calls for `seconds`. If the taker dies, they are due again after that."""
    now = time.time()
    due = select(outbox.c.id).where(outbox.c.webhook_id == webhook.id, outbox.c.due <= now)
    due = due.order_by(outbox.c.due, outbox.c.id).limit(most).with_for_update(skip_locked=True)
    claiming = outbox.update().where(outbox.c.id.in_(connection.scalars(due).all()))
    claiming = claiming.values(due=now + seconds, attempts=outbox.c.attempts + 1)
    rows = connection.execute(claiming.returning(*(outbox.c[name] for name in Call._fields)))
    return sorted(map(Call._make, rows))


def remove_calls(connection: Connection, calls: Sequence[Call]) -> None:
    connection.execute(outbox.delete().where(outbox.c.id.in_([call.id for call in calls])))


def postpone_call(connection: Connection, call: Call, due: float | None, error: str) -> None:
    """With no `due`, give it up. A call that another process has since claimed is left alone."""
    postponing = outbox.update().filter_by(id=call.id, attempts=call.attempts)
    connection.execute(postponing.values(due=due, error=error))


def retry_calls(connection: Connection, webhook: Webhook) -> int:
    """Make every call that has failed due now, with its attempts counted afresh."""
    failed = outbox.update().filter_by(webhook_id=webhook.id).where(outbox.c.error.is_not(None))
    return connection.execute(failed.values(due=time.time(), attempts=0)).rowcount


def backlog(connection: Connection, webhook: Webhook) -> Backlog:
    """`error` is that of the newest call that has failed."""
    counts = select(func.count(outbox.c.due), func.count()).filter_by(webhook_id=webhook.id)
    waiting, total = connection.execute(counts).one()
    errors = select(outbox.c.error).filter_by(webhook_id=webhook.id)
    errors = errors.where(outbox.c.error.is_not(None)).order_by(outbox.c.id.desc())
    return Backlog(waiting, total - waiting, connection.scalar(errors.limit(1)))
