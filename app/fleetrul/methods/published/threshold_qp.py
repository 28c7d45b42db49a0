"""`threshold-qp`: each unit gets its own threshold, from the past units that its path resembles.

Chehade, 2017, chapter 5.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from pydantic import Field

from fleetrul.methods.blocks.composition import Composition, PathSettings
from fleetrul.methods.blocks.index_choice import IndexSettings, chosen_index, with_index
from fleetrul.methods.blocks.path_predictor import PathPredictor
from fleetrul.methods.interface import Method
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.modes.discovery import ModeCount, describe_modes, label_modes
from fleetrul.prognostics.outputs import FailureMode
from fleetrul.prognostics.paths.degradation import Degradation
from fleetrul.prognostics.paths.posterior import PathPrior
from fleetrul.prognostics.paths.unit_threshold import UnitDegradation
from fleetrul.prognostics.signals import TrainingSet
from fleetrul.records import record

_PENALTIES = (1e-2, 1e-3, 1e-1, 1e-4, 1.0)  # From the middle outward, as the first wins ties.


class ThresholdQpSettings(PathSettings, IndexSettings):
    penalty: float | None = Field(None, ge=1e-6, le=1e3, description="λ; else cross-validated.")
    modes: ModeCount = None
    blend_modes: bool = Field(
        True, description="Shrink mode probabilities by their held-out skill."
    )


S = TypeVar("S", bound=ThresholdQpSettings)


@record("unit_threshold_predictor")
class UnitThresholdPredictor(PathPredictor):
    modes: tuple[FailureMode, ...]

    def failure_modes(self) -> tuple[FailureMode, ...]:
        return self.modes


def _unit_degradation(
    traces: Sequence[Trace],
    prior: PathPrior,
    lives: LifeDistribution | None,
    settings: ThresholdQpSettings,
) -> Degradation:
    fleet = Degradation.fit(traces, prior, lives=lives)
    model = UnitDegradation.over(fleet, traces, settings.penalty or _PENALTIES[0])
    return model.with_shrinkage(traces) if settings.blend_modes else model


def fit(data: TrainingSet, settings: ThresholdQpSettings) -> UnitThresholdPredictor:
    fitted = Composition[ThresholdQpSettings](chosen_index, _unit_degradation).fit(data, settings)
    assert isinstance(fitted.degradation, UnitDegradation)
    # A mode is lost if none of its units has a value of the index.
    names = fitted.degradation.mode_names
    modes = tuple(mode for mode in describe_modes(data) if mode.name in names and len(names) > 1)
    return UnitThresholdPredictor(
        fitted.index, fitted.degradation, fitted.details, fitted.notes, modes
    )


def label(data: TrainingSet, settings: ThresholdQpSettings) -> TrainingSet:
    return label_modes(data, settings.modes)


def tune(data: TrainingSet, settings: S) -> S:
    """The path and then λ, both for the weights alone, without regard to modes."""
    composition = Composition[S](chosen_index, _unit_degradation)
    unlabelled = data.with_runs(replace(run, mode=None) for run in data.runs)
    settings = composition.tune(unlabelled, with_index(data, settings))
    choices = [{"penalty": p} for p in ([settings.penalty] if settings.penalty else _PENALTIES)]
    return composition.best(unlabelled, settings, choices, "Choosing the penalty")


METHOD = Method(
    "A failure threshold for each unit, from the past units like it",
    ThresholdQpSettings,
    fit,
    tune,
    label_modes=label,
)
