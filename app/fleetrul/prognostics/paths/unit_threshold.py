"""A failure threshold, and mode probabilities, for each unit from its own readings (thesis 5)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from fleetrul.arrays import Array, Indices
from fleetrul.notices import Notice
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.outputs import ONLY_MODE, Forecast, ModeForecast, SimilarUnit
from fleetrul.prognostics.paths.degradation import Degradation
from fleetrul.prognostics.paths.passage import Threshold
from fleetrul.prognostics.paths.past_units import PastUnits
from fleetrul.prognostics.paths.posterior import Path
from fleetrul.prognostics.state import State
from fleetrul.records import record

# In typical lives. An index tells modes apart better with age, so shrinkage is fitted at several.
_SHRINKAGE_AGES = np.array([0.05, 0.25, 0.5, 0.75, 1.0])
_SHRINKAGE_UNITS = 60  # Each costs one quadratic programme at each age.
_PSEUDO_OBSERVATIONS = 2  # So that a few lucky diagnoses in a small fleet do not give certainty.
_SHOWN = 10  # Past units in an explanation. Seldom do more have a positive weight.
_NEGLIGIBLE = 1e-6  # A smaller weight is the solver's rounding.
_NOT_CONVERGED = Notice(
    "not_converged",
    "The solver for this unit's own failure threshold did not converge, so the fleet's is used.",
)


@record("unit_degradation")
class UnitDegradation(Degradation):
    """Each past unit failed in the mode `mode_names[groups[i]]`, and `penalty` is λ.

    Few weights are positive, so the sums (5.18) are nearly always 0 or 1, whether or not the
    index tells the modes apart. The weights are therefore shrunk toward equal ones. `trust` is
    the shrinkage factor at each of `trust_ages`: 1 leaves them as they are, and 0 makes them equal.
    """

    past: PastUnits
    penalty: float
    mode_names: tuple[str, ...]
    groups: Indices
    trust_ages: Array
    trust: Array

    @classmethod
    def over(cls, fleet: Degradation, traces: Sequence[Trace], penalty: float) -> Self:
        """With no shrinkage, as in the thesis."""
        labels = [trace.mode or ONLY_MODE for trace in traces if trace.failed]
        names = tuple(sorted(set(labels)))
        return cls(
            *(fleet.prior, fleet.threshold, fleet.lives, fleet.reach),
            past=PastUnits.fit(traces, fleet.prior),
            penalty=penalty,
            mode_names=names,
            groups=np.array([names.index(label) for label in labels]),
            trust_ages=_SHRINKAGE_AGES,
            trust=np.ones(len(_SHRINKAGE_AGES)),
        )

    def with_shrinkage(self, traces: Sequence[Trace]) -> Self:
        """With the shrinkage that gives the least Brier score, each past unit left out in turn."""
        if len(self.mode_names) == 1:
            return self
        failures = [trace for trace in traces if trace.failed]
        numbers = np.unique(np.linspace(0, len(failures) - 1, _SHRINKAGE_UNITS).astype(int))
        trust = [self._shrinkage_at(age, failures, numbers) for age in self.trust_ages]
        return replace(self, trust=np.array(trust))

    def predict(self, sums: State, age: float) -> Forecast:
        path = self.prior.posterior(sums)
        weights, notices = self._shrunk_weights(path, sums, age)
        probabilities = np.bincount(self.groups, weights)
        # A mode that carries no weight is described by all its units.
        within = np.where(probabilities[self.groups] > 0, weights, 1.0)
        forecasts = [
            self.forecast(path, age, self.past.threshold(within * (self.groups == group)))
            for group in range(len(self.mode_names))
        ]
        warnings = notices + forecasts[int(probabilities.argmax())].warnings
        if len(forecasts) == 1:
            return Forecast(forecasts[0].rul, warnings=warnings)
        modes = zip(self.mode_names, probabilities.tolist(), forecasts, strict=True)
        return Forecast.over_modes(tuple(ModeForecast(n, p, f.rul) for n, p, f in modes), warnings)

    def threshold_for(self, sums: State, age: float) -> Threshold:
        return self.past.threshold(self._shrunk_weights(self.prior.posterior(sums), sums, age)[0])

    def similar_units(self, sums: State) -> tuple[SimilarUnit, ...]:
        weights = self._weights(self.past, self.prior.posterior(sums), sums)
        if weights is None:
            return ()
        return tuple(
            SimilarUnit(
                self.past.units[i],
                float(weights[i]),
                float(self.past.ends[i]),
                mode=self.mode_names[self.groups[i]] if len(self.mode_names) > 1 else None,
            )
            for i in np.argsort(-weights, kind="stable")[:_SHOWN]
            if weights[i] > _NEGLIGIBLE
        )

    def describe(self) -> dict[str, Any]:
        trust = {"ages": self.trust_ages.tolist(), "shares": self.trust.tolist()}
        own = {"past_units": len(self.past.units), "penalty": self.penalty, "trust": trust}
        return super().describe() | {"unit_threshold": own}

    def _weights(self, past: PastUnits, path: Path, sums: State) -> Array | None:
        if not sums["count"]:
            return None
        return past.weights(path, sums["gram"] / sums["count"], self.penalty)

    def _shrunk_weights(
        self, path: Path, sums: State, age: float
    ) -> tuple[Array, tuple[Notice, ...]]:
        equal = np.full(len(self.groups), 1 / len(self.groups))
        weights = self._weights(self.past, path, sums)
        if weights is None:
            return equal, (_NOT_CONVERGED,) if sums["count"] else ()
        factor = np.interp(age, self.trust_ages, self.trust)
        return factor * weights + (1 - factor) * equal, ()

    def _shrinkage_at(self, age: float, failures: Sequence[Trace], numbers: Indices) -> float:
        """The regression slope of the true mode on the predicted one, both less the fleet's shares.

        It is shrunk toward 0 by pseudo-observations in which the prediction is unrelated to the
        truth, and is at most n / (n + 1), so that no mode is ever ruled out.
        """
        shares = np.bincount(self.groups) / len(self.groups)
        covariance, variance = 0.0, _PSEUDO_OBSERVATIONS * (1 - shares @ shares)
        for number in numbers:
            trace = failures[number]
            seen = trace.times <= age
            sums = self.prior.update(self.prior.start(), trace.times[seen], trace.values[seen])
            weights = self._weights(self.past.without(number), self.prior.posterior(sums), sums)
            if weights is not None and age < trace.end:
                predicted = (
                    np.bincount(np.delete(self.groups, number), weights, len(shares)) - shares
                )
                covariance += predicted[self.groups[number]] - predicted @ shares
                variance += predicted @ predicted
        return float(np.clip(covariance / variance, 0.0, len(numbers) / (len(numbers) + 1)))
