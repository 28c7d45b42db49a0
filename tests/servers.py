"""Runs the service as a real process, on a port that the system picks."""

import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from tempfile import NamedTemporaryFile

import httpx

from tests.forking import ForkedCommand

PATIENCE = 180
"""Seconds to wait for anything. Only a failing test waits that long."""

FLEETRUL = [sys.executable, "-m", "fleetrul"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def eventually(check, what="the condition", pause=0.05):
    """The first true result of `check`. A refused or broken connection counts as false."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if result := check():
                return result
        time.sleep(pause)
    raise AssertionError(f"waited {PATIENCE} s for {what}")


class Process:
    """A command in its own process group, with its output in a file in `folder`.

    `python -m fleetrul` is forked with its imports done, unless `fresh` asks for a new interpreter.
    """

    def __init__(self, command, folder, env=None, user=None, fresh=False):
        self.command, self.folder, self.user = [str(word) for word in command], folder, user
        self.fresh = fresh or self.command[: len(FLEETRUL)] != FLEETRUL
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("FLEETRUL_")}
        self.env = inherited | {"PYTHONUNBUFFERED": "1"} | (env or {})
        self.process = None

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, _, error, __):
        self.kill()
        if error:
            lines = [line for line in self.log().splitlines() if '"level": "info"' not in line]
            error.add_note("\n".join([f"{' '.join(self.command)} printed:", *lines[-20:]]))

    def start(self):
        with NamedTemporaryFile(dir=self.folder, suffix=".log", delete=False) as log:
            self._log = self.folder / log.name
            if not self.fresh:
                arguments = self.command[len(FLEETRUL) :]
                self.process = ForkedCommand(arguments, self.folder, self.env, self._log)
                return
            self.process = subprocess.Popen(
                self.command,
                cwd=self.folder,
                env=self.env,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                user=self.user,
            )

    def log(self):
        """All that the latest start has printed."""
        return self._log.read_text(errors="replace")

    def wait_for(self, check, what):
        """Like `eventually`, but fails at once, with the output, if the process has ended."""

        def alive_and_true():
            assert self.process.poll() is None, f"ended before {what}:\n{self.log()}"
            return check()

        return eventually(alive_and_true, what)

    def kill(self):
        """kill -9 the process and its children."""
        if self.process and self.process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()  # It may not have made its group yet.
            self.process.wait()

    def stop(self):
        """Ask the process to stop, as a container runtime does, and return its exit status."""
        self.process.terminate()
        return self.process.wait(PATIENCE)


class Server(Process):
    """`fleetrul serve`, ready for requests at `url` and through the client `http`."""

    def __init__(
        self, database_url, *arguments, folder, env=None, command="serve", program=None, fresh=False
    ):
        program = program or FLEETRUL
        database = {"FLEETRUL_DATABASE_URL": str(database_url)} if database_url else {}
        super().__init__(
            [*program, command, *arguments, "--port", 0],
            folder,
            database | (env or {}),
            fresh=fresh or "--workers" in arguments,
        )
        self.http = httpx.Client(timeout=PATIENCE, trust_env=False)

    def __exit__(self, *outcome):
        self.http.close()
        super().__exit__(*outcome)

    def start(self):
        """Start, or start again after `kill` or `stop`. Each start has a new `url`."""
        super().start()
        address = re.compile(r"http://[\d.]+:([1-9]\d*)\D")
        self.port = int(self.wait_for(lambda: address.search(self.log()), "an address")[1])
        self.url = self.http.base_url = f"http://127.0.0.1:{self.port}"
        self.wait_for(lambda: self.http.get("/readyz").is_success, "readiness")
