"""`joint`: one posterior over failure mode, wear shape and failure time.

The papers' Bayesian update, applied to several health directions at once, with the failure time
as a parameter instead of a threshold crossing.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from fleetrul.arrays import Array
from fleetrul.errors import TrainingError
from fleetrul.methods.blocks.mode_labels import label
from fleetrul.methods.interface import Method, Predictor, Settings
from fleetrul.methods.native.lifetime import fit_lives
from fleetrul.prognostics.fusion.directions import HealthDirections
from fleetrul.prognostics.joint import wear_curve
from fleetrul.prognostics.joint.posterior import (
    GridPosterior,
    RateGrid,
    WearPrior,
    add_readings,
    empty_sums,
)
from fleetrul.prognostics.joint.prior import estimate_prior, improve_priors, rate_grid, with_lives
from fleetrul.prognostics.lives import LifeDistribution, log_normal_lives
from fleetrul.prognostics.modes.discovery import ModeCount, describe_modes
from fleetrul.prognostics.outputs import (
    FORECAST_POINTS,
    Explanation,
    FailureMode,
    Forecast,
    Health,
    ModeForecast,
    SensorEffect,
)
from fleetrul.prognostics.robust import weighted_quantile
from fleetrul.prognostics.signals import Run, Signals, TrainingSet
from fleetrul.prognostics.state import State
from fleetrul.records import record

_FEWEST_READINGS = 4
_CANDIDATE_DIRECTIONS = 16
_FAILURES_PER_DIRECTION = 6
_LATE_ENTRY = 0.2  # In typical lives. Hardly any unit fails younger, so none was missed.
_STEPS_TO_REPEAT = 4  # Readings this many times closer than usual start to repeat each other.
_FURTHEST_LEVEL = 1e6  # In noise standard deviations; it keeps the sums finite.
_FURTHEST_DRAWN = 2.0  # The health chart stops at twice the travel to failure.
_WIDTH_90 = 3.29  # Of a Gaussian's 90% interval, in standard deviations
_OLDEST = 3.0  # In longest training lives. An older unit is predicted from age alone.


class JointSettings(Settings):
    modes: ModeCount = None
    directions: int = Field(4, ge=1, le=12, description="The most health directions to keep.")
    freedom: float = Field(10, ge=1, description="Of the prior's t; less gives heavier tails.")
    rounds: int = Field(2, ge=0, le=50, description="EM steps after the least-squares fits.")
    temper: float = Field(1, gt=0, le=1, description="A further power on the likelihood.")


@record("joint")
class Joint(Predictor):
    """Readings closer together than `shortest_step` count for less, as they repeat each other."""

    sensors: tuple[str, ...]
    modes: tuple[FailureMode, ...]
    directions: HealthDirections
    grid: RateGrid
    priors: tuple[WearPrior, ...]
    lives: LifeDistribution
    longest_life: float
    shortest_step: float

    def start(self) -> State:
        sums = empty_sums(len(self.grid.rates), self.directions.loadings.shape[1])
        return sums | {"last": np.array([-1.0])}

    def update(self, state: State, signals: Signals) -> State:
        times = np.minimum(signals.times, _OLDEST * self.longest_life)
        steps = times - np.concatenate([state["last"], times[:-1]])
        weights = self.directions.measured_share(signals) * np.minimum(
            steps / self.shortest_step, 1
        )
        levels = np.clip(self.directions.project(signals.values), -_FURTHEST_LEVEL, _FURTHEST_LEVEL)
        sums = add_readings(state, self.grid.rates, times**self.grid.power, levels, weights)
        return sums | {"last": times[-1:]}

    def predict(self, state: State, age: float) -> Forecast:
        probabilities, posteriors = self._posteriors(state, age)
        too_old = age > _OLDEST * self.longest_life
        ruls = [self.lives.remaining(age) if too_old else p.rul for p in posteriors]
        if len(ruls) == 1:
            return Forecast(ruls[0])
        parts = zip(self.modes, probabilities.tolist(), ruls, strict=True)
        return Forecast.over_modes(tuple(ModeForecast(m.name, p, rul) for m, p, rul in parts))

    def health(self, signals: Signals, age: float, horizon: float) -> Health:
        """The index of the likeliest mode: 0 for its typical new unit and 1 at its failure."""
        state, prior, posterior = self._likeliest(signals, age)
        weights, zero = _index(prior)
        points = prior.coefficients(state, posterior, self.grid.power)
        to_index = np.kron(np.eye(2), weights)
        start, travel = (points.means @ to_index.T).T
        covariances = to_index @ points.covariances @ to_index.T

        def index_at(progress: Array) -> Array:
            """Quantiles at 5, 50 and 95%, from three Gauss-Hermite nodes at each grid point."""
            basis = np.column_stack([np.ones(len(progress)), progress])
            sd = np.sqrt(np.einsum("ni,nij,nj->n", basis, covariances, basis))
            nodes = start + travel * progress - zero + np.sqrt(3) * np.outer([-1, 0, 1], sd)
            shares = np.outer([1, 4, 1], points.weights)
            return weighted_quantile(nodes.ravel(), shares.ravel(), np.array([0.05, 0.5, 0.95]))

        ahead = np.linspace(age, age + horizon, FORECAST_POINTS)
        power = self.grid.power
        curves = wear_curve.growth(points.rates, ahead[:, None] ** power)
        progress = np.minimum(
            curves / wear_curve.growth(points.rates, points.lives**power), _FURTHEST_DRAWN
        )
        lower, median, upper = np.array([index_at(row) for row in progress]).T
        low, threshold, high = index_at(np.ones(len(start)))
        index = self.directions.project(signals.values) @ weights - zero
        sd = float(high - low) / _WIDTH_90
        return Health(
            "wear", signals.times, index, ahead, median, lower, upper, float(threshold), sd
        )

    def explain(self, signals: Signals, age: float) -> Explanation:
        slopes = self.directions.loadings @ _index(self._likeliest(signals, age)[1])[0]
        moved = signals.movement()
        effects = zip(self.sensors, slopes * self.directions.scale, slopes * moved, strict=True)
        return Explanation(tuple(SensorEffect(s, float(w), float(c)) for s, w, c in effects))

    def describe(self) -> dict[str, Any]:
        return {
            "directions": self.directions.loadings.shape[1],
            "power": self.grid.power,
            "curvature": [float(np.sinh(prior.mean[-1])) for prior in self.priors],
        }

    def sensor_weights(self) -> dict[str, float]:
        """For each sensor, its weight in the mode that leans on it most."""
        slopes = self.directions.loadings @ np.array([_index(p)[0] for p in self.priors]).T
        strongest = slopes[np.arange(len(slopes)), np.abs(slopes).argmax(axis=1)]
        return dict(zip(self.sensors, (strongest * self.directions.scale).tolist(), strict=True))

    def failure_modes(self) -> tuple[FailureMode, ...]:
        return self.modes if len(self.modes) > 1 else ()

    def _posteriors(self, state: State, age: float) -> tuple[Array, list[GridPosterior]]:
        age = min(age, _OLDEST * self.longest_life)
        reach = _OLDEST * self.longest_life
        posteriors = [self.grid.survivor(prior, state, age, reach) for prior in self.priors]
        evidence = np.array([posterior.log_evidence for posterior in posteriors])
        odds = np.exp(evidence - evidence.max())
        return odds / odds.sum(), posteriors

    def _likeliest(self, signals: Signals, age: float) -> tuple[State, WearPrior, GridPosterior]:
        state = self.update(self.start(), signals) if len(signals) else self.start()
        probabilities, posteriors = self._posteriors(state, age)
        best = int(probabilities.argmax())
        return state, self.priors[best], posteriors[best]


def _index(prior: WearPrior) -> tuple[Array, float]:
    """Weights on the directions that make the end point least variable, and the start's level."""
    size = len(prior.mean) // 2 - 1
    start, travel = prior.mean[:size], prior.mean[size:-2]
    to_end = np.tile(np.eye(size), 2)
    weights = np.linalg.solve(to_end @ prior.covariance[:-2, :-2] @ to_end.T + np.eye(size), travel)
    weights /= weights @ travel + 1e-300
    return weights, float(weights @ start)


