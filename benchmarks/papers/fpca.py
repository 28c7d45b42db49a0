"""Zhang et al. (2020): the case study of section 4, on FD001."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.papers import Row
from benchmarks.papers.turbofans import Turbofans
from fleetrul.evaluation.metrics import phm08
from fleetrul.prognostics.fpca.functional_path import functional_prior
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.fusion.regression_index import regression_index
from fleetrul.prognostics.fusion.sensor_scores import SensorScores
from fleetrul.prognostics.paths.posterior import PathPrior
from fleetrul.prognostics.preparation.conditioning import Conditioner
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

SCORES = (
    "monotonicity",
    "correlation",
    "robustness",
    "predictability",
    "prognosability",
    "trendability",
)
TABLE_2 = {
    "T24": (0.0715, 0.8365, 0.9997, 0.8048, 0.8048, 0.9679),
    "T50": (0.0929, 0.8751, 0.9980, 0.8709, 0.8709, 0.9642),
    "Nc": (0.1482, 0.7535, 0.9997, 0.2632, 0.3250, 0.9198),
    "NRc": (0.1574, 0.7623, 0.9997, 0.1820, 0.3106, 0.9074),
}
SELECTED = ("T24", "T30", "T50", "P30", "Ps30", "phi", "BPR", "W31", "W32")
_TABLE_5_ENGINES = (20, 31, 34, 35, 42, 49, 68, 76, 81, 82)
_NARROW_CYCLES = 4.0


def run(data: Path | None) -> list[Row]:
    return list(_case_study(Turbofans.load(data, "FD001"))) if data else []


def _case_study(engines: Turbofans) -> Iterator[Row]:
    conditioner = Conditioner.fit(engines.train, screen=False)
    data = conditioner.training_set(engines.train)
    scores = SensorScores.of(data.runs)
    for sensor, published in TABLE_2.items():
        ours = scores.by_sensor()[data.sensors.index(sensor)]
        yield Row(f"{sensor}: the six scores", _listed(published), _listed(ours[s] for s in SCORES))
    kept = np.array(data.sensors)[scores.informative()]
    yield Row("Sensors selected", ", ".join(SELECTED), ", ".join(kept))

    index = regression_index(data, np.isin(data.sensors, SELECTED))
    training, test = index.traces(data), index.traces(conditioner.training_set(engines.test))
    for case, bandwidth in (
        ("bandwidths cross-validated by unit", None),
        ("bandwidths of 4 cycles", _NARROW_CYCLES / data.time_scale),
    ):
        prior = functional_prior(training, 0.95, bandwidth, continued=False)
        fit = np.mean([_error(prior, trace, slice(None), slice(None)) for trace in training])
        yield Row(f"Components and fit RMSE, {case}", "7, 0.0565", f"{len(prior.mean)}, {fit:.4f}")
        yield Row(
            f"Forecast RMSE from 35, 50, 80 and 90% of readings, {case}",
            "0.1119, 0.1179, 0.0915, 0.0807",
            _listed(_forecast_error(prior, test, share) for share in (0.35, 0.5, 0.8, 0.9)),
        )
    models = {
        "the paper's settings": engines.trained("fpca-fd001"),
        "the same, to the path's crossing": engines.trained("fpca-fd001", crossing="path"),
        "our defaults": train_model(engines.train, TrainingOptions("fpca")),
    }
    for case, model in models.items():
        lives = np.array([(p.rul.mean, p.rul.median) for p in engines.predictions(model)]).T
        errors = lives - engines.truth
        scores = ", ".join(f"{phm08(each):.4g}" for each in errors)
        yield Row(f"PHM08 score of the mean and the median: {case}", "3092, 3567", scores)
        ours = f"{errors[1].min():.0f} to {errors[1].max():.0f}; {engines.life_error(model):.1%}"
        yield Row(f"Range of the median's errors; life error: {case}", "-83 to 68", ours)


def _listed(figures: Iterable[float]) -> str:
    return ", ".join(f"{figure:.4f}" for figure in figures)


def _error(prior: PathPrior, trace: Trace, seen: slice, scored: slice) -> float:
    path = prior.given(trace.times[seen], trace.values[seen])
    return float(np.sqrt(np.mean((path.at(trace.times[scored])[0] - trace.values[scored]) ** 2)))


def _forecast_error(prior: PathPrior, test: list[Trace], share: float) -> float:
    """Table 5: the mean error over the later readings of ten engines that are near failure."""
    traces = [test[number - 1] for number in _TABLE_5_ENGINES]
    cuts = [round(share * len(trace.times)) for trace in traces]
    pairs = zip(traces, cuts, strict=True)
    return float(np.mean([_error(prior, t, slice(cut), slice(cut, None)) for t, cut in pairs]))
