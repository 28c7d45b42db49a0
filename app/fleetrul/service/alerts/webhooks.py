"""The addresses that a fleet's events go to.

Only the command line sets them. Through the API, a key holder could aim the service at any
machine inside the network.
"""

import httpx
from sqlalchemy import Connection

from fleetrul.errors import ConflictError, InputError, NotFoundError, UnavailableError
from fleetrul.service.alerts.delivery import send
from fleetrul.service.alerts.events import event_body
from fleetrul.service.alerts.messages import apprise_for
from fleetrul.service.alerts.signed_calls import new_secret
from fleetrul.storage.alerts import outbox
from fleetrul.storage.alerts.outbox import Backlog, Call, Webhook
from fleetrul.storage.database import Database
from fleetrul.storage.fleets import find_fleet

_LARGEST_PORT = 65_535


def add_webhook(database: Database, fleet: str, url: str) -> Webhook:
    url = url.strip()
    if not url.isprintable():
        raise InputError("The address holds a line break or another control character.")
    signed = url.lower().startswith(("http://", "https://"))
    if signed or "://" not in url:
        _check_http(url)
    else:
        apprise_for(url)
    with database.writing() as connection:
        found = find_fleet(connection, fleet)
        for other in outbox.all_webhooks(connection):
            if (other.fleet_id, other.url) == (found.id, url):
                raise ConflictError(
                    f"Fleet {fleet!r} already has this address, as webhook {other.id}. "
                    "For a new secret, remove it and add it again."
                )
        number = outbox.add_webhook(connection, found.id, url, new_secret() if signed else None)
        return _find(connection, number)


def list_webhooks(database: Database, fleet: str | None) -> list[tuple[Webhook, Backlog]]:
    with database.reading() as connection:
        only = None if fleet is None else find_fleet(connection, fleet).id
        return [
            (webhook, outbox.backlog(connection, webhook))
            for webhook in outbox.all_webhooks(connection)
            if only in (None, webhook.fleet_id)
        ]


def remove_webhook(database: Database, number: int) -> None:
    with database.writing() as connection:
        outbox.delete_webhook(connection, _find(connection, number))


def retry_webhook(database: Database, number: int) -> int:
    with database.writing() as connection:
        return outbox.retry_calls(connection, _find(connection, number))


def send_test(database: Database, number: int) -> None:
    """One attempt, at once and not through the outbox."""
    with database.reading() as connection:
        webhook = _find(connection, number)
    data = {"fleet": webhook.fleet, "message": "This is a test of the fleet's alerts."}
    call = Call(0, outbox.new_message_id(), event_body("webhook.test", data), 1)
    if failure := send(webhook, [call]):
        raise UnavailableError(f"Webhook {number} did not take the test. {failure.reason}")


def without_secrets(webhook: Webhook) -> str:
    """Enough of the address to recognise it. A token may stand in any other part."""
    if webhook.secret is None:
        return webhook.url.partition("://")[0] + "://..."
    url = httpx.URL(webhook.url)
    return f"{url.scheme}://{url.netloc.decode()}" + "/..." * (url.raw_path != b"/")


def _check_http(url: str) -> None:
    try:
        parsed = httpx.URL(url)
        if parsed.host and " " not in url and 0 < (parsed.port or 1) <= _LARGEST_PORT:
            return
    except (httpx.InvalidURL, ValueError):
        pass
    raise InputError("This is not a complete address, such as https://example.com/hooks/fleetrul.")


def _find(connection: Connection, number: int) -> Webhook:
    for webhook in outbox.all_webhooks(connection):
        if webhook.id == number:
            return webhook
    raise NotFoundError(f"There is no webhook {number}. `fleetrul webhooks list` shows them.")
