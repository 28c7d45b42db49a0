import time

import pytest

from fleetrul.api.guards.access import check_exposure
from fleetrul.errors import InputError, UnavailableError
from fleetrul.service.keys import KeyScope

ELSEWHERE = "192.0.2.7"
NEEDS = [
    ("GET", "/v1/fleets", "read"),
    ("GET", "/v1/fleets/a/units/static/rul", "read"),
    ("GET", "/metrics", "read"),
    ("GET", "/a-route-added-later", "read"),
    ("POST", "/v1/fleets/a/readings", "write"),
    ("POST", "/v1/fleets/a/units/models/events", "write"),
    ("DELETE", "/v1/fleets/a/units/1", "write"),
    ("POST", "/v1/fleets/a/events", "write"),
    ("POST", "/v1/fleets/a/alerts/7/acknowledge", "write"),
    ("POST", "/api/v2/write", "write"),
    ("DELETE", "/v1/fleets/a/alert-rules/soon", "admin"),
    ("POST", "/v1/fleets/a/models", "admin"),
    ("POST", "/v1/fleets/units/models/2/activate", "admin"),
    ("POST", "/healthz", "admin"),
]
GRANTS = {"read": {"read"}, "write": {"read", "write"}, "admin": {"read", "write", "admin"}}


def bearer(key):
    return {"Authorization": f"Bearer {key}"}


@pytest.mark.parametrize("held", KeyScope)
def test_a_key_opens_its_scope_and_no_more(guarded, keys, held):
    key, client = keys.create("feed", held), guarded(ELSEWHERE)
    for method, path, needed in NEEDS:
        status = client.request(method, path, headers=bearer(key)).status_code
        assert status == (200 if needed in GRANTS[held] else 403), (method, path)


def test_the_first_key_closes_the_service_even_on_loopback(guarded, keys):
    client = guarded(allow_anonymous=True)
    assert client.get("/v1/fleets").status_code == 200
    keys.create("feed", KeyScope.READ)
    for method, path, _ in NEEDS:
        response = client.request(method, path)
        assert response.status_code == 401
        assert response.headers["www-authenticate"] == "Bearer"
        assert response.headers["content-type"] == "application/problem+json"
    for path in ("/", "/static/app.js", "/docs", "/openapi.json", "/healthz", "/readyz"):
        assert client.get(path).status_code == 200


def test_only_the_key_itself_will_do(guarded, keys):
    key, client = keys.create("feed", KeyScope.READ), guarded()
    (stored,) = keys.all()
    assert key not in repr(stored)
    for wrong in (
        "Bearer",
        f"Bearer {key[:-1]}",
        f"Basic {key}",
        f"Bearer {stored.hash}",
        "Bearer é",
    ):
        headers = {"Authorization": wrong.encode()}
        assert client.get("/v1/fleets", headers=headers).status_code == 401
    for right in (f"bearer {key}", f"Token {key}"):
        assert client.get("/v1/fleets", headers={"Authorization": right}).status_code == 200


def test_revoking_the_last_key_does_not_open_the_service(guarded, keys):
    key, client = keys.create("feed", KeyScope.READ), guarded()
    assert client.get("/v1/fleets", headers=bearer(key)).status_code == 200
    keys.revoke("feed")
    assert client.get("/v1/fleets", headers=bearer(key)).status_code == 401
    assert client.get("/v1/fleets").status_code == 401


def test_without_the_database_only_health_checks_and_metrics_pass(guarded, keys, monkeypatch):
    key, client = keys.create("feed", KeyScope.READ), guarded()

    def down():
        raise UnavailableError("The database is unavailable (no route to db.internal).")

    monkeypatch.setattr(keys, "ring", down)
    time.sleep(0.02)
    refusal = client.get("/v1/fleets", headers=bearer(key))
    assert (refusal.status_code, refusal.headers["retry-after"]) == (503, "1")
    assert "db.internal" not in refusal.text
    assert client.get("/healthz").status_code == 200
    assert client.get("/metrics", headers=bearer(key)).status_code == 200
    assert client.get("/metrics").status_code == 401


@pytest.mark.parametrize(
    ("peer", "status"),
    [("127.0.0.2", 200), ("::1", 200), ("::ffff:127.0.0.1", 200), (ELSEWHERE, 403), ("?", 403)],
)
def test_without_keys_only_this_machine_is_served(guarded, peer, status):
    assert guarded(peer).get("/v1/fleets").status_code == status
    assert guarded(peer, allow_anonymous=True).get("/v1/fleets").status_code == 200


def test_a_name_that_a_website_could_rebind_is_refused(guarded, keys):
    client = guarded(allowed_hosts="rul.example, API:8000")

    def status(host, **headers):
        return client.get("/v1/fleets", headers={"Host": host, **headers}).status_code

    for host in ("localhost", "LOCALHOST:1", "127.0.0.1:80", "[::1]:80", "rul.example:443", "api"):
        assert status(host) == 200, host
    for host in ("other.example:8000", "localhost.other.example", "127.0.0.1.other.example"):
        assert status(host) == 403, host
    assert status("other.example", **bearer(keys.create("feed", KeyScope.READ))) == 200


def test_listening_beyond_loopback_needs_a_key_or_consent(keys):
    for host in ("127.0.0.1", "localhost", "::1"):
        check_exposure(host, keys, allow_anonymous=False)
    for host in ("0.0.0.0", "::", "", ELSEWHERE):
        with pytest.raises(InputError, match="fleetrul keys create"):
            check_exposure(host, keys, allow_anonymous=False)
    check_exposure("0.0.0.0", keys, allow_anonymous=True)
    keys.create("feed", KeyScope.READ)
    check_exposure("0.0.0.0", keys, allow_anonymous=False)


def test_the_openapi_document_declares_keys_where_they_apply(guarded):
    document = guarded().get("/openapi.json").json()
    assert document["components"]["securitySchemes"]["key"]["scheme"] == "bearer"
    assert {"key": []} in document["paths"]["/v1/crash"]["get"]["security"]
    assert "security" not in document["paths"]["/healthz"]["get"]
