"""Held-out errors of a path model, by which its form and its penalties are chosen."""

from collections.abc import Callable, Iterator, Sequence
from itertools import cycle

import numpy as np

from fleetrul.errors import TrainingError
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.paths.degradation import Degradation
from fleetrul.prognostics.paths.posterior import PathPrior

_FOLDS = 3  # Few, because up to a dozen forms of path are each fitted on every fold.
_MOST_UNITS = 150  # Of failed units, and again of censored ones. It bounds the time of tuning.
_STAGES = np.array([0.2, 0.4, 0.6, 0.8])  # Shares of life at which a held-out unit is predicted.
_STAGE_OFFSETS = np.arange(5) / 30  # Added unit by unit, so that the ages between are tried too.


def life_error(traces: Sequence[Trace], fit: Callable[[list[Trace]], Degradation]) -> float:
    """The mean of |median − true RUL| / life, at four stages of each held-out failure."""
    errors = []
    for training, held in _splits(traces):
        try:
            model = fit(training)
        except TrainingError:
            return np.inf
        failures = [trace for trace in held if trace.failed and trace.end > 0]
        for trace, offset in zip(failures, cycle(_STAGE_OFFSETS)):
            for age in (_STAGES + offset) * trace.end:
                # A reading at exactly this age counts, however the measure of time rounds it.
                seen = trace.times <= age * (1 + 1e-9)
                sums = model.prior.update(
                    model.prior.start(), trace.times[seen], trace.values[seen]
                )
                errors.append(abs((age + model.predict(sums, age).rul.median) / trace.end - 1))
    return float(np.mean(errors)) if errors else np.inf


def forecast_error(traces: Sequence[Trace], fit: Callable[[list[Trace]], PathPrior]) -> float:
    """The mean absolute error of the index over the later half of each held-out trace."""
    errors = []
    for training, held in _splits(traces):
        prior = fit(training)
        for trace in held:
            half = len(trace.times) // 2
            path = prior.given(trace.times[:half], trace.values[:half])
            forecast = prior.scale.backward(path.at(trace.times[half:])[0])
            errors.append(np.mean(np.abs(forecast - trace.values[half:])))
    return float(np.mean(errors)) if errors else np.inf


def _splits(traces: Sequence[Trace]) -> Iterator[tuple[list[Trace], list[Trace]]]:
    """Folds with the same mix of outcomes and lives, from an even sample of a large fleet."""
    ordered = sorted(traces, key=lambda t: (not t.failed, t.mode or "", t.end, t.unit))
    failures, censored = ([t for t in ordered if t.failed == failed] for failed in (True, False))
    sample = [t for part in (failures, censored) for t in part[:: 1 + len(part) // _MOST_UNITS]]
    for fold in range(min(_FOLDS, len(sample)) if len(sample) > 1 else 0):
        yield [t for i, t in enumerate(sample) if i % _FOLDS != fold], sample[fold::_FOLDS]
