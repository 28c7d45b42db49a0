"""`mixture`: modes and sensors from a mixture of regressions, life from FPCA (Peters et al.)."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from fleetrul.arrays import Array
from fleetrul.methods.interface import Method, Predictor, Settings
from fleetrul.methods.native.lifetime import fit_lives
from fleetrul.prognostics.fpca.age_grid import AgeGrid
from fleetrul.prognostics.fpca.loess import choose_span
from fleetrul.prognostics.lives import LifeDistribution
from fleetrul.prognostics.modes.discovery import (
    ModeCount,
    describe_modes,
    label_modes,
    mode_groups,
    with_modes,
)
from fleetrul.prognostics.modes.mode_sensors import (
    mixture_sample,
    penalty_grid,
    score_clusters,
    selected_sensors,
    worn_sensors,
)
from fleetrul.prognostics.modes.regression_mixture import choose_penalty, fit_mixture
from fleetrul.prognostics.modes.survivors import RegressionOptions, SurvivorModels
from fleetrul.prognostics.outputs import (
    Explanation,
    FailureMode,
    Forecast,
    Health,
    ModeForecast,
    SensorEffect,
    SimilarUnit,
)
from fleetrul.prognostics.signals import Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.records import record

_HEALTH_POINTS = 20  # Each costs a prediction. The chart is interpolated between them.
# Running units past the median life, as a share of the failures, above which the card warns:
# leaving that many out moves the median by about a fifth of a standard deviation.
_TOLERABLE_CENSORING = 0.2


class MixtureSettings(Settings):
    """`penalty` is λ and `lasso_share` is α. Those left open are cross-validated.

    `start` is how EM's first labels are found. Curves are smoothed by loess if `smooth` is set or
    a `span` is given. `RegressionOptions` explains the settings that the paper does not have.
    """

    modes: ModeCount = None
    penalty: float | None = Field(None, gt=0, le=100)
    lasso_share: float | None = Field(None, ge=0, le=1)
    start: Literal["directions", "kmeans"] = "directions"
    use_directions: bool = True
    keep_worn: bool = True
    directions: int = Field(4, ge=0, le=12)
    smooth: bool = False
    span: float | None = Field(None, gt=0, le=1)
    explained: float = Field(0.99, gt=0, le=1)
    target: Literal["remaining", "life"] = "remaining"
    pooling: float = Field(0.35, ge=0, le=1)
    local: bool = True


@record("mixture")
class Mixture(Predictor):
    """`norms` (modes, sensors) are ‖ψ_pk‖. `units` and `ends` are of the training failures."""

    sensors: tuple[str, ...]
    modes: tuple[FailureMode, ...]
    norms: Array
    survivors: SurvivorModels
    lives: LifeDistribution
    units: tuple[str, ...]
    ends: Array
    notes: tuple[str, ...]

    def start(self) -> State:
        return self.survivors.grid.start()

    def update(self, state: State, signals: Signals) -> State:
        return self.survivors.grid.update(state, signals)

    def predict(self, state: State, age: float) -> Forecast:
        probabilities = self.survivors.diagnose(state)
        if state["stretches"]:
            ruls = [self.survivors.remaining(state, k, age) for k in range(len(probabilities))]
        else:
            ruls = [self.lives.remaining(age)] * len(probabilities)
        parts = zip(self.modes, probabilities.tolist(), ruls, strict=True)
        return Forecast.over_modes(tuple(ModeForecast(m.name, p, rul) for m, p, rul in parts))

    def health(self, signals: Signals, age: float, horizon: float) -> Health:
        """The method has no index of its own, so this is age over the life predicted then."""
        state, done, ages, shares = self.start(), 0, [0.0], [0.0]
        counts = np.unique(np.ceil(np.linspace(0, len(signals), _HEALTH_POINTS)).astype(int))
        for count in counts[1:]:
            state, done = self.update(state, signals.rows(slice(done, count))), count
            ages.append(float(signals.times[count - 1]))
            shares.append(ages[-1] / (ages[-1] + self.predict(state, ages[-1]).rul.median))
        ahead = np.linspace(age, age + horizon, 2)
        lives = age + self.predict(state, age).rul.quantile([0.5, 0.95, 0.05])
        middle, lower, upper = ahead / lives[:, None]
        index = np.interp(signals.times, ages, shares)
        name = "share of predicted life used"
        return Health(name, signals.times, index, ahead, middle, lower, upper, 1.0, 0.0)

    def explain(self, signals: Signals, age: float) -> Explanation:
        """How each sensor of the likeliest mode shortens life, against that mode's survivors."""
        if not len(signals):
            return Explanation()
        state = self.update(self.start(), signals)
        mode = int(self.survivors.diagnose(state).argmax())
        regression, curves = self.survivors.regression_for(state, mode)
        weights, terms = regression.slopes.sum(axis=1), regression.terms(curves)
        effects = zip(self._sensors_of(mode), -weights, -terms, strict=True)
        nearest, distances = self.survivors.nearest(state)
        closeness = 1 / (distances + 1e-9)
        labels = [self.modes[group].name for group in self.survivors.groups[nearest]]
        return Explanation(
            tuple(SensorEffect(name, float(w), float(term)) for name, w, term in effects),
            tuple(
                SimilarUnit(self.units[i], float(weight), float(self.ends[i]), mode=label)
                for i, weight, label in zip(
                    nearest, closeness / closeness.sum(), labels, strict=True
                )
            ),
        )

    def describe(self) -> dict[str, Any]:
        """One entry for each mode, in the order of the card's modes."""
        by_mode = [
            {
                "sensors": self._sensors_of(mode),
                "coefficient_norms": dict(zip(self.sensors, norms.tolist(), strict=True)),
                "oldest_age_fitted": len(regressions) * self.survivors.grid.step,
            }
            for mode, (norms, regressions) in enumerate(
                zip(self.norms, self.survivors.regressions, strict=True)
            )
        ]
        return {"modes": by_mode}

    def sensor_weights(self) -> dict[str, float]:
        """The fall in log remaining life per standard deviation, averaged over ages and modes."""
        selected = self.survivors.selected
        weights = np.zeros(len(self.sensors))
        for mode, own, fits in zip(self.modes, selected, self.survivors.regressions, strict=True):
            slopes = np.mean([fit.slopes.sum(axis=1) for fit in fits], axis=0)
            weights[own] -= slopes * mode.units / len(self.units)
        return {self.sensors[i]: float(weights[i]) for i in np.flatnonzero(selected.any(axis=0))}

    def failure_modes(self) -> tuple[FailureMode, ...]:
        return self.modes

    def training_notes(self) -> tuple[str, ...]:
        return self.notes

    def _sensors_of(self, mode: int) -> list[str]:
        return [self.sensors[i] for i in np.flatnonzero(self.survivors.selected[mode])]


