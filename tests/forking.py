"""Starts `fleetrul` as a process of its own, from a parent that has already done the imports.

A new interpreter spends over two seconds importing, which would be most of a server test's cost.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
from contextlib import suppress

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        "fleetrul.cli.main",
        "fleetrul.cli.serve",
        "fleetrul.api.routes.fleets",
        "fleetrul.api.routes.predictions",
        "fleetrul.api.routes.readings",
        "fleetrul.api.routes.units",
        "fleetrul.client",
        "alembic.command",
        "fleetrul.methods.native.auto",
        "numba",
        "psycopg",
        "pytest",
        "sqlalchemy.dialects.postgresql.psycopg",
    ]
)


class ForkedCommand:
    """The part of `subprocess.Popen` that tests use."""

    def __init__(self, arguments, folder, env, log):
        self._process = _CONTEXT.Process(target=_run, args=(arguments, folder, env, log))
        self._process.start()
        self.pid, self.returncode = self._process.pid, None

    def poll(self):
        self.returncode = self._process.exitcode
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("fleetrul", timeout)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(arguments, folder, env, log):
    from fleetrul.cli.main import main

    os.setsid()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(env)
    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    for stream in (sys.stdout, sys.stderr):
        os.dup2(output, stream.fileno())
        stream.reconfigure(line_buffering=True)
    main(arguments)
