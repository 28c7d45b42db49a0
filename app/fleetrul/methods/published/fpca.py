"""`fpca`: sensors chosen by score, a healthy-or-failed index, and a path learned from the fleet.

Zhang, Zheng, Huang, Feng, Zhou and Zhang, 2020.
"""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from fleetrul.methods.blocks.path_predictor import PathPredictor
from fleetrul.methods.interface import Method, Settings
from fleetrul.prognostics.fpca.functional_path import EXPLAINED, FunctionalBasis, functional_prior
from fleetrul.prognostics.fusion.regression_index import regression_index
from fleetrul.prognostics.fusion.sensor_scores import KEEP, SensorScores
from fleetrul.prognostics.paths.degradation import Degradation
from fleetrul.prognostics.paths.passage import Threshold
from fleetrul.prognostics.paths.reading_passage import ReadingDegradation
from fleetrul.prognostics.signals import TrainingSet


class FpcaSettings(Settings):
    keep: float = Field(KEEP, ge=0, le=1, description="Share of the best score a sensor needs.")
    explained: float = Field(EXPLAINED, gt=0, le=1, description="η: the variance to keep.")
    bandwidth: float | None = Field(
        None, ge=1e-3, le=1e3, description="In typical lives; cross-validated if not given."
    )
    continued: bool = Field(True, description="Continue failed units along their final slope.")
    temper: bool = Field(True, description="Discount readings whose residuals are correlated.")
    threshold: float | None = Field(
        None, ge=-10, lt=1, description="A fixed index at failure; the fleet's if not given."
    )
    crossing: Literal["path", "reading"] = Field(
        "path", description="What must pass the threshold: the path, or any one noisy reading."
    )

    @model_validator(mode="after")
    def _fix_the_threshold(self) -> Self:
        # The fleet's threshold is where paths end, and noisy readings pass it too soon.
        if self.crossing == "reading" and self.threshold is None:
            raise ValueError('crossing = "reading" needs a fixed threshold')
        return self


def fit(data: TrainingSet, settings: FpcaSettings) -> PathPredictor:
    scores = SensorScores.of(data.runs)
    index = regression_index(data, scores.informative(settings.keep))
    traces = index.traces(data)
    prior = functional_prior(traces, settings.explained, settings.bandwidth, settings.continued)
    prior = prior.tempered(traces) if settings.temper else prior
    fixed = None if settings.threshold is None else Threshold(settings.threshold, rising=False)
    assert isinstance(prior.basis, FunctionalBasis)
    components = prior.basis.components
    details: dict[str, Any] = {
        "sensor_scores": dict(zip(data.sensors, scores.by_sensor(), strict=True)),
        "components": len(components.eigenvalues),
        "explained": components.explained,
        "bandwidths": [bandwidth * data.time_scale for bandwidth in components.bandwidths],
    }
    degradation = Degradation.fit(traces, prior, fixed)
    if settings.crossing == "reading":
        degradation = ReadingDegradation.over(degradation, traces)
    return PathPredictor(index, degradation, details, ())


METHOD = Method("A path of functional principal components, with no set form", FpcaSettings, fit)
