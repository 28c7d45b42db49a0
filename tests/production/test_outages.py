"""The database goes away, hangs or fills up. The service says 503, and recovers by itself."""

import resource
import sqlite3
import sys
from contextlib import closing, contextmanager

import pytest
from sqlalchemy import make_url

from fleetrul.storage.database import open_database
from tests.databases import empty_postgres
from tests.production.fleet import FLEET, clean_median, install_model, readings_of, running_units
from tests.production.proxy import behind_proxy
from tests.servers import Server, eventually

IMPATIENT = {"FLEETRUL_REQUEST_TIMEOUT_SECONDS": "2"}
(UNIT,) = running_units(1, readings=20)


def ride_out(server, outage, name, readable):
    """Send half of a unit's readings before `outage`, and the rest during it and after."""
    unit, readings = f"{FLEET}/units/{name}", readings_of(UNIT)
    bulk = [reading | {"unit": name} for reading in readings[15:]]
    writes = [(f"{unit}/readings", readings[10:15]), (f"{FLEET}/readings", bulk)]

    def succeeds(method, path, body=None):
        eventually(lambda: server.http.request(method, path, json=body).is_success, path)

    succeeds("POST", f"{unit}/readings", readings[:10])
    with outage:
        refusals = [server.http.post(path, json=body) for path, body in writes]
        if readable:
            succeeds("GET", f"{unit}/rul")
        else:
            refusals += [server.http.get(path) for path in (f"{unit}/rul", "/readyz")]
            assert "127.0.0.1" not in refusals[-1].text
        for refusal in refusals:
            assert refusal.status_code == 503, (refusal.url, refusal.text)
            assert refusal.headers["content-type"] == "application/problem+json"
            assert int(refusal.headers["retry-after"]) > 0
        assert server.http.get("/healthz").is_success
        assert server.http.get("/metrics").is_success

    succeeds("GET", "/readyz")
    for path, body in writes:
        succeeds("POST", path, body)
    answer = eventually(lambda: (a := server.http.get(f"{unit}/rul").json()).get("rul") and a)
    assert (answer["readings"], answer["rul"]["median"]) == (20, clean_median(UNIT))


@contextmanager
def between(begin, end):
    begin()
    try:
        yield
    finally:
        end()


def test_postgresql_unreachable_hung_and_full(postgres_server, tmp_path):
    with empty_postgres(postgres_server) as url:
        install_model(url)
        with (
            behind_proxy(url) as (proxy, proxied),
            Server(proxied, folder=tmp_path, env=IMPATIENT) as server,
        ):
            ride_out(server, between(proxy.cut, proxy.mend), "cut", readable=False)
            ride_out(server, between(proxy.freeze, proxy.mend), "hung", readable=False)
            ride_out(server, postgresql_full(url), "full", readable=True)


@contextmanager
def postgresql_full(url):
    """Storing a reading raises the error that PostgreSQL gives when it cannot extend a file."""
    with open_database(url) as database:

        def run(statement):
            with database.writing() as connection:
                connection.exec_driver_sql(statement)

        run(
            "CREATE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql "
            "AS 'BEGIN RAISE disk_full; END'"
        )
        run("CREATE TRIGGER no_space BEFORE INSERT ON readings EXECUTE FUNCTION no_space()")
        yield
        run("DROP TRIGGER no_space ON readings")


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_sqlite_full_and_locked(sqlite_url, tmp_path):
    install_model(sqlite_url)
    with Server(sqlite_url, folder=tmp_path, env=IMPATIENT) as server:
        ride_out(server, no_room_for(server.process.pid), "full", readable=True)
        ride_out(server, locked(make_url(sqlite_url).database), "locked", readable=True)


@contextmanager
def no_room_for(process):
    """The kernel fails every write that the process makes to a file, its log included."""
    limits = resource.prlimit(process, resource.RLIMIT_FSIZE)
    resource.prlimit(process, resource.RLIMIT_FSIZE, (0, limits[1]))
    yield
    resource.prlimit(process, resource.RLIMIT_FSIZE, limits)


@contextmanager
def locked(path):
    with closing(sqlite3.connect(path, timeout=60, isolation_level=None)) as other_program:
        other_program.execute("BEGIN IMMEDIATE")
        yield
