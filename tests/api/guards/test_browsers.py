import pytest

LINK = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}


@pytest.mark.parametrize(
    ("method", "headers", "status"),
    [
        ("POST", {}, 200),
        ("POST", {"Origin": "http://localhost:8000"}, 200),
        ("POST", {"Origin": "https://proxied.example", "Sec-Fetch-Site": "same-origin"}, 200),
        ("GET", {"Sec-Fetch-Site": "none"}, 200),
        ("GET", LINK, 200),
        ("POST", LINK, 403),
        ("GET", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"}, 403),
        ("GET", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "iframe"}, 403),
        ("POST", {"Sec-Fetch-Site": "same-site", "Origin": "http://localhost:3000"}, 403),
        ("POST", {"Origin": "http://localhost:3000"}, 403),
        ("POST", {"Origin": "null"}, 403),
        ("OPTIONS", {"Origin": "https://other.example"}, 403),
    ],
)
def test_only_the_services_own_pages_may_call_it(guarded, method, headers, status):
    response = guarded().request(method, "/v1/fleets/a/units/1", headers=headers)
    assert response.status_code == status
    assert "access-control-allow-origin" not in response.headers


def test_pages_cannot_be_framed_or_sniffed(guarded):
    headers = guarded().get("/").headers
    assert (headers["x-frame-options"], headers["x-content-type-options"]) == ("DENY", "nosniff")


@pytest.mark.parametrize(("origin", "status"), [("plant.example", 200), ("other.example", 403)])
def test_behind_a_proxy_the_origin_is_compared_with_the_forwarded_host(guarded, origin, status):
    headers = {"Origin": f"http://{origin}", "X-Forwarded-Host": "plant.example"}
    assert guarded().post("/v1/fleets/a/readings", headers=headers).status_code == status
