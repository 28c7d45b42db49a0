"""A small app behind the guards, whose routes do nothing but show that they were reached."""

import logging

import pytest
from fastapi import FastAPI, Request, Response
from fastapi.testclient import TestClient

from fleetrul.api.guards import access, install_guards
from fleetrul.api.guards.body_limit import allow_bulk
from fleetrul.api.problems import answer_with_problems
from fleetrul.service import keys as keys_module
from fleetrul.service.keys import Keys
from fleetrul.settings import Settings
from fleetrul.storage.database import open_database


@pytest.fixture
def keys(sqlite_url, monkeypatch):
    for module in (access, keys_module):
        monkeypatch.setattr(module, "SECONDS_TO_TAKE_EFFECT", 0.01)
    with open_database() as database:
        yield Keys(database)


@pytest.fixture
def guarded(keys):
    def client(peer="127.0.0.1", **settings):
        app = FastAPI()
        answer_with_problems(app)

        @app.get("/v1/crash")
        def crash():
            logging.getLogger("fleetrul.route").warning("about to crash")
            raise RuntimeError("a secret")

        @app.post("/v1/fleets/{fleet}/units/{unit}/readings")
        def parsed(fleet: str, unit: str, body: list[int] | None = None):
            return len(body or [])

        @app.post("/v1/fleets/{fleet}/readings")
        async def raw(fleet: str, request: Request):
            allow_bulk(request.scope)
            return len(await request.body())

        @app.get("/healthz")
        def alive():
            return "alive"

        install_guards(app, keys, Settings(**settings))
        app.add_route("/{rest:path}", lambda _: Response(), ["GET", "POST", "DELETE"])
        return TestClient(app, base_url="http://localhost:8000", client=(peer, 1))

    return client
