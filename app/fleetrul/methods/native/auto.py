"""`auto`: cross-validates several methods by unit, and pools the few that help."""

from dataclasses import replace
from typing import Any

import numpy as np

from fleetrul.arrays import Array, Indices, Mask
from fleetrul.methods.blocks.pool import Pool
from fleetrul.methods.interface import Method, Predictor, Settings
from fleetrul.methods.native import custom, joint, lifetime, trees
from fleetrul.methods.validation.cross_validation import Candidate, fit_each, hold_out
from fleetrul.methods.validation.summary import score
from fleetrul.prognostics.calibration import Calibration, HeldOut, completed_truth
from fleetrul.prognostics.distribution import MEDIAN
from fleetrul.prognostics.modes.discovery import ModeCount, label_modes
from fleetrul.prognostics.pooling import PoolWeights, choose_pool
from fleetrul.prognostics.signals import TrainingSet

_FEWEST_TO_CHOOSE = 6
# Below this many failures, trees gain from help with what is smooth. Above it they need none.
_SMALL_FLEET = 80


class AutoSettings(Settings):
    modes: ModeCount = None


def tune(data: TrainingSet, settings: AutoSettings) -> tuple[TrainingSet, AutoSettings]:
    return label_modes(data, settings.modes), settings


def candidates(data: TrainingSet) -> dict[str, Candidate]:
    """The methods to try, by the names that the model card gives them."""
    failures = len(data.failures)
    tried: dict[str, Candidate] = {
        "joint": (joint.METHOD, joint.JointSettings()),
        "trees": (trees.METHOD, trees.TreesSettings()),
    }
    if _FEWEST_TO_CHOOSE <= failures < _SMALL_FLEET:
        tried["trees (life)"] = (trees.METHOD, trees.TreesSettings(target="life"))
        tried["trees (linear)"] = (
            trees.METHOD,
            trees.TreesSettings(target="life", linear=True, leaf=30),
        )
    if data.fails_at:
        path = custom.METHOD.settings()
        tuned = custom.METHOD.prepare(data, path)[1]
        tried["custom"] = (custom.METHOD, tuned)
    return tried | {"lifetime": (lifetime.METHOD, Settings())}


def fit_validated(data: TrainingSet, settings: AutoSettings, folds: int) -> tuple[Pool, HeldOut]:
    """The pool, and held-out predictions pooled by weights that did not see their fold."""
    tried = candidates(data)
    results = dict(zip(tried, hold_out(list(tried.values()), data, folds), strict=True))
    rows = results["lifetime"]
    complete = {name: held for name, held in results.items() if len(held.age) == len(rows.age)}
    names, quantiles = list(complete), np.array([held.quantiles for held in complete.values()])
    if rows.failures < _FEWEST_TO_CHOOSE:
        return _fall_back(data, tried, complete)

    truth = completed_truth(rows, np.median(quantiles, axis=0))

    def choose(among: Mask) -> tuple[Indices, PoolWeights]:
        return choose_pool(
            quantiles[:, among, MEDIAN], rows.age[among], truth[among], rows.failures
        )

    pooled = np.empty_like(rows.quantiles)
    for fold in np.unique(rows.fold):
        held = rows.fold == fold
        members, weights = choose(~held)
        pooled[held] = weights.pool(quantiles[members][:, held], rows.age[held])
    members, weights = choose(rows.fold >= 0)
    chosen = [names[member] for member in members]
    choice = f"Chose {_listed(chosen)} from {len(names)} candidates, by cross-validated life error."
    pool = _assemble(data, tried, complete, chosen, weights, choice)
    if "lifetime" in chosen or not _beats_age_alone(pooled[:, MEDIAN], rows, truth):
        note = "The sensors tell little about remaining life: age alone does nearly as well."
        pool = replace(pool, notes=(note,))
    return pool, replace(rows, quantiles=pooled)


def _beats_age_alone(medians: Array, by_age: HeldOut, truth: Array) -> bool:
    """Whether the medians err clearly less than those of `lifetime`, once that is calibrated.

    Raw life errors would not tell: they count short lives most, and so reward mere pessimism.
    """
    calibrated = Calibration.fit(by_age).move(by_age.quantiles, by_age.age)[:, MEDIAN]
    error, yardstick = np.abs([medians - truth, calibrated - truth]).mean(axis=1)
    return bool(error < 0.9 * yardstick)


def _fall_back(
    data: TrainingSet, tried: dict[str, Candidate], complete: dict[str, HeldOut]
) -> tuple[Pool, HeldOut]:
    """With too few failures to compare methods: the path to a stated threshold, or all alike."""
    fitted = dict(zip(tried, fit_each(list(tried.values()), data), strict=True))
    usable = [name for name, predictor in fitted.items() if predictor]
    chosen = ["custom"] if "custom" in usable else usable
    choice = (
        f"With too few failures to compare methods, auto fell back on {_listed(chosen)}"
        f"{', in equal parts' if len(chosen) > 1 else ''}."
    )
    pool = _assemble(data, tried, complete, chosen, PoolWeights.equal(len(chosen)), choice)
    rows = complete["lifetime"]
    members = [complete[name].quantiles for name in chosen if name in complete] or [rows.quantiles]
    return replace(pool, notes=(choice,)), replace(rows, quantiles=np.mean(members, axis=0))


def _assemble(
    data: TrainingSet,
    tried: dict[str, Candidate],
    complete: dict[str, HeldOut],
    chosen: list[str],
    weights: PoolWeights,
    choice: str,
) -> Pool:
    several_modes = len({run.mode for run in data.failures}) > 1
    extras = ["joint"] * several_modes + ["custom"] * ("custom" in tried)
    wanted = list(dict.fromkeys(chosen + extras))
    fitted: dict[str, Predictor] = {
        name: predictor
        for name, predictor in zip(wanted, fit_each([tried[n] for n in wanted], data), strict=True)
        if predictor
    }
    share = dict(zip(chosen, weights.weights.mean(axis=0).tolist(), strict=True))
    # The index shown is the one users know, else the one that rests on a model of wear.
    preference = {"custom": 2.0, "joint": 0.3 + several_modes, "lifetime": -2.0}
    narrator = max(fitted, key=lambda name: share.get(name, 0.0) + preference.get(name, 0.0))
    return Pool(
        members=fitted,
        pooled=tuple(chosen),
        weights=weights,
        diagnoser="joint" if several_modes and "joint" in fitted else None,
        narrator=narrator,
        details={"choice": choice, "comparison": _comparison(data, complete, share)},
    )


def _comparison(
    data: TrainingSet, complete: dict[str, HeldOut], share: dict[str, float]
) -> list[dict[str, Any]]:
    rows = []
    for name, held in complete.items():
        if held.failures:
            scores = score(held.rows(held.failed), data.time_scale)
            figures = scores.model_dump(include={"life_error_percent", "crps"})
            rows.append({"method": name, "weight": share.get(name, 0.0), **figures})
    return sorted(rows, key=lambda row: row["life_error_percent"])


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def fit(data: TrainingSet, settings: AutoSettings) -> Pool:
    return fit_validated(data, settings, 5)[0]


METHOD = Method(
    "A pool of the methods that do best in cross-validation", AutoSettings, fit, tune, fit_validated
)
