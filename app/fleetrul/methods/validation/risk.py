"""Scores the probability of failing within a horizon, and says in words what the scores mean.

Running units count. One that was watched for less than the horizon passes its weight to units of
about its age that were watched for longer: inverse probability of censoring weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.methods.card import ENOUGH_FAILURES, RiskScore
from fleetrul.prognostics.robust import weighted_quantile
from fleetrul.prognostics.validation.kaplan_meier import redistributed

_HORIZON_SHARES = (0.06, 0.2, 0.4, 0.7)  # Of a typical life
_ROUND_NUMBERS = np.outer(10.0 ** np.arange(-12, 19), [1, 2, 5]).ravel()
_ROUND_DAYS = np.array([1, 2, 7, 14, 30, 90, 180, 365, 730, 1825, 3650])
_RISKIEST = 0.1
# Older units have usually been watched for less time ahead, so censoring is estimated by age.
_MOST_AGE_BANDS = 8
_FEWEST_IN_BAND = 150
_MOST_INFLATION = 10.0  # A band is left out where one unit would have to stand for more.

# A model fails its validation if it is clearly worse than one risk for all; if its count of
# failures is out by half, and by three standard errors; or if its 90% intervals seldom hold.
_WORST_SKILL = -0.05
_WORST_RATIO = 1.5
_STANDARD_ERRORS = 3.0
_WORST_COVERAGE = 0.75
_GOOD_SKILL = 0.2
_USEFUL_CAUGHT = 2 * _RISKIEST
_PLANNING_RATE = 0.05  # The verdict quotes the horizon within which about this share fails.


@dataclass(frozen=True, eq=False)
class Risks:
    """A row for each prediction, with a unit's rows together and in order of age.

    `probabilities` are (rows, horizons). Where a unit has not `failed`, `truth` is a lower bound
    on its remaining life. The weights add up to the size of the fleet.
    """

    horizons: Array
    probabilities: Array
    unit: Indices
    age: Array
    truth: Array
    failed: Mask
    weight: Array


def planning_horizons(typical_life: float, time_unit: str | None) -> Array:
    """Up to four round horizons, from a small share of a typical life to most of it."""
    wanted = typical_life * np.array(_HORIZON_SHARES)
    in_days = time_unit == "days" and _ROUND_DAYS[0] <= wanted[0] and wanted[-1] <= _ROUND_DAYS[-1]
    rounded = _ROUND_DAYS if in_days else _ROUND_NUMBERS
    nearest = rounded[np.abs(np.log(rounded / wanted[:, None])).argmin(axis=1)]
    return np.unique([float(f"{horizon:.4g}") for horizon in nearest])


def risk_scores(risks: Risks) -> list[RiskScore]:
    """At each horizon within which some units are known to have failed, and some not."""
    scores = (
        _score(risks, *pair) for pair in zip(risks.horizons, risks.probabilities.T, strict=True)
    )
    return list(filter(None, scores))


def _score(risks: Risks, horizon: float, chance: Array) -> RiskScore | None:
    event = risks.failed & (risks.truth <= horizon)
    weight = _censoring_weights(risks, horizon, event | (risks.truth >= horizon))
    actual = float(weight @ event)
    if not (actual and weight @ ~event):
        return None
    rate = actual / weight.sum()
    # Equal risks share the last places in the riskiest tenth.
    distinct, place = np.unique(-chance, return_inverse=True)
    mass = np.bincount(place, weight, len(distinct))
    room = _RISKIEST * weight.sum() - (np.cumsum(mass) - mass)
    flagged = np.clip(room / np.maximum(mass, 1e-300), 0.0, 1.0)[place]
    return RiskScore(
        horizon=horizon,
        skill=1 - float(weight @ (chance - event) ** 2) / (actual * (1 - rate)),
        expected=float(weight @ chance),
        actual=actual,
        caught=float(weight @ (flagged * event)) / actual,
        warning_time=_warning_time(risks, flagged > 0.5),
        failures=len(np.unique(risks.unit[event & (weight > 0)])),
    )


def _censoring_weights(risks: Risks, horizon: float, known: Mask) -> Array:
    if known.all():
        return risks.weight
    count = int(np.clip(len(known) // _FEWEST_IN_BAND, 1, _MOST_AGE_BANDS))
    cuts = weighted_quantile(risks.age, risks.weight, np.arange(1, count) / count)
    bands, weight = cuts.searchsorted(risks.age), np.zeros(len(known))
    for band in np.unique(bands):
        rows = bands == band
        own = risks.weight[rows]
        shared = redistributed(np.minimum(risks.truth[rows], horizon), own, known[rows])
        if not shared[~known[rows]].any() and (shared <= _MOST_INFLATION * own).all():
            weight[rows] = shared
    return np.asarray(weight * risks.weight.sum() / (weight.sum() + 1e-300))


def _warning_time(risks: Risks, flagged: Mask) -> float | None:
    """The median time to failure from when a unit was flagged for good, of those that were."""
    rows = np.flatnonzero(risks.failed)
    times = []
    for life in np.split(rows, np.flatnonzero(np.diff(risks.unit[rows])) + 1):
        if len(life) and flagged[life[-1]]:
            since = np.flatnonzero(~flagged[life]).max(initial=-1) + 1
            times.append(risks.truth[life[since]])
    return float(np.median(times)) if times else None


def fault_of(scores: Sequence[RiskScore], coverage: float, removals: bool = False) -> str | None:
    """Why predictions with these scores cannot be trusted, if so.

    After `removals` of worn units, fewer failures than expected are no fault.
    """
    judged = [score for score in scores if score.failures >= ENOUGH_FAILURES]
    for score in judged:
        excess = np.log(max(score.expected, 1e-300) / score.actual)
        if removals and excess > 0:
            continue
        if abs(excess) > max(np.log(_WORST_RATIO), _STANDARD_ERRORS / np.sqrt(score.failures)):
            expected, actual = _count(score.expected), _count(score.actual)
            return f"it expected {expected} failures where {actual} happened"
        if score.skill < min(_WORST_SKILL, -1 / np.sqrt(score.failures)):
            return "its risks were worse than giving every unit the same one"
    if judged and coverage < _WORST_COVERAGE:
        return f"its 90% intervals held only {coverage:.0%} of the time"
    return None


def verdict(
    scores: Sequence[RiskScore], fault: str | None, units: int, time_unit: str | None
) -> str:
    """What a planner should make of the scores of a fleet of `units`."""
    if fault:
        return f"Do not plan by this model: {fault}."
    judged = [score for score in scores if score.failures >= ENOUGH_FAILURES]
    if not judged:
        return "Too few units have failed to tell how good the model is."
    score = min(judged, key=lambda s: abs(np.log(s.actual / units / _PLANNING_RATE)))
    opening = "Little better than giving every unit the same risk."
    if score.skill >= _GOOD_SKILL:
        opening = "Good enough to plan by."
    elif score.caught >= _USEFUL_CAUGHT:
        opening = "Useful for ranking units, though most failures give little sign."
    within = f"{score.horizon:,.12g} {time_unit or ''}".strip()
    return (
        f"{opening} The riskiest tenth of units held {score.caught:.0%} of the failures that came "
        f"within {within}. It expected {_count(score.expected)} such failures, and "
        f"{_count(score.actual)} happened."
    )


def _count(failures: float) -> str:
    return f"{failures:,.0f}" if failures >= 10 else f"{failures:.1f}"
