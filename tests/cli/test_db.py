import os
import resource
import socket
import sqlite3
import sys
from contextlib import closing, contextmanager

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import select

from fleetrul.api.app import create_app
from fleetrul.service.keys import Keys, KeyScope
from fleetrul.settings import Settings
from fleetrul.storage import backup
from fleetrul.storage.database import open_database
from fleetrul.storage.schema import latest_revision
from fleetrul.storage.tables import metadata
from tests.command_line import fleetrul
from tests.databases import ENGINES, empty_database, empty_postgres
from tests.production.fleet import FLEET, clean_median, install_model, readings_of, running_units
from tests.servers import FLEETRUL, PATIENCE, Process, eventually

UNITS = running_units(4, readings=30)


def serving(url, key):
    app, headers = create_app(Settings(database_url=url)), {"Authorization": f"Bearer {key}"}
    return TestClient(app, headers=headers)


def contents(url):
    with open_database(url) as database, database.reading() as connection:
        return {
            table.name: sorted(connection.execute(select(table)), key=repr)
            for table in metadata.sorted_tables
            if table.name != "tallies"  # Only their sums are kept.
        }


def fill_every_table(url, key):
    (long,) = running_units(1, readings=600)
    # Nothing listens on this socket, so the calls stay in the outbox.
    with serving(url, key) as http, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        fleetrul(
            "webhooks", "add", f"http://127.0.0.1:{closed.getsockname()[1]}", "--fleet", "pumps"
        )
        fleetrul("retention", "set", "--fleet", "pumps", "--after-days", 30)
        for unit in UNITS[:3]:
            http.post(f"{FLEET}/units/{unit.unit}/readings", json=readings_of(unit))
        http.post(f"{FLEET}/units/long/readings", json=readings_of(long))
        renewal, once = {"type": "renewed", "time": 31}, {"Idempotency-Key": "7"}
        http.post(f"{FLEET}/units/pump-002/events", json=renewal, headers=once)
        http.put(f"{FLEET}/units/long/attributes", json={"site": "north"})
        http.put(f"{FLEET}/alert-rules/always", json={"within": 1000, "probability": 0.5})
        eventually(lambda: http.get(f"{FLEET}/alerts").json()["items"], "an alert")
        http.get(f"{FLEET}/units/long/rul")


@pytest.fixture(scope="module", params=ENGINES)
def backed_up(request, tmp_path_factory):
    """A backup of a database that has been in use, its rows, and its key."""
    folder = tmp_path_factory.mktemp("backup")
    with empty_database(request, folder) as url, pytest.MonkeyPatch.context() as patch:
        install_model(url)
        with open_database(url) as database:
            key = Keys(database).create("feed", KeyScope.ADMIN)
        patch.setenv("FLEETRUL_DATABASE_URL", url)
        fill_every_table(url, key)
        patch.setattr(backup, "_ROWS_AT_ONCE", 60)
        outcome = fleetrul("db", "backup", file := folder / "night #1?.backup")
        assert "units 4, readings 690, api keys 1" in outcome.out
        return file, contents(url), key


def test_a_backup_restores_to_either_engine_and_service_goes_on(backed_up, database_url):
    file, rows, key = backed_up
    before = file.read_bytes()
    assert fleetrul("db", "restore", file).code == 0
    assert contents(database_url) == rows
    assert not [table for table, held in rows.items() if not held]
    assert file.read_bytes() == before

    fleetrul("webhooks", "remove", 1)
    with serving(database_url, key) as http:
        http.post(f"{FLEET}/units/{UNITS[3].unit}/readings", json=readings_of(UNITS[3]))
        for unit in UNITS[2:]:
            answer = http.get(f"{FLEET}/units/{unit.unit}/rul").json()
            assert answer["rul"]["median"] == clean_median(unit)
    again = fleetrul("db", "restore", file)
    assert (again.code, "is not empty" in again.err) == (2, True)


@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b"a,b"])
def test_a_damaged_or_foreign_backup_restores_nothing(backed_up, sqlite_url, tmp_path, damage):
    (file := tmp_path / "damaged").write_bytes(damage(backed_up[0].read_bytes()))
    code, _, err = fleetrul("db", "restore", file)
    assert (code, "is damaged" in err) == (2, True)
    assert not any(contents(sqlite_url).values())


def test_a_backup_is_one_private_file_and_overwrites_nothing(sqlite_url, tmp_path):
    (folder := tmp_path / "backups").mkdir()
    assert "nothing to back up" in fleetrul("db", "backup", folder / "a").err
    assert not list(folder.iterdir())
    install_model(sqlite_url)
    assert fleetrul("db", "backup", folder / "a").code == 0
    assert [(f.name, f.stat().st_mode & 0o777) for f in folder.iterdir()] == [("a", 0o600)]
    assert "exists" in fleetrul("db", "backup", folder / "a").err
    assert "cannot be written" in fleetrul("db", "backup", folder / "missing/a").err
    assert "cannot be read" in fleetrul("db", "restore", folder / "missing").err


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_backup_that_does_not_fit_fails_and_leaves_nothing(postgres_server, tmp_path):
    (folder := tmp_path / "backups").mkdir()
    with empty_postgres(postgres_server) as url:
        install_model(url)
        with open_database(url) as database:
            backup.back_up(database, tmp_path / "whole")
            size = (tmp_path / "whole").stat().st_size
            command = [*FLEETRUL, "db", "backup", folder / "a"]
            # The command waits for this lock, which gives time to limit the size of its files.
            with database.writing() as connection:
                connection.exec_driver_sql("LOCK TABLE alembic_version")
                (run := Process(command, tmp_path, {"FLEETRUL_DATABASE_URL": url})).start()
                resource.prlimit(run.process.pid, resource.RLIMIT_FSIZE, (size - 1, size - 1))
            assert run.process.wait(PATIENCE) == 2
    assert "the disk is full" in run.log()
    assert not list(folder.iterdir())


@pytest.mark.parametrize("loss", ["half the file", "a row"])
def test_a_backup_that_does_not_read_back_is_not_named(sqlite_url, tmp_path, monkeypatch, loss):
    install_model(sqlite_url)
    (folder := tmp_path / "backups").mkdir()
    open_single_file = backup.open_single_file

    @contextmanager
    def losing_writes_unseen(path):
        with open_single_file(path) as database:
            yield database
            assert [file.name for file in path.parent.iterdir()] == [path.name]
        if loss == "half the file":
            os.truncate(path, path.stat().st_size // 2)
        else:
            with closing(sqlite3.connect(path, isolation_level=None)) as connection:
                connection.execute("DELETE FROM model_versions")

    monkeypatch.setattr(backup, "open_single_file", losing_writes_unseen)
    code, out, err = fleetrul("db", "backup", folder / "a")
    assert (code, out, "reading it back failed" in err) == (2, "", True)
    assert not list(folder.iterdir())


def test_a_backup_is_one_snapshot_while_writes_go_on(database_url, tmp_path, monkeypatch):
    install_model(database_url)
    before, copy_table = contents(database_url), backup._copy_table

    def copy_then_write(*arguments):
        count = copy_table(*arguments)
        install_model(database_url)
        return count

    monkeypatch.setattr(backup, "_copy_table", copy_then_write)
    assert fleetrul("db", "backup", tmp_path / "a").code == 0
    assert contents(f"sqlite:///{tmp_path / 'a'}") == before != contents(database_url)


def test_upgrade_creates_the_tables_and_may_be_repeated(database_url):
    for _ in range(2):
        code, out, _ = fleetrul("db", "upgrade")
        assert (code, latest_revision() in out) == (0, True)