def fit(data: TrainingSet, settings: JointSettings) -> Joint:
    failures = [run for run in data.failures if len(run) >= _FEWEST_READINGS]
    if len(failures) < 2:
        raise TrainingError(
            f"joint needs two failed units with {_FEWEST_READINGS} or more readings each, and "
            f"there are {len(failures)}. Add histories, or use the method auto."
        )
    modes = describe_modes(data.with_runs(failures))
    number = {mode.name: index for index, mode in enumerate(modes)}
    mode_of = np.array([number.get(run.mode or "", 0) for run in failures])
    directions, power, fits = _fit_curves(data, failures, settings)
    log_lives = np.log([run.end for run in failures])
    fitted = np.column_stack([fits.start, fits.travel, log_lives, fits.shape])
    exact = np.zeros((fitted.shape[1],) * 2)
    priors = tuple(
        estimate_prior(fitted, exact, (mode_of == m) * 1.0, len(failures), settings.freedom)
        for m in range(len(modes))
    )

    longest = max(run.end for run in data.runs)
    step = (
        float(np.median(np.concatenate([np.diff(run.times) for run in failures])))
        / _STEPS_TO_REPEAT
    )
    ends, failed, entries = data.lives
    # The units that were seen to fail are the short-lived, and those first seen late the
    # long-lived. That selects on life alone, so only the prior of life needs putting right.
    selected = not failed.all() or entries.max() > _LATE_ENTRY
    log_life = log_normal_lives(ends, failed, entries) if selected else None
    priors = with_lives(priors, log_life)
    grid = rate_grid(priors, power)
    model = Joint(data.sensors, modes, directions, grid, priors, fit_lives(data), longest, step)
    outcomes: list[tuple[Signals, float, int | None]] = [
        *((run, run.end, int(m)) for run, m in zip(failures, mode_of, strict=True)),
        *((run, run.end, None) for run in data.runs if not run.failed),
    ]
    units = [(model.update(model.start(), run), end, mode) for run, end, mode in outcomes]
    for _ in range(settings.rounds):
        priors = with_lives(improve_priors(priors, grid, units, _OLDEST * longest), log_life)
    return replace(model, priors=priors)


