"""Any of the health indices by name, for the methods that work on any."""

from difflib import get_close_matches
from typing import Literal, Self, TypeVar

from pydantic import Field, model_validator

from fleetrul.errors import TrainingError
from fleetrul.methods.blocks.composition import FittedIndex
from fleetrul.methods.published.latent import LatentIndexSettings, latent_index
from fleetrul.methods.published.snr import SnrIndexSettings, snr_index
from fleetrul.prognostics.exposure.tuning import exposure_health_index
from fleetrul.prognostics.fusion.indices import LinearIndex
from fleetrul.prognostics.fusion.regression_index import regression_index
from fleetrul.prognostics.fusion.sensor_scores import SensorScores
from fleetrul.prognostics.signals import TrainingSet


class IndexSettings(LatentIndexSettings, SnrIndexSettings):
    index: Literal["sensor", "latent", "snr", "regression", "exposure"] | None = None
    sensor: str | None = Field(None, description="The sensor that is the index.")

    @model_validator(mode="after")
    def _name_one_index(self) -> Self:
        if self.sensor and self.index not in (None, "sensor"):
            raise ValueError(f'sensor does not apply with index = "{self.index}"')
        return self


S = TypeVar("S", bound=IndexSettings)


def with_index(data: TrainingSet, settings: S) -> S:
    """The settings with the index filled in: the failure rule's sensor, or else `snr`."""
    if settings.index not in (None, "sensor"):
        return settings
    sensor = settings.sensor or (data.fails_at.sensor if data.fails_at else None)
    if sensor is None and settings.index is None:
        return settings.model_copy(update={"index": "snr"})
    if sensor not in data.sensors:
        nearest = get_close_matches(sensor or "", data.sensors, n=10, cutoff=0.0)
        cause = f'There is no usable sensor "{sensor}"' if sensor else "No sensor is named"
        raise TrainingError(f'{cause} for the index. Set "sensor" to one of: {", ".join(nearest)}.')
    return settings.model_copy(update={"index": "sensor", "sensor": sensor})


def chosen_index(data: TrainingSet, settings: IndexSettings) -> FittedIndex:
    settings = with_index(data, settings)
    if settings.sensor:
        return FittedIndex(LinearIndex.raw(data, settings.sensor))
    match settings.index:
        case "latent":
            return latent_index(data, settings)
        case "regression":
            return FittedIndex(regression_index(data, SensorScores.of(data.runs).informative()))
        case "exposure":
            return FittedIndex(exposure_health_index(data))
    return snr_index(data, settings)
