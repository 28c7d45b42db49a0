"""`auto`: cross-validates several methods by unit, and pools the few that help."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.methods.blocks.mode_labels import label
from fleetrul.methods.blocks.pool import ONSET, Pool
from fleetrul.methods.card import ENOUGH_FAILURES
from fleetrul.methods.interface import Method, Predictor, Settings
from fleetrul.methods.native import custom, hazard, joint, lifetime, onset, trees
from fleetrul.methods.validation.cross_validation import Candidate, fit_each, hold_out
from fleetrul.methods.validation.risk import risk_scores
from fleetrul.methods.validation.summary import risks_of, score
from fleetrul.prognostics.modes.discovery import ModeCount
from fleetrul.prognostics.signals import TrainingSet
from fleetrul.prognostics.validation.held_out import HeldOut
from fleetrul.prognostics.validation.pooling import PoolWeights, choose_pool, median_errors
from fleetrul.prognostics.validation.stacking import log_likelihoods, mixed, stacking_weights

_FEWEST_TO_CHOOSE = 6
# Below this many failures, trees gain from help with what is smooth. Above it they need none.
_SMALL_FLEET = 80
_SMALL_FLEET_TREES: dict[str, dict[str, Any]] = {
    "trees (life)": {"target": "life"},
    "trees (linear)": {"target": "life", "linear": True, "leaf": 30},
}
_TREES_IN_FOLDS = 40  # These err about 1% more than the full number, in half the time.
# With this many failures, two folds can show that a candidate errs this many times the best.
_FEWEST_TO_DROP = 30
_CLEARLY_LOSING = 1.4
# Wear curves help a small fleet in service. On a larger one, `hazard` does as well far sooner.
_SMALL_FLEET_IN_SERVICE = 600
_LEAST_GAIN_ON_AGE = 0.03  # In Brier skill, at some horizon
# The index shown is the one users know, else the one that rests on a model of wear. These are
# added to the members' weights to choose it.
_PREFERENCE_AS_NARRATOR = {"custom": 2.0, "joint": 0.3, "lifetime": -2.0}


class AutoSettings(Settings):
    modes: ModeCount = None


def candidates(data: TrainingSet, late_onset: bool) -> dict[str, Candidate]:
    """The methods to try, by the names that the model card gives them."""
    tried: dict[str, Candidate] = {}
    if data.sensors and (data.mostly_failed or len(data.runs) <= _SMALL_FLEET_IN_SERVICE):
        tried["joint"] = (joint.METHOD, joint.JointSettings())
        variants: dict[str, dict[str, Any]] = {"trees": {}}
        if data.mostly_failed and _FEWEST_TO_CHOOSE <= len(data.failures) < _SMALL_FLEET:
            variants |= _SMALL_FLEET_TREES
        tried |= {n: (trees.METHOD, trees.TreesSettings(**v)) for n, v in variants.items()}
        if late_onset:
            tried[ONSET] = (onset.METHOD, Settings())
    has_more_than_wear = data.attributes or data.counters
    if data.failures and (has_more_than_wear or (data.sensors and not data.mostly_failed)):
        tried["hazard"] = (hazard.METHOD, hazard.HazardSettings())
    if data.fails_at:
        tried["custom"] = (custom.METHOD, custom.METHOD.prepare(data, custom.METHOD.settings())[1])
    return tried | {"lifetime": (lifetime.METHOD, Settings())}


@dataclass(frozen=True, eq=False)
class _Choice:
    """The members, their weights, and the pool's held-out quantiles."""

    names: list[str]
    weights: PoolWeights
    quantiles: Array
    reason: str


