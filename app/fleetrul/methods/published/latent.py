"""`latent`: fusion weights that bring every failed unit to the same threshold.

Kim, Song and Liu, 2019.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from fleetrul.arrays import Array
from fleetrul.errors import TrainingError
from fleetrul.methods.blocks.composition import (
    Composition,
    FittedIndex,
    FusionSettings,
    PathSettings,
    fused,
)
from fleetrul.methods.interface import Method
from fleetrul.prognostics.fusion.indices import LinearIndex, Trace, standardisation
from fleetrul.prognostics.fusion.latent_model import Lasso, LatentModel
from fleetrul.prognostics.fusion.trends import screened_sensors, trend_directions
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.paths.degradation import Degradation, fleet_threshold
from fleetrul.prognostics.paths.posterior import PathPrior
from fleetrul.prognostics.signals import TrainingSet


class LatentIndexSettings(FusionSettings):
    sign_constraints: bool = Field(True, description="Weights keep the sign of their trend.")
    lasso: bool = Field(True, description="Select sensors by the adaptive lasso.")
    centre: bool = Field(True, description="Measure sensors from their means, not from zero.")


class LatentSettings(PathSettings, LatentIndexSettings):
    pass


def latent_index(data: TrainingSet, settings: LatentIndexSettings) -> FittedIndex:
    """The index that is 1 at failure, and 0 at the mean reading if the sensors are centred."""
    return fused(data, settings, lambda scaled: _fit_index(scaled, settings))


def fixed_degradation(
    traces: Sequence[Trace], prior: PathPrior, lives: LifeDistribution | None, _: PathSettings
) -> Degradation:
    """With the mean failure level as a threshold that does not vary."""
    return Degradation.fit(
        traces, prior, replace(fleet_threshold(traces, prior), variance=0.0), lives
    )


def _fit_index(data: TrainingSet, settings: LatentIndexSettings) -> FittedIndex:
    directions = trend_directions(data)
    columns = screened_sensors(directions, settings.trend_screen)
    centre, spread = standardisation(data)
    origin = centre if settings.centre else np.zeros_like(centre)
    size = np.hypot(centre - origin, spread)
    runs = [replace(r, values=((r.values - origin) / size)[:, columns]) for r in data.failures]
    signs = directions[columns] if settings.sign_constraints else None
    model = LatentModel.of(runs, settings.fusion_order, signs)
    found, lasso, model = _trending_weights(model, settings.lasso)
    weights = np.zeros(len(data.sensors))
    weights[columns] = found
    details: dict[str, Any] = {
        "screened_out": [name for j, name in enumerate(data.sensors) if j not in columns],
        "dropped_by_fit": [data.sensors[j] for j in columns if not weights[j]],
        "lasso": lasso and lasso._asdict(),
        "flat_indices_excluded": len(model.excluded),
    }
    if (sds := model.bootstrap_sds()) is not None:
        sds = sds * (spread / size)[columns]
        details["weight_sds"] = {
            data.sensors[j]: float(sd) for j, sd in zip(columns, sds, strict=True)
        }
    intercept = float(weights @ ((centre - origin) / size))
    return FittedIndex(LinearIndex.fused(data, weights * spread / size, intercept), details)


def _trending_weights(model: LatentModel, select: bool) -> tuple[Array, Lasso | None, LatentModel]:
    """The first weights whose index is not flat, their penalty, and the model that gave them."""
    for _ in range(len(model.signs)):
        weights = model.least_squares()
        lasso = model.cross_validated_lasso() if select else None
        if lasso:
            weights = model.adaptive_lasso(lasso, weights)
        level = model.failure_level(weights)
        if level < 1e-6:
            break
        if not model.is_flat(weights):
            return weights / level, lasso, model
        model = model.orthogonal_to(weights)
    raise TrainingError(
        "No combination of the sensors moves further over a life than its noise, so there is no "
        "latent index. Add sensors that respond to wear, or use the method lifetime."
    )


_COMPOSITION = Composition[LatentSettings](latent_index, fixed_degradation)

METHOD = Method(
    "A fused index that reaches one threshold at every failure",
    LatentSettings,
    _COMPOSITION.fit,
    _COMPOSITION.tune,
)
