"""Trains on a fleet's files and scores the model on its test files."""

import json
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.releases import FLEETRUL, Release
from fleetrul.data.loading import read_running
from fleetrul.methods.model import Model
from fleetrul.storage.model_format import load_model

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
        url = f"sqlite:///{folder}/trial.db"
        environment = os.environ | Release().environment(url)

        def output(*words: object) -> bytes:
            command = [*FLEETRUL, *map(str, words), "--fleet", "trial"]
            return subprocess.run(command, env=environment, capture_output=True, check=True).stdout

        training = ("train", fleet.train, "--method", method, *fleet.flags, "--fleet", "trial")
        seconds, megabytes = Release().run(url, *training)
        figures = output("evaluate", fleet.test, "--truth", fleet.truth, *scoring, "--json")
        exported = Path(folder, "model.zip")
        output("models", "export", exported)
        model = load_model(exported.read_bytes())
    return Trial(fleet, model, json.loads(figures), seconds, megabytes)
