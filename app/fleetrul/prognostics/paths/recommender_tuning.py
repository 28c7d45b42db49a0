"""Chooses λ by how well training units' later readings are forecast (thesis 6.4)."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.paths.recommenders import RecommendedPrior
from fleetrul.prognostics.sampling import low_discrepancy

_MOST_UNITS = 120  # Each costs one quadratic programme for every λ tried.
_CUT_SHARES = (0.2, 0.9)  # Of a unit's readings: some are always seen, and some always forecast.
_FIRST_STEP, _LAST_STEP = 100.0, 2.0  # Factors on λ, whose order of magnitude is what matters.
_LIMITS = (1e-6, 1e8)  # Beyond these, one of the objective's two terms has no effect.
_MOST_TRIALS = 20  # Bounds the time of the search.
_LEAST_GAIN = 1e-3  # A smaller relative fall in the error is a tie, and λ stays where it is.


def leave_one_out_error(prior: RecommendedPrior, traces: Sequence[Trace]) -> float:
    """The mean absolute error of each trace's later values, forecast from its earlier ones.

    Cuts are staggered from 20 to 90% of the readings, and no unit recommends itself. The error
    is in the units of the index, whatever the scale of the path.
    """
    long = [trace for trace in traces if len(trace.times) > 1]
    sample = long[:: 1 + (len(long) - 1) // _MOST_UNITS]
    shares = np.interp([0.0, *low_discrepancy(len(sample) - 1)], (0, 1), _CUT_SHARES)
    errors = []
    for trace, share in zip(sample, shares, strict=True):
        seen = max(int(share * len(trace.times)), 1)
        state = prior.update(prior.start(), trace.times[:seen], trace.values[:seen])
        path = prior.blended(state, prior.weights(state, excluding=trace.unit))
        forecast = prior.scale.backward(path.at(trace.times[seen:])[0])
        errors.append(np.abs(forecast - trace.values[seen:]).mean())
    return float(np.mean(errors))


def tuned(prior: RecommendedPrior, traces: Sequence[Trace]) -> tuple[RecommendedPrior, float]:
    """The prior with its best λ, and its forecast error."""
    penalty, error = search_penalty(
        lambda p: leave_one_out_error(replace(prior, penalty=p), traces)
    )
    return replace(prior, penalty=penalty), error


def search_penalty(error_at: Callable[[float], float]) -> tuple[float, float]:
    """Algorithm 1: multiply λ by a step while that helps, then shrink the step.

    As printed the search only raises λ. Here it tries both directions before it shrinks.
    """
    errors = {0.0: error_at(1.0)}
    best, step = 0.0, float(np.log(_FIRST_STEP))
    while step > np.log(_LAST_STEP) and len(errors) < _MOST_TRIALS:
        for trial in np.clip([best + step, best - step], *np.log(_LIMITS)).round(9):
            if trial not in errors:
                errors[trial] = error_at(float(np.exp(trial)))
            if errors[trial] < (1 - _LEAST_GAIN) * errors[best]:
                best = trial
                break
        else:
            step /= 2
    return float(f"{np.exp(best):.3g}"), errors[best]
