"""Schemathesis makes up requests from the OpenAPI document, and holds the answers to it."""

import subprocess
import sys
from functools import partial

from fleetrul.client import Client
from tests.production.fleet import FLEET, install_model, readings_of, running_units
from tests.scraping import total
from tests.servers import PATIENCE, Server, eventually

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)
# Made-up names would only ever find 404s. Writes go to other units, so that this one lasts.
CONFIG = """
[parameters]
"path.fleet" = "pumps"

[[operations]]
include-method = "GET"
[operations.parameters]
"path.fleet" = "pumps"
"path.unit" = "pump-001"
"path.version" = 1
"path.name" = "always"
"path.id" = 1
"""


def test_no_server_error_and_no_departure_from_the_document(database_url, tmp_path):
    install_model(database_url)
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    with Server(database_url, folder=tmp_path) as server:
        with Client(server.url, "pumps", timeout=PATIENCE) as client:
            for unit in running_units(3, readings=20):
                client.post(unit.unit, readings_of(unit))
            client.event("pump-002", "failed", 30)
        rule = {"within": 1000, "probability": 0.5}
        server.http.put(f"{FLEET}/alert-rules/always", json=rule).raise_for_status()
        eventually(lambda: server.http.get(f"{FLEET}/alerts/1").is_success, "an alert")
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
        options = {
            "checks": ",".join(CHECKS),
            # Edge values go to the stricter engine, and random ones to the quicker.
            "phases": "fuzzing" if database_url.startswith("sqlite") else "coverage",
            "max-examples": 10,
            "seed": 1,
            "generation-database": "none",
            "suppress-health-check": "all",
            "request-timeout": PATIENCE,
        }
        command += [f"--{name}={value}" for name, value in options.items()]
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        metrics = server.http.get("/metrics").text
        paths = server.http.get("/openapi.json").json()["paths"]
    assert run.returncode == 0, run.stdout + run.stderr
    routes = [path for path, operations in paths.items() if "get" in operations]
    answered = partial(total, metrics, "fleetrul_requests_total", method="GET")
    assert not [
        route
        for route in routes
        if not any(answered(route=route, status=s) for s in ("200", "204"))
    ]
