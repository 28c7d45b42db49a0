"""Runs training on a Dask cluster, as a joblib backend."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from joblib import parallel_config

from fleetrul.errors import InputError, UnavailableError

_SAME_EVERYWHERE = ("fleetrul", "lightgbm", "numba", "numpy", "scipy")


@contextmanager
def dask_cluster(address: str, timeout: float = 15.0) -> Iterator[None]:
    """Send the enclosed parallel work to the workers of the scheduler at `address`.

    `timeout` is how many seconds to wait for the scheduler, and again for its first worker.
    """
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError(
            "--scheduler needs Dask, which is an optional extra. In the fleetrul checkout, "
            'run: pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=timeout)
    except ValueError as error:
        raise InputError(
            f'--scheduler: "{address}" is not an address ({error}). Write it as tcp://HOST:8786.'
        ) from None
    except OSError:
        raise UnavailableError(
            f"No Dask scheduler answered at {address} within {timeout:g} s. "
            "Start one with `dask scheduler`, or check the address."
        ) from None
    with client:
        _check_workers(client, address, timeout)
        try:
            with parallel_config(backend="dask", n_jobs=-1):
                yield
        except (CancelledError, KilledWorker) as error:
            raise UnavailableError(
                f"The Dask cluster at {address} did not finish the work: {error}"
            ) from None


def _check_workers(client: Any, address: str, timeout: float) -> None:
    """Workers must exist, and run the same code, or the model would depend on who fitted it."""
    try:
        client.wait_for_workers(1, timeout=timeout)
    except TimeoutError:
        raise UnavailableError(
            f"The Dask scheduler at {address} has no workers. "
            f"Start some with `dask worker {address}`."
        ) from None
    for package in _SAME_EVERYWHERE:
        ours = version(package)
        for worker, theirs in client.run(version, package, on_error="return").items():
            if theirs != ours:
                found = theirs if isinstance(theirs, str) else "none"
                raise InputError(
                    f"The Dask worker at {worker} needs {package} {ours}, and has {found}. "
                    "Install the same versions on every worker."
                )
