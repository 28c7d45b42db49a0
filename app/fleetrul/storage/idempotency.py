"""The idempotency keys of requests that have been carried out."""

import time
from typing import NamedTuple

from sqlalchemy import Connection, delete, select

from fleetrul.errors import InputError
from fleetrul.storage.statements import insert_into
from fleetrul.storage.tables import idempotency_keys

_REMEMBERED_SECONDS = 7 * 86400
"""Longer than a sender would go on retrying, even over a holiday."""


class RequestKey(NamedTuple):
    """The sender's `key`, and a digest of the `request` that came with it."""

    fleet: str
    key: str
    request: int


def is_repeat(connection: Connection, key: RequestKey | None) -> bool:
    """Whether the request was carried out before. If not, this transaction uses the key up."""
    if key is None:
        return False
    adding = insert_into(connection, idempotency_keys).values(**key._asdict(), created=time.time())
    if connection.execute(
        adding.on_conflict_do_nothing().returning(idempotency_keys.c.key)
    ).first():
        return False
    earlier = select(idempotency_keys.c.request).filter_by(fleet=key.fleet, key=key.key)
    if connection.execute(earlier).scalar() != key.request:
        raise InputError(
            f"The Idempotency-Key {key.key!r} was used for another request. Give each its own."
        )
    return True


def forget_old_keys(connection: Connection) -> None:
    old = idempotency_keys.c.created < time.time() - _REMEMBERED_SECONDS
    connection.execute(delete(idempotency_keys).where(old))
