import json
import os
import socket
import sys
from contextlib import ExitStack, contextmanager

import pytest
from joblib import parallel_config

from fleetrul.data.simulation import Simulation
from fleetrul.errors import InputError, TrainingError, UnavailableError
from fleetrul.methods.validation.cross_validation import in_parallel
from fleetrul.storage.model_format import dump_model
from fleetrul.training import cluster
from fleetrul.training.cluster import dask_cluster
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model
from tests.servers import PATIENCE, Process

DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def scheduler_in(folder):
    file = folder / "scheduler.json"
    command = [*DASK, "scheduler", *LOCAL, "--port", 0, "--scheduler-file", file]
    with Process(command, folder) as process:
        process.wait_for(lambda: file.exists() and file.read_text().endswith("}"), "its address")
        yield json.loads(file.read_text())["address"]


@pytest.fixture(scope="module")
def workers(tmp_path_factory):
    """The address of a scheduler, and the ids of its two worker processes."""
    folder = tmp_path_factory.mktemp("dask")
    with scheduler_in(folder) as address, ExitStack() as stack:
        command = [*DASK, "worker", address, *LOCAL, "--nthreads", 1, "--no-nanny"]
        started = [stack.enter_context(Process(command, folder)) for _ in range(2)]
        for worker in started:
            worker.wait_for(lambda worker=worker: "Registered to" in worker.log(), "registering")
        yield address, {worker.process.pid for worker in started}


def test_serial_parallel_and_cluster_training_give_the_same_bytes(workers):
    histories = Simulation(units=15, life=40).histories()

    def trained():
        return dump_model(train_model(histories, TrainingOptions("lifetime", folds=3)))

    serial = trained()
    with parallel_config(n_jobs=2):
        assert trained() == serial
    with dask_cluster(workers[0], PATIENCE):
        assert trained() == serial


def test_the_work_runs_in_the_worker_processes(workers):
    address, process_ids = workers
    with dask_cluster(address, PATIENCE):
        assert set(in_parallel(os.getpid, [()] * 6, "")) <= process_ids


def test_an_error_on_a_worker_arrives_as_itself(workers):
    no_failures = Simulation(units=3, censored=1).histories()
    with pytest.raises(TrainingError, match="No unit"), dask_cluster(workers[0], PATIENCE):
        in_parallel(train_model, [(no_failures,)] * 2, "")


def test_a_worker_with_other_versions_is_refused(workers, monkeypatch):
    here = os.getpid()
    monkeypatch.setattr(cluster, "version", lambda _: "1.1" if os.getpid() == here else "0.9")
    with (
        pytest.raises(InputError, match=r"needs fleetrul 1\.1, and has 0\.9"),
        dask_cluster(workers[0], PATIENCE),
    ):
        pass


def test_a_scheduler_without_workers(tmp_path):
    with (
        scheduler_in(tmp_path) as address,
        pytest.raises(UnavailableError, match="has no workers"),
        dask_cluster(address, timeout=5),
    ):
        pass


def test_a_scheduler_that_does_not_answer():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(UnavailableError, match=address), dask_cluster(address, timeout=0.2):
            pass


@pytest.mark.parametrize("address", ["ftp://127.0.0.1:1", "tcp://127.0.0.1:port", "127.0.0.1", ""])
def test_a_malformed_address(address):
    with pytest.raises(InputError, match="tcp://HOST:8786"), dask_cluster(address, timeout=0.2):
        pass


def test_without_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[dask\]"), dask_cluster("tcp://127.0.0.1:1"):
        pass
