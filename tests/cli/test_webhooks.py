"""The commands, and delivery one attempt at a time, with no service running."""

import sys
import time

import pytest
from standardwebhooks import Webhook

from fleetrul.service.alerts import delivery, signed_calls
from fleetrul.service.alerts.events import event_body
from fleetrul.service.models import store_model
from fleetrul.storage.alerts import outbox
from fleetrul.storage.database import open_database
from tests.command_line import fleetrul
from tests.receiver import HANG, Receiver
from tests.services import trained

OPENED = {"fleet": "pumps", "unit": "Pümp <1>", "rule": "soon", "message": "Pümp <1> is due."}


class Outbox:
    def __init__(self, database):
        self.database = database

    def add(self, url, events=1):
        added = fleetrul("webhooks", "add", url, "--fleet", "pumps")
        assert added.code == 0, added.err
        with self.database.writing() as connection:
            self.webhook = outbox.all_webhooks(connection)[-1]
            bodies = [event_body("alert.opened", OPENED)] * events
            outbox.add_calls(connection, self.webhook.fleet_id, bodies)
        return added.out.strip()

    def deliver(self):
        return delivery.deliver_next(self.database, self.webhook)

    @property
    def backlog(self):
        with self.database.reading() as connection:
            return outbox.backlog(connection, self.webhook)


@pytest.fixture
def box(database_url):
    with open_database() as database:
        store_model(database, "pumps", trained(), True)
        yield Outbox(database)


@pytest.fixture
def wait(monkeypatch):
    real, ahead = time.time, []
    monkeypatch.setattr(time, "time", lambda: real() + sum(ahead))
    return ahead.append


def test_a_call_is_signed_and_retried_under_one_id_until_it_is_taken(box, wait):
    with Receiver(307, 503, headers={"location": "/elsewhere", "retry-after": "soon"}) as receiver:
        secret = box.add(receiver.url)
        assert not box.deliver()
        listed = fleetrul("webhooks", "list").out
        assert "Redirects are not followed" in listed
        assert not [text for text in ("private", secret) if text in listed]
        for seconds in (2.5, 6):
            assert box.backlog.waiting == 1
            wait(seconds)
            box.deliver()
        assert (box.backlog, box.deliver()) == ((0, 0, None), False)
    assert secret.startswith("whsec_")
    assert [call.path for call in receiver.calls] == ["/hook?token=private"] * 3
    assert len({call.headers["webhook-id"] for call in receiver.calls}) == 1
    for call in receiver.calls:
        event = Webhook(secret).verify(call.body, call.headers)
        assert (event["type"], event["data"]) == ("alert.opened", OPENED)


def test_a_receiver_may_ask_for_time_or_hang_or_be_gone(box, wait, monkeypatch):
    with Receiver(429, HANG, 410, headers={"retry-after": "100"}) as receiver:
        box.add(receiver.url)
        box.deliver()
        wait(50)
        assert (box.deliver(), len(receiver.calls)) == (False, 1)
        wait(70)
        with monkeypatch.context() as patch:
            patch.setattr(signed_calls, "SECONDS_TO_ANSWER", 0.5)
            box.deliver()
        assert box.backlog == (1, 0, "No answer within 0.5 s.")
        wait(10)
        box.deliver()
        wait(1e6)
        assert (box.deliver(), box.backlog) == (False, (0, 1, "The answer was 410."))
        assert fleetrul("webhooks", "retry", 1).code == 0
        assert box.deliver()


def test_a_claim_keeps_others_off_until_it_lapses(box, wait):
    with Receiver() as receiver:
        box.add(receiver.url)
        with box.database.writing() as connection:
            assert outbox.claim_calls(connection, box.webhook, 1, 1000)
        assert not box.deliver()
        wait(1001)
        assert box.deliver()


@pytest.mark.filterwarnings("ignore:.imghdr. is deprecated")
def test_apprise_gets_one_message_for_many_events_and_follows_no_redirect(box, wait):
    with Receiver(307, headers={"location": "/elsewhere"}) as receiver:
        assert box.add(f"json://127.0.0.1:{receiver.server_port}/private", events=3) == ""
        assert not box.deliver()
        assert "private" not in fleetrul("webhooks", "list").out
        wait(3)
        assert box.deliver()
    assert [call.path for call in receiver.calls] == ["/private"] * 2
    sent = receiver.calls[-1].event
    assert sent["title"] == "pumps: 3 updates"
    assert sent["message"].splitlines() == ["Alert (soon): Pümp <1> is due."] * 3


def test_addresses_are_checked_tested_and_removed(box, monkeypatch):
    with Receiver(500) as receiver:
        box.add(receiver.url)
        refused, taken = (fleetrul("webhooks", "test", 1) for _ in range(2))
    assert (refused.code, "500" in refused.err, taken.code) == (1, True, 0)
    assert receiver.calls[-1].event["type"] == "webhook.test"
    monkeypatch.setitem(sys.modules, "apprise", None)
    for url, fleet, reason in (
        (receiver.url, "pumps", "already"),
        (receiver.url, "fans", "no fleet"),
        ("http://", "pumps", "complete"),
        ("http://127.0.0.1:99999", "pumps", "complete"),
        ("127.0.0.1/hook", "pumps", "complete"),
        ("json://127.0.0.1", "pumps", "fleetrul[notify]"),
    ):
        outcome = fleetrul("webhooks", "add", url, "--fleet", fleet)
        assert (outcome.code, reason in outcome.err) == (2, True), outcome.err
    assert [fleetrul("webhooks", "remove", 1).code for _ in range(2)] == [0, 2]
    assert box.backlog == (0, 0, None)