def label(data: TrainingSet, settings: MixtureSettings) -> TrainingSet:
    """Labels that were not given start from a clustering, and EM then revises them."""
    known = np.array([bool(run.mode) for run in data.failures], dtype=bool)
    data = label_modes(data, settings.modes)
    if known.all() or len(mode_groups(data)[0]) == 1:
        return data
    names = mode_groups(data)[0] if known.any() else ()
    if settings.start == "kmeans":
        data = with_modes(data, score_clusters(data, known), names)
    sample = mixture_sample(data, known, settings.use_directions)
    strength, share = choose_penalty(sample, _penalties(data, settings))
    groups = fit_mixture(sample, strength, share).responsibilities(sample)[0].argmax(axis=0)
    # EM may have left a mode too small to model, which labelling again merges.
    return label_modes(with_modes(data, groups, names), None)


def tune(data: TrainingSet, settings: MixtureSettings) -> MixtureSettings:
    """From labelled runs: λ, α and the span."""
    sample = mixture_sample(data, np.ones(len(data.failures), dtype=bool))
    strength, share = choose_penalty(sample, _penalties(data, settings))
    chosen = {"penalty": strength, "lasso_share": share, "span": _span(data, settings)}
    return settings.model_copy(update=chosen | {"modes": len(mode_groups(data)[0])})


def fit(data: TrainingSet, settings: MixtureSettings) -> Mixture:
    """From labelled runs. Sensors are selected anew from these runs alone."""
    failures = data.failures
    sample = mixture_sample(data, np.ones(len(failures), dtype=bool))
    penalty = choose_penalty(sample, _penalties(data, settings))
    norms = fit_mixture(sample, *penalty).sensor_norms(sample)[0]
    selected = selected_sensors(norms)
    if settings.keep_worn:
        selected |= worn_sensors(data)
    options = RegressionOptions(
        span=_span(data, settings),
        explained=settings.explained,
        from_now=settings.target == "remaining",
        pooling=settings.pooling,
        directions=settings.directions,
        local=settings.local,
    )
    return Mixture(
        sensors=data.sensors,
        modes=describe_modes(data),
        norms=norms,
        survivors=SurvivorModels.fit(data, selected, options),
        lives=fit_lives(data),
        units=tuple(run.unit for run in failures),
        ends=np.array([run.end for run in failures]),
        notes=_censoring_notes(data),
    )


def _penalties(data: TrainingSet, settings: MixtureSettings) -> Array:
    return penalty_grid(settings.penalty, settings.lasso_share, len(data.failures))


def _censoring_notes(data: TrainingSet) -> tuple[str, ...]:
    typical = np.median([run.end for run in data.failures])
    outlasting = sum(not run.failed and run.end > typical for run in data.runs)
    note = (
        f"{outlasting} units are still running past the median failure. The method mixture "
        "learns from failures alone, so its lives may be too short. The method auto uses both."
    )
    return (note,) if outlasting > _TOLERABLE_CENSORING * len(data.failures) else ()


def _span(data: TrainingSet, settings: MixtureSettings) -> float | None:
    """The loess span, from the longer-lived half of the failures up to the median life."""
    if settings.span or not settings.smooth:
        return settings.span
    grid, typical = AgeGrid.fit(data), np.median([run.end for run in data.failures])
    curves = np.array([grid.curves_of(run) for run in data.failures if run.end >= typical])
    return choose_span(curves[..., : int(typical / grid.step)])


METHOD = Method(
    "Failure modes and their sensors from a mixture of regressions",
    MixtureSettings,
    fit,
    tune,
    label_modes=label,
)
