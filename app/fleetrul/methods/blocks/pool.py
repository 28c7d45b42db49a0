"""Several fitted methods that answer as one."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fleetrul.arrays import Array
from fleetrul.methods.interface import BatchPredictor, Predictor
from fleetrul.prognostics.distribution import LEVELS, RulDistribution, quantiles_of
from fleetrul.prognostics.outputs import Explanation, FailureMode, Forecast, Health
from fleetrul.prognostics.signals import Signals
from fleetrul.prognostics.state import State, nest, part_of
from fleetrul.prognostics.validation.pooling import PoolWeights
from fleetrul.records import record

ONSET = "onset"
"""The name of the member, if any, that says when wear began."""


@record("pool")
class Pool(BatchPredictor):
    """Members have roles: the `pooled` ones give the remaining life, the `diagnoser` gives the
    failure modes, and the `narrator` gives the health index and the explanation. Remaining lives
    are pooled by averaging their quantiles or, if `mixed`, their probabilities.
    """

    members: dict[str, Predictor]
    pooled: tuple[str, ...]
    weights: PoolWeights
    diagnoser: str | None
    narrator: str
    details: dict[str, Any]
    notes: tuple[str, ...] = ()
    mixed: bool = False

    @cached_property
    def _running(self) -> dict[str, Predictor]:
        return {n: m for n, m in self.members.items() if n in self._predicting or n == ONSET}

    @cached_property
    def _predicting(self) -> dict[str, Predictor]:
        return {n: m for n, m in self.members.items() if n in self.pooled or n == self.diagnoser}

    def start(self) -> State:
        return nest(**{name: member.start() for name, member in self._running.items()})

    def update(self, state: State, signals: Signals) -> State:
        return nest(**{n: m.update(part_of(state, n), signals) for n, m in self._running.items()})

    def predict_many(self, states: Sequence[State], ages: Sequence[float]) -> list[Forecast]:
        by_member = {
            name: member.predict_many([part_of(state, name) for state in states], ages)
            for name, member in self._predicting.items()
        }
        if len(by_member) == 1:
            return by_member[self.pooled[0]]
        ruls = [[forecast.rul for forecast in by_member[name]] for name in self.pooled]
        if self.mixed:
            shares = self.weights.weights[0]
            pooled = [RulDistribution.mixture(own, shares) for own in zip(*ruls, strict=True)]
            quantiles = quantiles_of(pooled)
        else:
            quantiles = self.weights.pool(np.array(list(map(quantiles_of, ruls))), np.array(ages))
            pooled = list(map(RulDistribution.from_quantiles, quantiles))
        return [
            self._diagnosed(
                {name: own[row] for name, own in by_member.items()}, rul, quantiles[row]
            )
            for row, rul in enumerate(pooled)
        ]

    def _diagnosed(
        self, forecasts: dict[str, Forecast], rul: RulDistribution, quantiles: Array
    ) -> Forecast:
        warnings = tuple(dict.fromkeys(w for f in forecasts.values() for w in f.warnings))
        if self.diagnoser is None:
            return Forecast(rul, (), warnings)
        diagnosis = forecasts[self.diagnoser]
        bent = diagnosis.bent(diagnosis.rul.quantile(LEVELS), quantiles)
        return Forecast(bent.rul, bent.modes, warnings)

    def onset(self, state: State, age: float) -> float | None:
        return (
            self.members[ONSET].onset(part_of(state, ONSET), age) if ONSET in self.members else None
        )

    def health(self, signals: Signals, age: float, horizon: float) -> Health:
        return self.members[self.narrator].health(signals, age, horizon)

    def explain(self, signals: Signals, age: float) -> Explanation:
        return self.members[self.narrator].explain(signals, age)

    def describe(self) -> dict[str, Any]:
        return self.details | {"members": {n: m.describe() for n, m in self.members.items()}}

    def sensor_weights(self) -> dict[str, float]:
        return self.members[self.narrator].sensor_weights()

    def attribute_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(n for m in self._running.values() for n in m.attribute_names()))

    def failure_modes(self) -> tuple[FailureMode, ...]:
        return self.members[self.diagnoser].failure_modes() if self.diagnoser else ()

    def training_notes(self) -> tuple[str, ...]:
        return (*self.notes, *(n for m in self.members.values() for n in m.training_notes()))
