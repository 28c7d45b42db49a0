"""`snr`: the fused index with the greatest signal-to-noise ratio, and a Gaussian threshold.

Chehade, 2017, chapter 3.
"""

from collections.abc import Sequence

from fleetrul.methods.blocks.composition import (
    Composition,
    FittedIndex,
    FusionSettings,
    PathSettings,
    fused,
)
from fleetrul.methods.interface import Method
from fleetrul.prognostics.fusion.indices import LinearIndex, Trace
from fleetrul.prognostics.fusion.signal_to_noise import TimeWeights, sensor_snr, snr_weights
from fleetrul.prognostics.fusion.trends import screened_sensors, trend_directions
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.paths.degradation import Degradation
from fleetrul.prognostics.paths.posterior import PathPrior
from fleetrul.prognostics.signals import TrainingSet

_WEAKEST = 1.0  # Below this ratio, the index moves less over a whole life than its noise.


class SnrIndexSettings(FusionSettings):
    time_weights: TimeWeights = "arithmetic"


class SnrSettings(PathSettings, SnrIndexSettings):
    pass


def snr_index(data: TrainingSet, settings: SnrIndexSettings) -> FittedIndex:
    """A rising weighted average of the standardised sensors."""
    return fused(data, settings, lambda scaled: _fit_index(scaled, settings))


def gaussian_degradation(
    traces: Sequence[Trace], prior: PathPrior, lives: LifeDistribution | None, _: PathSettings
) -> Degradation:
    return Degradation.fit(traces, prior, lives=lives)


def _fit_index(data: TrainingSet, settings: SnrIndexSettings) -> FittedIndex:
    columns = screened_sensors(trend_directions(data), settings.trend_screen)
    weights, ratio = snr_weights(data, columns, settings.fusion_order, settings.time_weights)
    alone = sensor_snr(data, settings.fusion_order, settings.time_weights)
    details = {
        "screened_out": [name for j, name in enumerate(data.sensors) if j not in columns],
        "index_snr": ratio,
        "sensor_snr": dict(zip(data.sensors, alone.tolist(), strict=True)),
    }
    weak = (
        f"The health index has a signal-to-noise ratio of only {ratio:.2g}: the sensors say "
        "little about wear."
    )
    return FittedIndex(LinearIndex.fused(data, weights), details, (weak,) * (ratio < _WEAKEST))


_COMPOSITION = Composition[SnrSettings](snr_index, gaussian_degradation)

METHOD = Method(
    "The fused index with the best signal-to-noise ratio",
    SnrSettings,
    _COMPOSITION.fit,
    _COMPOSITION.tune,
)
