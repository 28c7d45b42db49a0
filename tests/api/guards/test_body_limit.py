import pytest

from fleetrul.api.guards.body_limit import ORDINARY_BODY_BYTES


@pytest.mark.parametrize("path", ["/v1/fleets/a/readings", "/v1/fleets/a/units/1/readings"])
@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_may_reach_the_limit_but_not_pass_it(guarded, path, chunked):
    client = guarded(max_body_bytes=100)

    def post(size):
        body = b"[1]".ljust(size)
        content = iter([body[:50], body[50:]]) if chunked else body
        return client.post(path, content=content, headers={"Content-Type": "application/json"})

    assert post(100).status_code == 200
    refusal = post(101)
    assert ("content-length" not in refusal.request.headers) == chunked
    assert refusal.status_code == 413
    assert "100 bytes" in refusal.json()["detail"]


@pytest.mark.parametrize("chunked", [False, True])
def test_only_a_bulk_route_takes_more_than_an_ordinary_body(guarded, chunked):
    def status(path, size):
        body, headers = b"[1]".ljust(size), {"Content-Type": "application/json"}
        content = iter([body]) if chunked else body
        return guarded().post(path, content=content, headers=headers).status_code

    assert status("/v1/fleets/a/units/1/readings", ORDINARY_BODY_BYTES) == 200
    assert status("/v1/fleets/a/units/1/readings", ORDINARY_BODY_BYTES + 1) == 413
    assert status("/v1/fleets/a/readings", ORDINARY_BODY_BYTES + 1) == 200
