"""Replays written out in full, so that every score can be worked out on paper."""

import numpy as np

from fleetrul.evaluation.replay import Replay
from fleetrul.methods.model import Prediction
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.outputs import ModeForecast


def uniform(lower, upper):
    return RulDistribution.from_cdf(np.array([lower, upper], float), np.array([0.0, 1.0]))


def replay(end, medians, spread=1.0, mode=None, said=None):
    """`medians` maps ages to the centres of uniform forecasts; `said` is the mode predicted."""
    predictions = []
    for age, median in medians.items():
        rul = uniform(median - spread, median + spread)
        modes = [ModeForecast(name, 0.8 if name == said else 0.2, rul) for name in ("a", "b")]
        predictions.append(Prediction(age, 1, rul, tuple(modes), ()))
    return Replay("unit", end, mode, tuple(predictions), np.ones(len(predictions)))
