"""Kim, Song and Liu (2019): the simulations of section IV and the case study of section V."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.papers import Row
from benchmarks.papers.turbofans import Turbofans
from fleetrul.arrays import Array
from fleetrul.data.histories import Histories
from fleetrul.prognostics.fusion.latent_model import LatentModel
from fleetrul.prognostics.signals import Run

TRUE_WEIGHTS = np.array([0.6, 0.2, -0.5, 0.0])
THRESHOLD = 400.0
TABLE_III = {
    "T24": 0.184,
    "T50": 0.289,
    "P30": -0.074,
    "Nf": -0.071,
    "Ps30": 0.129,
    "phi": -0.140,
    "NRf": -0.058,
    "BPR": 0.146,
    "htBleed": 0.131,
    "W31": -0.115,
    "W32": -0.245,
}
_REPEATS = 100


def simulated_run(
    random: np.random.Generator, threshold_reach: float = 0.0, readings: int | None = None
) -> Run:
    """A unit of (19) and (20), with a threshold within `threshold_reach` of 400."""
    start, slope = 0.0, 0.0
    while slope <= 0:
        start, slope = random.multivariate_normal([-1, 2], [[100, 1], [1, 0.5]])
    end = (THRESHOLD + random.uniform(-threshold_reach, threshold_reach) - start) / slope
    times = np.arange(1.0, np.floor(end) + 1)
    if readings:
        times = np.sort(random.choice(times, readings, replace=False))
    noise = random.normal(0, 20, (4, len(times)))
    large, small = random.uniform(0, 30, 4), random.uniform(0, 2, 2)
    first = large[0] * np.sqrt(times) - large[1] * np.sin(0.05 * times) + noise[0]
    second = large[2] * times + large[3] * np.sin(0.1 * times) + noise[1]
    index = start + slope * times + noise[2]
    third = (index - TRUE_WEIGHTS[0] * first - TRUE_WEIGHTS[1] * second) / TRUE_WEIGHTS[2]
    values = np.column_stack([first, second, third, small[0] * times + small[1] + noise[3]])
    return Run(times, values, np.isfinite(values), np.zeros((len(times), 0)), "", True, end)


def closed_form(runs: list[Run]) -> Array:
    return THRESHOLD * LatentModel.of(runs, order=1).least_squares()


def selected(runs: list[Run]) -> Array:
    model = LatentModel.of(runs, order=1)
    lasso = model.cross_validated_lasso(exponents=(0.5, 1.0))
    assert lasso is not None
    return THRESHOLD * model.adaptive_lasso(lasso, model.least_squares())


def run(data: Path | None) -> list[Row]:
    return [*_simulations(), *(_case_study(Turbofans.load(data, "FD001")) if data else ())]


def _simulations() -> Iterator[Row]:
    random = np.random.default_rng(0)

    def fleets(units: int, reach: float = 0.0, readings: int | None = None) -> list[list[Run]]:
        return [
            [simulated_run(random, reach, readings) for _ in range(units)] for _ in range(_REPEATS)
        ]

    small, large = fleets(20), fleets(100)
    for case, repeats in {
        "20 units": small,
        "100 units": large,
        "100 units, threshold from 375 to 425": fleets(100, reach=25.0),
        "10 units, 10 readings each": fleets(10, readings=10),
    }.items():
        weights = np.array([closed_form(runs) for runs in repeats])
        means = ", ".join(f"{mean:.3f}" for mean in weights.mean(axis=0))
        ours = f"{means} (largest sd {weights.std(axis=0).max():.3f})"
        yield Row(f"Simulation, mean weights: {case}", "tend to 0.6, 0.2, -0.5, 0", ours)
    shares = [
        np.mean([((selected(runs) != 0) == (TRUE_WEIGHTS != 0)).all() for runs in repeats])
        for repeats in (small, large)
    ]
    ours = f"{shares[0]:.0%}, {shares[1]:.0%}"
    yield Row("Simulation: just sensors 1 to 3 kept, 20 and 100 units", "rises with units", ours)
    started = time.process_time()
    for runs in large:
        closed_form(runs)
    seconds = (time.process_time() - started) / _REPEATS
    yield Row("Simulation: time to fit 100 units", "0.041 s", f"{seconds:.3f} s")


def _case_study(engines: Turbofans) -> Iterator[Row]:
    model = engines.trained("latent-fd001")
    details, weights = model.card.details, model.predictor.sensor_weights()
    passed = [name for name in model.card.data.sensors if name not in details["screened_out"]]
    yield Row("FD001: sensors past the trend screen", ", ".join(TABLE_III), ", ".join(passed))
    yield Row("FD001: sensors that the lasso keeps", "11", str(len(weights)))
    yield Row("FD001: exponent of the lasso", "0.5", f"{details['lasso']['exponent']:g}")
    published = np.array(list(TABLE_III.values()))
    unselected = engines.trained("latent-fd001", lasso=False)
    ours = _at_threshold_2(unselected.predictor.sensor_weights())
    sds = _at_threshold_2(unselected.card.details["weight_sds"])
    yield Row(
        "FD001: weights of those 11 at l = 2, without the lasso", _listed(published), _listed(ours)
    )
    yield Row("FD001: their bootstrap standard deviations", "", _listed(sds))
    gap = np.abs((ours - published) / sds).max()
    yield Row("FD001: largest gap from a published weight, in those", "", f"{gap:.1f}")
    rebased = replace(engines, train=_from_first(engines.train), test=_from_first(engines.test))
    for case, fleet in (("as read", engines), ("less each unit's first reading", rebased)):
        plain = fleet.trained("latent-fd001", lasso=False, sensor_log_margin=None)
        signs = np.sum(_at_threshold_2(plain.predictor.sensor_weights()) * published > 0)
        ours = f"{signs} of 11; {fleet.life_error(plain):.1%}"
        yield Row(f"FD001: published signs and life error, unlogged sensors {case}", "", ours)
    signed = engines.trained("latent-fd001", sign_constraints=True)
    for case, fitted in (("", model), (", with sign constraints", signed)):
        yield Row(f"FD001: life error{case}", "in a plot only", f"{engines.life_error(fitted):.1%}")
    yield Row("FD001: uncalibrated 90% interval holds", "", f"{engines.coverage(model):.0%}")


def _from_first(fleet: Histories) -> Histories:
    return replace(
        fleet, units=tuple(replace(u, values=u.values - u.values[0]) for u in fleet.units)
    )


def _at_threshold_2(by_sensor: dict[str, float]) -> Array:
    return 2 * np.array([by_sensor[name] for name in TABLE_III])


def _listed(weights: Array) -> str:
    return ", ".join(f"{weight:.3f}" for weight in weights)