def _fit_curves(
    data: TrainingSet, failures: list[Run], settings: JointSettings
) -> tuple[HealthDirections, float, wear_curve.LifeFits]:
    """The directions in which units follow the wear curve most clearly, and each unit's curve."""
    directions = HealthDirections.fit(data.runs, _CANDIDATE_DIRECTIONS)
    binned = wear_curve.bin_lives(
        [run.times / run.end for run in failures],
        [directions.project(run.values) for run in failures],
    )
    most = max(1, min(settings.directions, len(failures) // _FAILURES_PER_DIRECTION))
    power = 1.0
    axes: Array = np.eye(directions.loadings.shape[1])
    for _ in range(2):
        fits = wear_curve.fit_lives(replace(binned, levels=binned.levels @ axes), power)
        axes = wear_curve.clearest_axes(binned, fits.shape, power)[:, :most]
        power = wear_curve.fit_power(replace(binned, levels=binned.levels @ axes))
    axes *= np.sqrt(settings.temper)
    fits = wear_curve.fit_lives(replace(binned, levels=binned.levels @ axes), power)
    return replace(directions, loadings=directions.loadings @ axes), power, fits


METHOD = Method(
    "One posterior over failure mode, wear shape and failure time",
    JointSettings,
    fit,
    label_modes=label,
)
