"""PostgreSQL as an administrator may have set it up, on a server of the tests' own."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import func, select

from fleetrul.errors import InputError, UnavailableError
from fleetrul.settings import Settings
from fleetrul.storage.database import open_database
from tests.command_line import fleetrul
from tests.postgres import transaction_pooler
from tests.production.fleet import FLEET, clean_median, install_model, readings_of, running_units
from tests.servers import Server

(UNIT,) = running_units(1, readings=20)
READINGS = readings_of(UNIT)
ODD_SETTINGS = {
    "synchronous_commit": "off",
    "extra_float_digits": "-3",
    "DateStyle": "German",
    "TimeZone": "Asia/Kathmandu",
    "client_encoding": "LATIN1",
    "bytea_output": "escape",
    "default_transaction_isolation": "serializable",
    "standard_conforming_strings": "off",
}


def test_odd_settings_change_no_answer_and_a_crash_loses_nothing(cluster, tmp_path):
    url = cluster.create_database("odd", **ODD_SETTINGS)
    install_model(url)
    # Left to its own settings, the server would now write commits out only every ten seconds.
    cluster.configure("wal_writer_delay", "10s")
    unit = f"{FLEET}/units/泵 1"
    readings = [reading | {"time": reading["time"] + 1 / 3} for reading in READINGS]
    with Server(url, folder=tmp_path) as server:
        for reading in readings:
            server.http.post(f"{unit}/readings", json=reading).raise_for_status()
        cluster.kill()
        cluster.start()
        stored = server.http.get(f"{unit}/readings").json()["items"]
        assert [{"time": r["time"], "sensors": r["sensors"]} for r in stored] == readings
        assert server.http.post(f"{unit}/readings", json=readings).json()["duplicates"] == 20
        for path in (f"{unit}/rul", f"{FLEET}/units", f"{FLEET}/models", "/v1/fleets"):
            server.http.get(path).raise_for_status()


def test_a_stricter_commit_setting_is_not_weakened(cluster):
    url = cluster.create_database("strict", synchronous_commit="remote_apply")
    with open_database(url) as database, database.writing() as connection:
        setting = connection.scalar(select(func.current_setting("synchronous_commit")))
    assert setting == "remote_apply"


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_another_encoding_is_refused_at_start_but_can_be_backed_up(
    cluster, encoding, tmp_path, monkeypatch
):
    url = cluster.create_database(encoding.lower(), encoding)
    monkeypatch.setenv("FLEETRUL_DATABASE_URL", url)
    code, _, err = fleetrul("serve", "--port", 0)
    assert (code, f"encoding is {encoding}" in err, "createdb" in err) == (2, True, True)
    with open_database(check_server=False) as database, database.writing() as connection:
        connection.exec_driver_sql("INSERT INTO fleets (name, latest_version) VALUES ('é', 0)")
    assert "fleets 1" in fleetrul("db", "backup", tmp_path / "moved").out


def test_a_server_that_never_flushes_is_refused_unless_that_is_accepted(cluster):
    url = cluster.create_database("unflushed")
    cluster.configure("fsync", "off")
    try:
        with pytest.raises(InputError, match="fsync=off"):
            open_database(url)
        open_database(url, Settings(allow_fsync_off=True)).close()
    finally:
        cluster.configure("fsync", "on")


def test_a_read_only_spell_is_reported_and_ends_with_the_first_write_after_it(cluster, tmp_path):
    url = cluster.create_database("spell")
    install_model(url)
    unit = f"{FLEET}/units/1"
    with Server(url, folder=tmp_path) as server:
        server.http.post(f"{unit}/readings", json=READINGS[:10]).raise_for_status()
        cluster.sql(
            "ALTER DATABASE spell SET default_transaction_read_only = on",
            "SELECT pg_terminate_backend(pid, 9999) FROM pg_stat_activity WHERE datname = 'spell'",
        )
        refusal = server.http.post(f"{unit}/readings", json=READINGS[10:])
        assert (refusal.status_code, "read-only" in refusal.text) == (503, True)
        assert server.http.get("/readyz").status_code == 503
        # Reading goes on, and fills the pool with sessions that will always be read-only.
        with ThreadPoolExecutor(4) as pool:
            assert all(answer.is_success for answer in pool.map(server.http.get, [unit] * 12))

        cluster.sql("ALTER DATABASE spell RESET default_transaction_read_only")
        answer = server.http.post(f"{unit}/readings", json=READINGS[10:]).raise_for_status()
        assert answer.json()["prediction"]["rul"]["median"] == clean_median(UNIT)
        assert server.http.get("/readyz").status_code == 200


def test_every_request_succeeds_through_pgbouncer_in_transaction_mode(cluster, tmp_path):
    cluster.create_database("pooled", extra_float_digits=0)
    with transaction_pooler(cluster, "pooled") as url:
        install_model(url)
        with Server(url, folder=tmp_path) as server, ThreadPoolExecutor(4) as pool:

            def feed(unit):
                for reading in READINGS:
                    answer = server.http.post(f"{FLEET}/units/{unit}/readings", json=reading)
                    answer.raise_for_status()
                return answer.json()["prediction"]["rul"]["median"]

            assert list(pool.map(feed, range(4))) == [clean_median(UNIT)] * 4


@pytest.mark.parametrize(("choice", "prepared"), [("auto", 1), ("on", 1), ("off", 0)])
def test_the_switch_for_prepared_statements(cluster, choice, prepared):
    settings = Settings(prepared_statements=choice)
    with open_database(cluster.url(), settings) as database, database.reading() as connection:
        driver = connection.connection.driver_connection
        driver.execute("SELECT 42", prepare=True)
        assert len(driver.execute("SELECT * FROM pg_prepared_statements").fetchall()) == prepared


@pytest.mark.parametrize(
    "form",
    ["postgres:hush@{at}/postgres", "postgres@{at}/postgres?password=hush&sslpassword=hush"],
)
def test_no_command_prints_a_password(cluster, form, tmp_path, monkeypatch):
    url = "postgresql://" + form.format(at=f"127.0.0.1:{cluster.port}")
    monkeypatch.setenv("FLEETRUL_DATABASE_URL", url)
    for command in (["upgrade"], ["backup", tmp_path / "empty"]):
        _, out, err = fleetrul("db", *command)
        assert (f"127.0.0.1:{cluster.port}" in out + err, "hush" in out + err) == (True, False)
    with pytest.raises((InputError, UnavailableError)) as raised:
        open_database(url.replace("hush", "hu@hush").replace("/postgres?", "/absent?"))
    assert "hush" not in str(raised.value)
