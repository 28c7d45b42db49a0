"""Builds a method from an index and a threshold, and chooses the form of its path."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any, Generic, Literal, Self, TypeAlias, TypeVar

from pydantic import Field, model_validator

from fleetrul.methods.blocks.path_predictor import PathPredictor
from fleetrul.methods.interface import Settings
from fleetrul.methods.native.lifetime import fit_lives
from fleetrul.prognostics.fpca.functional_path import functional_prior
from fleetrul.prognostics.fusion.indices import HealthIndex, Trace
from fleetrul.prognostics.fusion.logged_index import LoggedIndex, log_sensors
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.paths.backtest import forecast_error, life_error
from fleetrul.prognostics.paths.bases import LogScale, Polynomial
from fleetrul.prognostics.paths.degradation import Degradation
from fleetrul.prognostics.paths.posterior import HIGHEST_ORDER, PathPrior, order_by_bic
from fleetrul.prognostics.signals import TrainingSet
from fleetrul.progress import track

Order: TypeAlias = Annotated[int, Field(ge=1, le=HIGHEST_ORDER)]
Margin: TypeAlias = Annotated[float, Field(ge=1e-3, le=100)]

_LOG_MARGINS = (0.3, 0.1)  # A mild logarithm and a strong one: ranges of 4 to 1 and 11 to 1.
_ENOUGH_FAILURES = 8  # To compare life errors: each of three folds then holds out two or more.
_MANY_FAILURES = 30  # For a quartic, whose prior has 20 parameters.
# A simpler choice wins if its error is within this share of the best, over √failures. That is
# 3% for 100 failures, in the manner of the one-standard-error rule.
_TOLERANCE = 0.3
_TOLERANCE_FOR_FEW = 0.15  # The share where few units failed: that of four failures.


class PathSettings(Settings):
    """Whatever is left open is chosen by cross-validation."""

    path: Literal["polynomial", "log", "root", "fpca"] | None = None
    order: Order | Literal["bic"] | None = None
    log_margin: Margin | None = Field(
        None, description="How far the offset lies beyond the index, in its ranges."
    )
    temper: bool = Field(True, description="Discount readings whose residuals are correlated.")

    @model_validator(mode="after")
    def _fit_the_path(self) -> Self:
        if self.log_margin and self.path != "log":
            raise ValueError('log_margin applies only with path = "log"')
        if self.order and self.path == "fpca":
            raise ValueError('order does not apply with path = "fpca"')
        return self


class FusionSettings(Settings):
    """What the `latent` and `snr` indices have in common."""

    trend_screen: bool = Field(True, description="Use only sensors with a consistent trend.")
    fusion_order: Order = Field(2, description="The polynomial that the weights are fitted with.")
    sensor_log_margin: Margin | None = Field(None, description="Fuse the sensors' logarithms.")


S = TypeVar("S", bound=PathSettings)


@dataclass(frozen=True)
class FittedIndex:
    """An index, with what the model card should say of it."""

    index: HealthIndex
    details: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def fused(
    data: TrainingSet, settings: FusionSettings, fit: Callable[[TrainingSet], FittedIndex]
) -> FittedIndex:
    """`fit` on the sensors, or on their logarithms if the settings ask for that."""
    if settings.sensor_log_margin is None:
        return fit(data)
    logged, scales = log_sensors(data, settings.sensor_log_margin)
    fitted = fit(logged)
    return replace(fitted, index=LoggedIndex(fitted.index.name, scales, fitted.index))


def fit_prior(traces: Sequence[Trace], settings: PathSettings) -> PathPrior:
    """The fleet's prior for the path that the settings name; untuned, a quadratic."""
    if settings.path == "fpca":
        prior = functional_prior(traces)
    else:
        margin = settings.log_margin or _LOG_MARGINS[0]
        scale = LogScale.fit(traces, margin) if settings.path == "log" else None
        order = order_by_bic(traces, scale) if settings.order == "bic" else settings.order or 2
        prior = PathPrior.fit(
            traces, Polynomial(order, 0.5 if settings.path == "root" else 1.0), scale
        )
    return prior.tempered(traces) if settings.temper else prior


@dataclass(frozen=True)
class Composition(Generic[S]):
    """`index` fits the health index. `degradation` adds a threshold to its traces and prior."""

    index: Callable[[TrainingSet, S], FittedIndex]
    degradation: Callable[[Sequence[Trace], PathPrior, LifeDistribution | None, S], Degradation]

    def fit(self, data: TrainingSet, settings: S) -> PathPredictor:
        fitted = self.index(data, settings)
        degradation = self._model(settings, fit_lives(data), fitted.index.traces(data))
        return PathPredictor(fitted.index, degradation, fitted.details, fitted.notes)

    def tune(self, data: TrainingSet, settings: S) -> S:
        """Choose what is left open about the path. More failures allow a higher order."""
        highest = 2 + sum(len(data.failures) >= n for n in (_ENOUGH_FAILURES, _MANY_FAILURES))
        # With few failures a path is followed far past the data, where a parabola would turn back.
        usual = ["polynomial", "log"] + ["root"] * (len(data.failures) < _ENOUGH_FAILURES)
        paths = [settings.path] if settings.path else usual
        orders = [settings.order] if settings.order else range(1, highest + 1)
        margins = [settings.log_margin] if settings.log_margin else _LOG_MARGINS
        choices = [
            {"path": path, "order": order, "log_margin": margin}
            for order in orders
            for path in paths
            for margin in (margins if path == "log" else [None])
            if path != "fpca"
        ]
        return self.best(data, settings, choices or [{}], "Choosing the path")

    def best(
        self, data: TrainingSet, settings: S, choices: Sequence[dict[str, Any]], doing: str
    ) -> S:
        """The settings with the first of `choices` that is about as good as any, held out.

        They are judged by life error, or where few units failed, by how they forecast the index.
        """
        candidates = [settings.model_copy(update=choice) for choice in choices]
        if len(candidates) == 1:
            return candidates[0]
        traces = self.index(data, settings).index.traces(data)
        tracked = track(candidates, doing, len(candidates))
        failures = sum(trace.failed for trace in traces)
        if failures >= _ENOUGH_FAILURES:
            lives, limit = fit_lives(data), 1 + _TOLERANCE / failures**0.5
            errors = [life_error(traces, partial(self._model, c, lives)) for c in tracked]
        else:
            limit = 1 + _TOLERANCE_FOR_FEW
            errors = [forecast_error(traces, partial(fit_prior, settings=c)) for c in tracked]
        return next(c for c, e in zip(candidates, errors, strict=True) if e <= limit * min(errors))

    def _model(
        self, settings: S, lives: LifeDistribution | None, traces: Sequence[Trace]
    ) -> Degradation:
        return self.degradation(traces, fit_prior(traces, settings), lives, settings)
