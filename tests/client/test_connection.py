"""Retries and errors, against scripted answers."""

import json
from datetime import UTC, datetime

import httpx
import numpy as np
import pytest

from fleetrul import errors
from fleetrul.client import Client, connection

READING = {"time": 1, "sensors": {"flow": 2.0}}
STORED = httpx.Response(200, json={"accepted": 1, "duplicates": 0})
LOST, REFUSED = httpx.ReadError("reset"), httpx.ConnectError("refused")


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    monkeypatch.setattr(connection.time, "sleep", (pauses := []).append)
    return pauses


def scripted(*script, **options):
    requests = []

    def answer(request):
        requests.append(request)
        if isinstance(step := script[len(requests) - 1], Exception):
            raise step
        return step

    transport = httpx.MockTransport(answer)
    return Client("http://localhost/rul/", "pumps", transport=transport, **options), requests


def test_an_events_retries_share_a_key_that_no_other_event_has():
    client, requests = scripted(LOST, httpx.Response(409), httpx.Response(409))
    for _ in "12":
        with pytest.raises(errors.ConflictError):
            client.event("1", "renewed")
    first, retry, other = (request.headers["Idempotency-Key"] for request in requests)
    assert first == retry != other


def test_the_same_request_is_repeated_with_longer_pauses(pauses):
    busy = httpx.Response(503, headers={"Retry-After": "7"})
    client, requests = scripted(REFUSED, LOST, httpx.Response(502), busy, STORED)
    assert client.post("1", iter([READING])).accepted == 1
    assert [json.loads(request.content) for request in requests] == [[READING]] * 5
    assert pauses == sorted(pauses)
    assert pauses[-1] == 7


def test_it_gives_up_with_the_last_reason():
    client, _ = scripted(LOST, httpx.Response(503, json={"detail": "Disk full."}), retries=1)
    with pytest.raises(errors.UnavailableError, match="after 2 tries: Disk full"):
        client.post("1", READING)


@pytest.mark.parametrize(
    ("status", "error"),
    [
        (401, errors.InputError),
        (404, errors.NotFoundError),
        (409, errors.ConflictError),
        (413, errors.LimitError),
        (422, errors.InputError),
        (500, errors.UnavailableError),
    ],
)
def test_a_refusal_is_raised_at_once_with_the_services_words(status, error):
    client, _ = scripted(httpx.Response(status, json={"detail": "Because."}), key="key")
    with pytest.raises(error, match=r"^Because\.$"):
        client.post("1", READING)


def test_a_missing_key_names_the_variable(monkeypatch):
    monkeypatch.delenv("FLEETRUL_API_KEY", raising=False)
    with pytest.raises(errors.InputError, match="FLEETRUL_API_KEY"):
        scripted(httpx.Response(401))[0].rul("1")


def test_a_model_is_uploaded_again_only_if_it_cannot_have_arrived():
    client, requests = scripted(REFUSED, LOST)
    with pytest.raises(errors.FleetrulError, match="may or may not"):
        client.upload_model(b"model")
    assert len(requests) == 2


def test_a_delete_whose_answer_was_lost_succeeds():
    scripted(LOST, httpx.Response(404))[0].delete_unit("1")
    with pytest.raises(errors.NotFoundError):
        scripted(REFUSED, httpx.Response(404))[0].delete_unit("1")


@pytest.mark.parametrize(
    ("response", "message"),
    [
        (httpx.Response(200, text="<html>"), "did not answer as a fleetrul service"),
        (httpx.Response(301, headers={"Location": "https://localhost"}), "to https://localhost"),
    ],
)
def test_something_else_at_the_url(response, message):
    with pytest.raises(errors.InputError, match=message):
        scripted(response)[0].rul("1")


def test_what_goes_on_the_wire(monkeypatch):
    monkeypatch.setenv("FLEETRUL_API_KEY", "key\n")
    client, requests = scripted(STORED)
    moment = datetime(2024, 5, 1, tzinfo=UTC)
    client.post("a/b ?", {"time": moment, "sensors": {"flow": np.float32(2)}}, predict=False)
    (request,) = requests
    assert request.url.raw_path == (
        b"/rul/v1/fleets/pumps/units/a%2Fb%20%3F/readings?predict=false&replace=false&merge=false"
    )
    assert request.headers["authorization"] == "Bearer key"
    assert json.loads(request.content) == {"time": moment.isoformat(), "sensors": {"flow": 2.0}}


@pytest.mark.parametrize("url", ["localhost:8000", "", "ftp://localhost", "http://localhost:x"])
def test_a_malformed_url(url):
    with pytest.raises(errors.InputError, match="is not a URL"):
        Client(url, "pumps")


@pytest.mark.parametrize("unit", ["", ".", ".."])
def test_an_id_that_would_change_the_path_is_never_sent(unit):
    with pytest.raises(errors.InputError, match="cannot name"):
        scripted()[0].delete_unit(unit)
