"""`custom`: any index, with any path, with any threshold.

Given a failure rule, it follows the rule's sensor to the rule's level, and needs no failures.
"""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fleetrul.methods.blocks.composition import Composition
from fleetrul.methods.blocks.index_choice import chosen_index, with_index
from fleetrul.methods.blocks.path_predictor import PathPredictor
from fleetrul.methods.interface import Method
from fleetrul.methods.published import threshold_qp
from fleetrul.methods.published.latent import fixed_degradation
from fleetrul.methods.published.snr import gaussian_degradation
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.paths.degradation import Degradation
from fleetrul.prognostics.paths.passage import Threshold
from fleetrul.prognostics.paths.posterior import PathPrior
from fleetrul.prognostics.signals import TrainingSet


class CustomSettings(threshold_qp.ThresholdQpSettings):
    threshold: Literal["fixed", "fleet", "unit"] | None = None
    level: float | None = Field(
        None, ge=-1e100, le=1e100, description="A fixed threshold; else the mean at failure."
    )

    @model_validator(mode="after")
    def _fit_the_threshold(self) -> Self:
        if self.level is not None and self.threshold not in (None, "fixed"):
            raise ValueError('level applies only with threshold = "fixed"')
        if (self.penalty or (self.modes or 1) > 1) and self.threshold != "unit":
            raise ValueError('penalty and modes apply only with threshold = "unit"')
        return self


def fit(data: TrainingSet, settings: CustomSettings) -> PathPredictor:
    settings = _with_defaults(data, settings)
    return (threshold_qp.fit if settings.threshold == "unit" else _COMPOSITION.fit)(data, settings)


def label(data: TrainingSet, settings: CustomSettings) -> TrainingSet:
    """Only a threshold for each unit makes use of failure modes."""
    return threshold_qp.label(data, settings) if settings.threshold == "unit" else data


def tune(data: TrainingSet, settings: CustomSettings) -> CustomSettings:
    settings = _with_defaults(data, settings)
    if settings.threshold == "unit":
        return threshold_qp.tune(data, settings)
    return _COMPOSITION.tune(data, settings)


def _with_defaults(data: TrainingSet, settings: CustomSettings) -> CustomSettings:
    settings, rule = with_index(data, settings), data.fails_at
    level = settings.level
    if level is None and rule and rule.sensor == settings.sensor:
        level = rule.threshold if settings.threshold in (None, "fixed") else None
    threshold = settings.threshold or ("fleet" if level is None else "fixed")
    return settings.model_copy(update={"threshold": threshold, "level": level})


def _shared_degradation(
    traces: Sequence[Trace],
    prior: PathPrior,
    lives: LifeDistribution | None,
    settings: CustomSettings,
) -> Degradation:
    if settings.level is None:
        learned = fixed_degradation if settings.threshold == "fixed" else gaussian_degradation
        return learned(traces, prior, lives, settings)
    # Units start on the healthy side, whichever way the few that were seen have drifted.
    rising = bool(settings.level >= np.median([trace.values[0] for trace in traces]))
    level = float(prior.scale.forward(np.array(settings.level)))
    return Degradation.fit(traces, prior, Threshold(level, rising=rising), lives)


_COMPOSITION = Composition[CustomSettings](chosen_index, _shared_degradation)

METHOD = Method(
    "Your own choice of index, path and threshold", CustomSettings, fit, tune, label_modes=label
)
