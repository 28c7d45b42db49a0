"""SIGTERM closes the port, finishes what it can, and ends the process whatever happens."""

import json

from fleetrul.service.ingestion.corrections import describe_unit
from fleetrul.storage.database import open_database
from tests.databases import empty_postgres
from tests.production.fleet import FLEET, install_model, readings_of, running_units
from tests.production.proxy import behind_proxy
from tests.production.sockets import Upload, finishes_the_request_in_hand_and_takes_no_more
from tests.servers import PATIENCE, Server

PATH = f"{FLEET}/units/1/readings"
READINGS = readings_of(running_units(1, readings=20)[0])


def test_the_request_in_hand_is_finished_and_stored(database_url, tmp_path):
    install_model(database_url)
    with Server(database_url, folder=tmp_path) as server:
        finishes_the_request_in_hand_and_takes_no_more(server, PATH, READINGS)
    with open_database(database_url) as database:
        assert describe_unit(database, "pumps", "1").readings == 20


def test_with_the_database_hung_a_request_is_cut_off_with_a_503(postgres_server, tmp_path):
    with empty_postgres(postgres_server) as url:
        install_model(url)
        with behind_proxy(url) as (proxy, proxied):
            # A bulk load may wait ten times as long as the service has to stop.
            env = {"FLEETRUL_REQUEST_TIMEOUT_SECONDS": "1"}
            body = json.dumps(READINGS).encode().ljust(100_000)
            with (
                Server(proxied, folder=tmp_path, env=env) as server,
                Upload(server, PATH, len(body)) as upload,
            ):
                proxy.freeze()
                upload.send(body)
                server.process.terminate()
                answer = upload.answer()
                assert (answer.status, answer.headers["retry-after"]) == (503, "1")
                assert "stopped before" in json.load(answer)["detail"]
                assert server.process.wait(PATIENCE) == 1
                assert "Traceback" not in server.log()
