"""Turns a model's prediction into the rounded figures that are shown and stored."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fleetrul.methods.model import Prediction
from fleetrul.notices import Notice
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.prognostics.failure_counts import failure_curve
from fleetrul.rounding import rounded, rounded_probability
from fleetrul.schemas.fleet_responses import LastPrediction
from fleetrul.schemas.unit_responses import Caution, Rul, cautions
from fleetrul.service.models import FleetModel
from fleetrul.storage.cache import CachedState, Curve, Derived, Summary
from fleetrul.storage.units import Unit

USUAL_LEVEL = 0.9


@dataclass(frozen=True, eq=False)
class Assessment:
    """A unit's prediction. `unknown` is about sensors in its last reading that the model lacks."""

    found: FleetModel
    unit: Unit
    prediction: Prediction
    unknown: tuple[Notice, ...]

    @cached_property
    def rul(self) -> Rul:
        return rul_figures(self.prediction.rul, USUAL_LEVEL)

    @cached_property
    def warnings(self) -> list[Caution]:
        notices = [*self.unknown, *self.prediction.warnings]
        if (status := self.unit.life.status) != "running":
            message = f"The unit has {status}. This is the prediction at its last reading."
            notices.insert(0, Notice("not_running", message))
        return cautions(notices)

    def heading(self) -> dict[str, Any]:
        """The fields of `AboutUnit`."""
        return {
            "fleet": self.found.fleet.name,
            "unit": self.unit.name,
            "time": self.prediction.time,
            "readings": self.prediction.readings,
            "status": self.unit.life.status,
            "model": self.found.used,
            "warnings": self.warnings,
        }


def rul_figures(rul: RulDistribution, level: float) -> Rul:
    lower, upper = rul.interval(level)
    return Rul(
        median=rounded(rul.median),
        mean=rounded(rul.mean),
        lower=rounded(lower),
        upper=rounded(upper),
        level=level,
    )


def mode_shares(prediction: Prediction) -> dict[str, float]:
    return {mode.name: rounded_probability(mode.probability) for mode in prediction.modes}


def derive(assessment: Assessment, state: CachedState) -> Derived:
    prediction, rul, warnings = assessment.prediction, assessment.rul, assessment.warnings
    modes = mode_shares(prediction)
    likeliest = max(modes, key=modes.__getitem__)
    last = LastPrediction(
        time=prediction.time,
        model=assessment.found.used,
        rul=rul,
        mode=likeliest,
        modes=modes,
        warnings=warnings,
    )
    codes = tuple(warning.code for warning in warnings)
    return Derived(
        assessment.unit,
        assessment.found.version,
        Summary(last.model_dump_json(), codes, rul.median, rul.lower, likeliest),
        state,
        Curve(tuple(modes), failure_curve(prediction.rul, prediction.modes)),
    )


def derive_nothing(found: FleetModel, unit: Unit, reason: str) -> Derived:
    """Keeps a unit in the list, with the reason, when the model can make nothing of it."""
    warning = Caution(code="no_prediction", message=reason)
    last = LastPrediction(model=found.used, warnings=[warning])
    return Derived(unit, found.version, Summary(last.model_dump_json(), (warning.code,)))
