"""Trains on a fleet's files and scores the model on its test files."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from fleetrul.data.loading import read_running
from fleetrul.methods.model import Model
from fleetrul.storage.model_format import load_model

FLEETRUL = (sys.executable, "-m", "fleetrul")
CAP = 125


@dataclass(frozen=True)
class Fleet:
    name: str
    train: Path
    test: Path
    truth: Path
    flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Trial:
    """`figures` are those of `evaluate --json`. `megabytes` is the peak over all processes."""

    fleet: Fleet
    model: Model
    figures: dict[str, Any]
    seconds: float
    megabytes: float

    def milliseconds_per_reading(self) -> tuple[float, float]:
        """The median time to take in a reading and predict, in the first and last third of life."""
        model, thirds = self.model, ([], [], [])
        histories, _ = read_running([self.fleet.train], model)
        for unit in histories.units[:4]:
            state, values = model.start(unit.facts), histories.values_of(unit, model.columns)
            for row in range(len(values)):
                began = time.perf_counter()
                state = model.update(state, unit.times[row : row + 1], values[row : row + 1])
                model.predict(state)
                thirds[3 * row // len(values)].append(time.perf_counter() - began)
        return 1000 * float(np.median(thirds[0])), 1000 * float(np.median(thirds[2]))


def public_fleet(data: Path, name: str) -> Fleet:
    if name.startswith("FD"):
        files = (data / "cmapss" / f"{part}_{name}.txt" for part in ("train", "test", "RUL"))
        return Fleet(name, *files)
    files = (data / name / file for file in ("train.csv.gz", "test.csv.gz", "truth.csv"))
    return Fleet(name, *files, ("--conditions", "dust_feed") if name == "filters" else ())


def simulated_fleet(folder: Path, name: str, **options: object) -> Fleet:
    train, test, truth = (folder / f"{name}-{part}.csv" for part in ("train", "test", "truth"))
    flags = [f"--{option.replace('_', '-')}={value}" for option, value in options.items()]
    command = [*FLEETRUL, "simulate", train, "--running", test, "--truth", truth, *flags]
    subprocess.run(command, check=True, capture_output=True)
    return Fleet(name, train, test, truth, ("--conditions", "load") * ("regimes" in options))


def run_trial(
    fleet: Fleet, method: str = "auto", scoring: tuple[object, ...] = ("--cap", CAP)
) -> Trial:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"FLEETRUL_DATABASE_URL": f"sqlite:///{folder}/trial.db"}

        def command(*words: object) -> list[str]:
            return [*FLEETRUL, *map(str, words), "--fleet", "trial"]

        def output(*words: object) -> bytes:
            done = subprocess.run(command(*words), env=environment, capture_output=True, check=True)
            return done.stdout

        training = command("train", fleet.train, "--method", method, *fleet.flags)
        seconds, megabytes = _watch(training, environment)
        figures = output("evaluate", fleet.test, "--truth", fleet.truth, *scoring, "--json")
        exported = Path(folder, "model.zip")
        output("models", "export", exported)
        model = load_model(exported.read_bytes())
    return Trial(fleet, model, json.loads(figures), seconds, megabytes)


def _watch(command: list[str], environment: dict[str, str]) -> tuple[float, float]:
    """The wall time of a command, and the peak resident memory of it and its workers."""
    began, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+") as log:
        process = psutil.Popen(command, env=environment, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.1)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(f"{' '.join(command)} failed:\n{log.read()}")
    return time.perf_counter() - began, peak / 2**20
