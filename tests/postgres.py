"""A PostgreSQL server and a PgBouncer of a test's own, to reconfigure, kill and copy."""

import os
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import psycopg
import pytest

from tests.outside import program
from tests.servers import PATIENCE, Process, free_port

# Neither program will run as root.
_USER = "postgres" if os.geteuid() == 0 else None


@contextmanager
def _own_folder():
    """pytest's folders are closed to other users."""
    with TemporaryDirectory(prefix="fleetrul-postgres-") as folder:
        if _USER:
            shutil.chown(folder, _USER)
        yield Path(folder)


def _postgresql(name):
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    return program(name, "PostgreSQL", debian)


class Cluster(Process):
    """A server that keeps its `port` when it is started again. Make one with `private_cluster`."""

    def __init__(self, folder):
        self.port, self.data = free_port(), folder / "data"
        options = {"listen_addresses": "127.0.0.1", "unix_socket_directories": ""}
        flags = [f"--{name}={value}" for name, value in options.items()]
        command = [_postgresql("postgres"), "-D", self.data, "-p", self.port, *flags]
        super().__init__(command, folder, user=_USER)

    def url(self, database="postgres"):
        return f"postgresql://postgres@127.0.0.1:{self.port}/{database}"

    def sql(self, *statements, database="postgres"):
        """Run each statement by itself, and return the rows of the last."""
        with psycopg.connect(self.url(database), autocommit=True) as connection:
            for statement in statements:
                cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def create_database(self, name, encoding="UTF8", **settings):
        """The URL of a new database whose sessions begin with these settings."""
        self.sql(
            f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0",
            *(f"ALTER DATABASE {name} SET {key} = '{value}'" for key, value in settings.items()),
        )
        return self.url(name)

    def configure(self, name, value):
        """Change one of the server's settings, as it runs."""
        self.sql(f"ALTER SYSTEM SET {name} = '{value}'", "SELECT pg_reload_conf()")
        self.wait_for(lambda: self.sql(f"SHOW {name}") == [(value,)], f"{name} to change")

    def start(self):
        super().start()
        self.wait_for(lambda: _accepts(self.url()), "connections")

    def kill(self):
        """kill -9 every process of the server. Each has a process group of its own."""
        if not self.process or self.process.poll() is not None:
            return
        self.process.send_signal(signal.SIGSTOP)  # So that it starts no more.
        children = psutil.Process(self.process.pid).children()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        super().kill()
        # A new server would refuse to start while they hold the old one's shared memory.
        for child in children:
            with suppress(psutil.NoSuchProcess):
                while child.status() != psutil.STATUS_ZOMBIE:
                    pass

    def stop(self):
        """Shut down cleanly, without waiting for the sessions to end."""
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(PATIENCE)


@contextmanager
def private_cluster():
    with _own_folder() as folder:
        flags = ["--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "-N"]
        command = [_postgresql("initdb"), *flags, folder / "data"]
        subprocess.run(command, cwd=folder, user=_USER, check=True, capture_output=True)
        with Cluster(folder) as cluster:
            yield cluster
            cluster.stop()


@pytest.fixture(scope="session")
def cluster():
    """One private server for all tests. Each makes its own database, and leaves it running."""
    with private_cluster() as running:
        yield running


@contextmanager
def transaction_pooler(cluster, database):
    """The URL of a PgBouncer that hands each transaction to the next of a few sessions."""
    port = free_port()
    with _own_folder() as folder:
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n{database} = host=127.0.0.1 port={cluster.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\nserver_round_robin = 1\n"
            "default_pool_size = 3\n"
        )
        command = [program("pgbouncer", "PgBouncer", ["/usr/sbin"]), "pgbouncer.ini"]
        with Process(command, folder, user=_USER) as pooler:
            url = f"postgresql://postgres@127.0.0.1:{port}/{database}"
            pooler.wait_for(lambda: _accepts(url), "connections")
            yield url


def _accepts(url):
    with suppress(psycopg.OperationalError), psycopg.connect(url):
        return True
    return False