def fit_validated(data: TrainingSet, settings: AutoSettings, folds: int) -> tuple[Pool, HeldOut]:
    """The pool, and held-out predictions pooled by weights that did not see their fold."""
    late_onset = onset.suits(data)
    tried = candidates(data, late_onset)
    results, fitted = hold_out(tried, data, folds, _for_folds, partial(_in_the_running, data))
    rows = results["lifetime"]
    complete = {name: held for name, held in results.items() if held.predicted.all()}
    notes = []
    if "hazard" in complete and complete["hazard"].informative_censoring and not data.mostly_failed:
        rows = complete["hazard"]
        reason = "Chose hazard, which alone allows for worn units being taken out."
        choice = _Choice(["hazard"], PoolWeights.equal(1), rows.quantiles, reason)
    elif rows.failures < (ENOUGH_FAILURES if ONSET in tried else _FEWEST_TO_CHOOSE):
        fitted |= fit_each({name: tried[name] for name in tried if name not in fitted}, data)
        choice = _all_alike([name for name in tried if name in fitted], complete, data)
        notes.append(choice.reason)
    else:
        choice = (_by_median_error if data.mostly_failed else _by_likelihood)(complete, len(tried))
        if data.sensors and not _beats_age_alone(
            replace(rows, quantiles=choice.quantiles), rows, data
        ):
            notes.append(
                "The sensors tell little about remaining life: age alone does nearly as well."
            )
    for_onset = {ONSET: (onset.METHOD, Settings())} if late_onset else {}
    pool = _assemble(data, tried | for_onset, fitted, choice)
    details = {"choice": choice.reason, "comparison": _comparison(data, complete, choice)}
    return replace(pool, details=details, notes=tuple(notes)), replace(
        rows, quantiles=choice.quantiles
    )


def _for_folds(candidate: Candidate) -> Candidate:
    method, settings = candidate
    fewer = {"trees": _TREES_IN_FOLDS} if method is trees.METHOD else {}
    return method, settings.model_copy(update=fewer)


def _in_the_running(data: TrainingSet, so_far: dict[str, HeldOut]) -> list[str]:
    """The candidates that are worth the remaining folds. `lifetime` stays, as the yardstick."""
    able = {name: held for name, held in so_far.items() if held.predicted.all()}
    if not data.mostly_failed or len(data.failures) < _FEWEST_TO_DROP:
        return list(able)
    quantiles = np.array([held.quantiles for held in able.values()])
    losses = np.abs(median_errors(quantiles, able["lifetime"])).sum(axis=1)
    return [*compress(able, losses <= _CLEARLY_LOSING * losses.min()), "lifetime"]


def _by_median_error(complete: dict[str, HeldOut], tried: int) -> _Choice:
    rows, quantiles = complete["lifetime"], np.array([h.quantiles for h in complete.values()])
    pooled = np.empty_like(rows.quantiles)
    for fold in np.unique(rows.fold):
        held = rows.fold == fold
        members, weights = choose_pool(quantiles[:, ~held], rows.rows(~held))
        pooled[held] = weights.pool(quantiles[members][:, held], rows.age[held])
    members, weights = choose_pool(quantiles, rows)
    names = [list(complete)[member] for member in members]
    return _Choice(names, weights, pooled, _chose(names, tried, "error of the median"))


def _by_likelihood(complete: dict[str, HeldOut], tried: int) -> _Choice:
    rows, logs = complete["lifetime"], np.array(list(map(log_likelihoods, complete.values())))

    def shares_from(among: Mask) -> Array:
        return stacking_weights(logs[:, among], rows.weight_in_failures[among])

    pooled = np.empty_like(rows.quantiles)
    for fold in np.unique(rows.fold):
        held = rows.fold == fold
        pooled[held] = mixed([h.quantiles[held] for h in complete.values()], shares_from(~held))
    shares = shares_from(rows.fold >= 0)
    names = [name for name, share in zip(complete, shares, strict=True) if share]
    weights = PoolWeights.steady(shares[shares > 0])
    return _Choice(names, weights, pooled, _chose(names, tried, "likelihood"))


