"""Cross-validates several methods on the same histories."""

import time
from collections.abc import Sequence
from statistics import fmean

from pydantic import BaseModel

from fleetrul.data.histories import Histories
from fleetrul.errors import InputError, TrainingError
from fleetrul.methods.card import Validation
from fleetrul.methods.registry import METHOD_NAMES, get_method
from fleetrul.progress import track
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

USUAL_METHODS = ("auto", "joint", "trees", "hazard", "latent", "snr", "fpca", "lifetime")

_NOT_VALIDATED = "Too few units failed to hold any out."


class Trial(BaseModel):
    """One method's cross-validated accuracy, or the `problem` that kept it from having any."""

    method: str
    validation: Validation | None
    problem: str | None
    seconds: float

    @property
    def skill(self) -> float | None:
        """The mean Brier skill over the horizons."""
        risk = self.validation.risk if self.validation else []
        return fmean(score.skill for score in risk) if risk else None


def chosen_methods(text: str) -> list[str]:
    """The methods that a comma-separated list names, once each."""
    if text.strip() == "all":
        return list(METHOD_NAMES)
    names = list(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))
    if not names:
        raise InputError(f"Name at least one method to compare: {', '.join(METHOD_NAMES)}.")
    for name in names:
        get_method(name)
    return names


def compare_methods(histories: Histories, methods: Sequence[str]) -> list[Trial]:
    """A trial of each method at its default settings, best first."""
    trials = [
        _try(histories, method) for method in track(methods, "Comparing methods", len(methods))
    ]
    return sorted(trials, key=_loss)


def _loss(trial: Trial) -> float:
    if trial.validation is None:
        return float("inf")
    return trial.validation.overall.crps if trial.validation.whole_lives else -(trial.skill or 0.0)


def _try(histories: Histories, method: str) -> Trial:
    started = time.perf_counter()
    try:
        validation = train_model(histories, TrainingOptions(method=method)).card.validation
        problem = None if validation else _NOT_VALIDATED
    except TrainingError as error:
        validation, problem = None, str(error)
    seconds = time.perf_counter() - started
    return Trial(method=method, validation=validation, problem=problem, seconds=seconds)
