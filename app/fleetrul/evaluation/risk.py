"""The risk scores of replayed lives, failed and running."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, Field

from fleetrul.errors import InputError
from fleetrul.evaluation.replay import Replay
from fleetrul.methods.card import RiskScore
from fleetrul.methods.model import Model
from fleetrul.methods.validation.risk import (
    Risks,
    fault_of,
    planning_horizons,
    risk_scores,
    verdict,
)
from fleetrul.prognostics.scoring import censored_coverage

_MOST_HORIZONS = 20


class RiskReport(BaseModel):
    verdict: str = Field(description="What a planner should make of the model, in plain words.")
    risk: list[RiskScore] = Field(description="By horizon.")


def risk_report(
    model: Model, replays: Sequence[Replay], units: int, within: Sequence[float] = ()
) -> RiskReport:
    """Counts are for a fleet of `units`. The horizons are `within`, or else the model card's."""
    if len(within) > _MOST_HORIZONS or not all(0 < horizon < np.inf for horizon in within):
        raise InputError(f"Give up to {_MOST_HORIZONS} horizons, each a number above 0.")
    time_unit, scores, fault = model.layout.time_unit, [], None
    horizons = np.unique(within)
    if not len(horizons):
        horizons = planning_horizons(model.conditioner.time_scale, time_unit)
    weight = np.concatenate([[], *(replay.weights for replay in replays)])
    if weight.any():
        ruls = [prediction.rul for replay in replays for prediction in replay.predictions]
        unit = np.repeat(np.arange(len(replays)), [len(r.predictions) for r in replays])
        risks = Risks(
            horizons,
            np.array([rul.cdf(horizons) for rul in ruls]),
            unit,
            np.concatenate([replay.ages for replay in replays]),
            np.concatenate([replay.truth for replay in replays]),
            np.array([replay.failed for replay in replays])[unit],
            weight * units / weight.sum(),
        )
        scores = risk_scores(risks)
        # A unit that is known only to outlast every horizon has passed the longest.
        lasted = np.where(np.isinf(risks.truth), horizons[-1], risks.truth)
        passed = np.array([rul.cdf(time) for rul, time in zip(ruls, lasted, strict=True)])
        coverage = censored_coverage(passed, risks.failed, weight, np.array([0.9]))[0]
        removals = bool(model.card.validation and model.card.validation.removals)
        fault = fault_of(scores, coverage, removals)
    return RiskReport(verdict=verdict(scores, fault, units, time_unit), risk=scores)
