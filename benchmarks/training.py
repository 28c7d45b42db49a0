"""What training costs: beside an earlier commit, as the fleet grows, and on more workers.

python -m benchmarks.training commands growth cluster --data DIR [--beside COMMIT]
"""

import gzip
import heapq
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Annotated

import typer
from distributed import LocalCluster
from joblib import ParallelBackendBase, parallel_config

from benchmarks.accuracy.trial import public_fleet
from benchmarks.releases import Release
from fleetrul.data.loading import read_training
from fleetrul.training.pipeline import train_model

ROUNDS = 3
GROWTH = 10

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


@app.command()
def main(
    studies: list[str],
    data: Annotated[Path, typer.Option(envvar="FLEETRUL_TEST_DATA")],
    beside: Annotated[str, typer.Option(help="The commit to compare with.")] = "ec47989",
) -> None:
    with TemporaryDirectory() as name:
        scratch = Path(name)
        known = {
            "commands": lambda: commands(data, scratch, Release.of_commit(beside, scratch)),
            "growth": lambda: growth(data, scratch),
            "cluster": lambda: cluster(data, scratch),
        }
        if unknown := set(studies) - set(known):
            raise typer.BadParameter(f"{unknown.pop()} is none of {', '.join(known)}")
        for study in studies:
            known[study]()


def commands(data: Path, scratch: Path, earlier: Release) -> None:
    """The median of a few alternating runs of each whole command."""
    print(f"| Work | This checkout | {earlier.name} | Ratio |\n| --- | --- | --- | --- |")
    for name in "FD001", "hust":
        train = ("train", public_fleet(data, name).train, "--fleet", name)
        rounds = [
            [each.run(_database(scratch, each), *train).seconds for each in (Release(), earlier)]
            for _ in range(ROUNDS)
        ]
        ours, theirs = map(median, zip(*rounds, strict=True))
        print(f"| `train`, {name} | {ours:.1f} s | {theirs:.1f} s | {theirs / ours:.1f} |")
    url, disks = _database(scratch, Release()), ("--fleet", "disks")
    Release().run(url, "train", data / "disks" / "history.csv.gz", *disks)
    predict = ("predict", data / "disks" / "running.csv.gz", *disks)
    seconds = median(Release().run(url, *predict).seconds for _ in range(ROUNDS))
    print(f"| `predict`, disks | {seconds:.1f} s | | |\n", flush=True)


def growth(data: Path, scratch: Path) -> None:
    """The disk drives, and copies of them under new names."""
    with gzip.open(data / "disks" / "history.csv.gz", "rt") as file:
        header, *lines = file
    print("| Rows | Train | Memory |\n| --- | --- | --- |")
    for copies in 1, GROWTH:
        with (path := scratch / "copies.csv").open("w") as file:
            file.writelines([header, *(f"{n}-{line}" for n in range(copies) for line in lines)])
        cost = Release().run(_database(scratch, Release()), "train", path, "--fleet", "copies")
        print(f"| {copies * len(lines):,} | {cost.seconds:.0f} s | {cost.megabytes:,.0f} MB |")
    print(flush=True)


def cluster(data: Path, scratch: Path) -> None:
    """FD002 on two real Dask workers, and on more by scheduling its measured tasks."""
    path = public_fleet(data, "FD002").train
    train = (_database(scratch, Release()), "train", path, "--fleet", "engines")
    print(f"In one process: {Release().run(*train, '--jobs', 1).seconds:.1f} s")
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as dask:
        runs = [Release().run(*train, "--scheduler", dask.scheduler_address) for _ in range(ROUNDS)]
        print(f"On two Dask workers: {median(run.seconds for run in runs):.1f} s\n")
    histories = read_training([path])[0]
    train_model(histories)  # Loads the compiled loops.
    print("| Workers | Tasks at once | Their time, with a core each |\n| --- | --- | --- |")
    for workers in 2, 6, 12, 24:
        with parallel_config(_Scheduled(workers), n_jobs=workers) as config:
            train_model(histories)
        backend = config["backend"]
        print(f"| {workers} | {backend.most_tasks} | {backend.seconds:.1f} s |", flush=True)


class _Scheduled(ParallelBackendBase):
    """Runs tasks one by one, and books each one's time to the worker that would be free first."""

    supports_retrieve_callback = True

    def __init__(self, workers: int) -> None:
        super().__init__(nesting_level=0)
        self.workers, self.seconds, self.most_tasks = workers, 0.0, 0

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        return 1 if n_jobs == 1 else self.workers

    def start_call(self) -> None:
        self._busy_until, self._tasks = [0.0] * self.workers, 0

    def submit(self, func, callback=None):
        began, result = time.perf_counter(), func()
        heapq.heapreplace(self._busy_until, self._busy_until[0] + time.perf_counter() - began)
        self._tasks += 1
        callback(result)
        return result

    def retrieve_result_callback(self, out):
        return out

    def stop_call(self) -> None:
        self.seconds += max(self._busy_until)
        self.most_tasks = max(self.most_tasks, self._tasks)


def _database(scratch: Path, release: Release) -> str:
    return f"sqlite:///{scratch}/{release.root.name}.db"


if __name__ == "__main__":
    app()
