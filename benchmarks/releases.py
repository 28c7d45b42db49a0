"""This checkout's commands and an earlier commit's, so that one run can compare them."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import psutil

FLEETRUL = (sys.executable, "-m", "fleetrul")
ROOT = Path(__file__).resolve().parents[1]


class Cost(NamedTuple):
    """Wall time, and the peak resident memory of a command and its workers together."""

    seconds: float
    megabytes: float


@dataclass(frozen=True)
class Release:
    name: str = "This checkout"
    root: Path = ROOT

    @classmethod
    def of_commit(cls, commit: str, scratch: Path) -> Self:
        """Its code, on the dependencies that are installed here."""
        command = ["git", "archive", commit, "app", "migrations"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(scratch / commit, filter="data")
        release = cls(commit, scratch / commit)
        subprocess.run([sys.executable, "-m", "compileall", "-q", release.root], check=True)
        return release

    def environment(self, database_url: str) -> dict[str, str]:
        return {"PYTHONPATH": str(self.root / "app"), "FLEETRUL_DATABASE_URL": database_url}

    def run(self, database_url: str, *words: object) -> Cost:
        command, peak = [*FLEETRUL, *map(str, words)], 0
        environment, began = os.environ | self.environment(database_url), time.perf_counter()
        with tempfile.TemporaryFile("w+") as log:
            process = psutil.Popen(command, env=environment, stdout=log, stderr=log)
            while process.poll() is None:
                with suppress(psutil.Error):
                    family = [process, *process.children(recursive=True)]
                    peak = max(peak, sum(member.memory_info().rss for member in family))
                time.sleep(0.05)
            if process.returncode:
                log.seek(0)
                raise RuntimeError(f"{' '.join(command)} failed:\n{log.read()}")
        return Cost(time.perf_counter() - began, peak / 2**20)
