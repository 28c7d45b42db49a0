"""Training on files, data frames and the lives that the service has stored."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

from joblib import cpu_count, parallel_config

from fleetrul.data.histories import Histories
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.loading import read_training
from fleetrul.errors import InputError
from fleetrul.methods.model import Model
from fleetrul.methods.registry import DEFAULT_METHOD
from fleetrul.training.cluster import dask_cluster
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import checked_settings, train_model
from fleetrul.training.recipes import Recipe

# With fewer readings, starting workers takes longer than the work that they would share.
_READINGS_WORTH_WORKERS = 5_000
# The default method's work follows the number of lives, and with fewer takes only seconds.
_LIVES_WORTH_WORKERS = 200


def gather(
    sources: Sequence[Any], recipe: Recipe, stored: Histories | None = None
) -> tuple[Histories, ReadingReport]:
    """The histories to train on. A mistake in the recipe is refused before any file is read."""
    checked_settings(recipe.options)
    if stored is not None and not (stored.units or sources):
        raise InputError("The service has no readings for this fleet yet. Name files to train on.")
    return read_training(sources, recipe.layout, stored, recipe.records)


def train(
    histories: Histories,
    options: TrainingOptions,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Model:
    """Train on this machine's cores, or on the Dask cluster at `scheduler`."""
    if scheduler and jobs:
        raise InputError("Choose --jobs for this machine or --scheduler for a cluster, not both.")
    if options.method == DEFAULT_METHOD and len(histories.units) < _LIVES_WORTH_WORKERS:
        jobs = jobs or 1
    with dask_cluster(scheduler) if scheduler else using_workers(jobs, histories):
        return train_model(histories, options)


def using_workers(jobs: int | None, histories: Histories) -> AbstractContextManager[Any]:
    """At most `jobs` worker processes. By default one per core, unless the data is small."""
    if jobs is None:
        readings = sum(len(unit.times) for unit in histories.units)
        jobs = cpu_count() if readings >= _READINGS_WORTH_WORKERS else 1
    workers: AbstractContextManager[Any] = parallel_config(n_jobs=min(jobs, cpu_count()))
    return workers
