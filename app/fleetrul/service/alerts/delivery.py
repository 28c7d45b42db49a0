"""Delivers the outbox. A replica claims each call for a while, so no two send it at once."""

import logging
import random
import time
from collections.abc import Sequence
from threading import Event, Thread

from fleetrul.errors import UnavailableError
from fleetrul.service.alerts.messages import send_message
from fleetrul.service.alerts.signed_calls import SECONDS_TO_ANSWER, Failure, post_signed
from fleetrul.storage.alerts import outbox
from fleetrul.storage.alerts.outbox import Call, Webhook
from fleetrul.storage.database import Database

_log = logging.getLogger(__name__)

# The last wait repeats, for about three days in all: a receiver may be down over a weekend.
_SECONDS_BEFORE_RETRY = (2, 5, 15, 30, 60, 120, 300, 600)
_MOST_ATTEMPTS = 440
_JITTER = 0.1
_LONGEST_WAIT_ON_REQUEST = 3600.0
# A claim outlasts the attempt. A mail server has several steps, each with its own timeout.
_CALL_CLAIM_SECONDS = 1.5 * SECONDS_TO_ANSWER
_MESSAGE_CLAIM_SECONDS = 120.0
_EVENTS_IN_A_MESSAGE = 25


class Deliverer:
    """Each webhook with calls due gets a thread, so that one that hangs delays no other."""

    def __init__(self, database: Database, stopping: Event) -> None:
        self._database, self._stopping = database, stopping
        self.threads: dict[int, Thread] = {}

    def start_due(self) -> None:
        self.threads = {key: thread for key, thread in self.threads.items() if thread.is_alive()}
        with self._database.reading() as connection:
            due = outbox.webhooks_with_due_calls(connection)
        for webhook in due:
            if webhook.id not in self.threads:
                thread = Thread(target=self._run, args=[webhook], name="delivery", daemon=True)
                thread.start()
                self.threads = self.threads | {webhook.id: thread}

    def _run(self, webhook: Webhook) -> None:
        try:
            while not self._stopping.is_set() and deliver_next(self._database, webhook):
                pass
        except UnavailableError as error:
            _log.warning("Calls to webhook %d must wait. %s", webhook.id, error)
        except Exception:
            _log.exception("Calling webhook %d failed", webhook.id)


def deliver_next(database: Database, webhook: Webhook) -> bool:
    """Whether a call was due and was delivered."""
    most, seconds = (1, _CALL_CLAIM_SECONDS)
    if webhook.secret is None:
        most, seconds = (_EVENTS_IN_A_MESSAGE, _MESSAGE_CLAIM_SECONDS)
    with database.writing() as connection:
        calls = outbox.claim_calls(connection, webhook, most, seconds)
    if not calls:
        return False
    failure = send(webhook, calls)
    with database.writing() as connection:
        if failure is None:
            outbox.remove_calls(connection, calls)
            return True
        now, jitter = time.time(), random.uniform(1, 1 + _JITTER)
        for call in calls:
            wait = _wait(call, failure)
            outbox.postpone_call(connection, call, wait and now + wait * jitter, failure.reason)
    _log.warning("Webhook %d of fleet %r failed. %s", webhook.id, webhook.fleet, failure.reason)
    return False


def send(webhook: Webhook, calls: Sequence[Call]) -> Failure | None:
    if webhook.secret is None:
        return send_message(webhook.url, [call.body for call in calls])
    (call,) = calls
    return post_signed(webhook.url, webhook.secret, call.message_id, call.body)


def _wait(call: Call, failure: Failure) -> float | None:
    """Seconds until the next attempt, if there is to be one."""
    if failure.gone or call.attempts >= _MOST_ATTEMPTS:
        return None
    usual = _SECONDS_BEFORE_RETRY[min(call.attempts, len(_SECONDS_BEFORE_RETRY)) - 1]
    return max(usual, min(failure.wait, _LONGEST_WAIT_ON_REQUEST))