def _all_alike(usable: list[str], complete: dict[str, HeldOut], data: TrainingSet) -> _Choice:
    """With too few failures to compare methods: one that is known to fit, or else all alike."""
    names = [name for name in ("custom", ONSET) if name in usable][:1] or usable
    reason = (
        f"With too few failures to compare methods, auto fell back on {_listed(names)}"
        f"{', in equal parts' if len(names) > 1 else ''}."
    )
    held = [complete[name].quantiles for name in names if name in complete]
    held = held or [complete["lifetime"].quantiles]
    pooled = np.mean(held, axis=0) if data.mostly_failed else mixed(held, np.ones(len(held)))
    return _Choice(names, PoolWeights.equal(len(names)), pooled, reason)


def _beats_age_alone(pooled: HeldOut, by_age: HeldOut, data: TrainingSet) -> bool:
    """Whether the pool's risks are clearly better, or its riskiest tenth holds twice as many."""
    own, yardstick = (risk_scores(risks_of(held, data, None)) for held in (pooled, by_age))
    return any(
        ours.skill - max(theirs.skill, 0.0) > _LEAST_GAIN_ON_AGE + 1 / ours.failures
        or ours.caught > 2 * theirs.caught + 1 / np.sqrt(ours.failures)
        for ours, theirs in zip(own, yardstick, strict=True)
    )


def _assemble(
    data: TrainingSet, tried: dict[str, Candidate], fitted: dict[str, Predictor], choice: _Choice
) -> Pool:
    diagnoser = None
    if len({run.mode for run in data.failures}) > 1:
        able = ("hazard", "joint") if "hazard" in choice.names else ("joint", "hazard")
        diagnoser = next((name for name in able if name in tried), None)
    wanted = dict.fromkeys(
        n for n in (*choice.names, diagnoser, "custom", ONSET) if n in tried and n
    )
    fitted = fitted | fit_each({name: tried[name] for name in wanted if name not in fitted}, data)
    members = {name: fitted[name] for name in wanted if name in fitted}
    share = _shares(choice)
    return Pool(
        members=members,
        pooled=tuple(choice.names),
        weights=choice.weights,
        diagnoser=diagnoser if diagnoser in members else None,
        narrator=max(
            members,
            key=lambda n: (
                share.get(n, 0.0) + _PREFERENCE_AS_NARRATOR.get(n, 0.0) + (n == diagnoser)
            ),
        ),
        details={},
        mixed=len(choice.names) > 1 and not data.mostly_failed,
    )


def _shares(choice: _Choice) -> dict[str, float]:
    return dict(zip(choice.names, choice.weights.weights.mean(axis=0).tolist(), strict=True))


def _comparison(
    data: TrainingSet, complete: dict[str, HeldOut], choice: _Choice
) -> list[dict[str, Any]]:
    """Best first. Errors in remaining life are given only where most lives were seen whole."""
    rows: list[dict[str, Any]] = []
    for name, held in complete.items():
        if held.failures:
            skills = [risk.skill for risk in risk_scores(risks_of(held, data, None))]
            errors = score(held.rows(held.failed), data.time_scale) if data.mostly_failed else None
            rows.append(
                {
                    "method": name,
                    "weight": _shares(choice).get(name, 0.0),
                    "skill": float(np.mean(skills)) if skills else None,
                    "life_error_percent": errors and errors.life_error_percent,
                    "crps": errors and errors.crps,
                }
            )
    return sorted(rows, key=lambda row: row["life_error_percent"] or -(row["skill"] or 0.0))


def _chose(names: list[str], tried: int, measure: str) -> str:
    if tried == 1:
        return f"Chose {names[0]}, as there is nothing but age to go by."
    return f"Chose {_listed(names)} from {tried} candidates, by cross-validated {measure}."


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def fit(data: TrainingSet, settings: AutoSettings) -> Pool:
    return fit_validated(data, settings, 5)[0]


METHOD = Method(
    "A pool of the methods that do best in cross-validation",
    AutoSettings,
    fit,
    fit_validated=fit_validated,
    label_modes=label,
    needs_sensors=False,
)
