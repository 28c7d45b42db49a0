"""Bodies that are huge, or that never finish, cost the service little and hold up nobody."""

import json
import resource
import sys
import time
from contextlib import ExitStack, suppress

import psutil
import pytest

from tests.production.fleet import FLEET, install_model, readings_of, running_units
from tests.production.sockets import Upload
from tests.servers import Server

READINGS = readings_of(running_units(1, readings=5)[0])


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_megabytes_of_invalid_json_are_refused_in_little_memory(sqlite_url, tmp_path):
    install_model(sqlite_url)
    keys = {f"{number:x}": "" for number in range(700_000)}
    reading = json.dumps({"unit": "1", "time": 1, "sensors": keys}, separators=",:")
    event = json.dumps({"type": "failed"} | keys, separators=",:")
    refusals = [
        ("/units/1/readings", reading),
        ("/units/1/readings", f"[{reading}]"),
        ("/readings", f"[{reading}]"),
        ("/units/1/events", event),
    ]
    with Server(sqlite_url, folder=tmp_path) as server:

        def post(path, body):
            headers = {"Content-Type": "application/json"}
            return server.http.post(FLEET + path, content=body, headers=headers)

        post("/readings", json.dumps([r | {"unit": "1"} for r in READINGS] * 200))
        post("/units/1/readings", json.dumps(READINGS)).raise_for_status()
        # Validating every key took a gigabyte. Threads yet to start need room as well.
        cap = psutil.Process(server.process.pid).memory_info().data + (200 << 20)
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (cap, cap))
        for path, body in refusals:
            answer = post(path, body)
            assert (answer.status_code, len(answer.content) < 1000) == (413, True), path
        post("/units/1/readings", json.dumps(READINGS)).raise_for_status()


def test_stalled_and_trickling_uploads_give_their_share_back(sqlite_url, tmp_path):
    install_model(sqlite_url)
    env = {
        "FLEETRUL_REQUEST_TIMEOUT_SECONDS": "2",
        "FLEETRUL_MAX_BODY_BYTES": "300000",
        "FLEETRUL_MAX_QUEUED_BYTES": "300000",
    }
    bulk = json.dumps([reading | {"unit": "1"} for reading in READINGS]).ljust(100_000)
    with Server(sqlite_url, folder=tmp_path, env=env) as server, ExitStack() as stack:

        def post():
            headers = {"Content-Type": "application/json"}
            return server.http.post(f"{FLEET}/readings", content=bulk, headers=headers)

        uploads = [stack.enter_context(Upload(server, f"{FLEET}/readings", 200_000)) for _ in "123"]
        uploads.append(stack.enter_context(Upload(server, f"{FLEET}/units/1/readings", 1000)))
        for upload in uploads[:3]:
            upload.send(b" " * 90_000)
        server.http.get("/healthz")
        assert post().status_code == 503
        trickled = 0
        with suppress(ConnectionError):
            while not uploads[0].is_answered():
                uploads[0].send(b" ")
                trickled += 1
                time.sleep(0.1)
        # The limit for a whole body, 20 s here, would have let 200 bytes in.
        assert trickled < 150
        for upload in uploads[1:]:
            answer = upload.answer()
            assert (answer.status, answer.headers["connection"]) == (408, "close")
            assert "Nothing was stored" in json.load(answer)["detail"]
        assert post().json()["accepted"] == len(READINGS)
