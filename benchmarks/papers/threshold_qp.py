"""Chehade (2017), chapter 5: the three-mode simulation, and single sensors of FD003."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.papers import Row
from benchmarks.papers.turbofans import Turbofans
from fleetrul.prognostics.fusion.indices import Trace
from fleetrul.prognostics.paths.backtest import life_error
from fleetrul.prognostics.paths.bases import Polynomial
from fleetrul.prognostics.paths.degradation import Degradation
from fleetrul.prognostics.paths.posterior import PathPrior
from fleetrul.prognostics.paths.unit_threshold import UnitDegradation

# Table 5.1: the means and variances of θ, and the mean threshold.
MODES = {
    "1": ([0, 0.025, 0.004], [0.5, 1e-4, 1e-6], 110),
    "2": ([30, -0.002, -0.005], [1, 1e-4, 1e-6], -150),
    "3": ([-100, 0.004, 0.008], [0.5, 1e-4, 1e-6], 110),
}
TYPICAL_LIFE = 170
# Table 5.3: life errors in percent, with each unit's threshold and with the fleet's.
TABLE_5_3 = {
    "T24": (21.30, 26.73),
    "T50": (22.06, 27.25),
    "P30": (43.21, 44.91),
    "Nf": (24.04, 38.39),
    "Ps30": (20.80, 23.40),
    "phi": (45.01, 46.52),
    "NRf": (24.66, 36.62),
    "BPR": (31.55, 34.04),
    "htBleed": (21.78, 29.37),
    "W31": (33.25, 39.26),
    "W32": (32.17, 34.78),
}
_READINGS = (20, 40, 80, 120)


def simulated_units(count: int, seed: int) -> list[tuple[Trace, float]]:
    """`count` units of each mode, in typical lives, each with its true threshold."""
    random, units = np.random.default_rng(seed), []
    cycles = np.arange(1.0, 5000)
    for mode, (means, variances, usual) in MODES.items():
        for number in range(count):
            path = Polynomial(2).design(cycles) @ random.normal(means, np.sqrt(variances))
            threshold = random.normal(usual, 3)
            life = int(np.argmax(np.sign(usual) * (path - threshold) >= 0)) + 1
            times, values = cycles[:life] / TYPICAL_LIFE, path[:life] + random.normal(0, 3, life)
            trace = Trace(times, values, float(times[-1]), True, f"{mode}-{number}", mode)
            units.append((trace, threshold))
    return units


def run(data: Path | None) -> list[Row]:
    return [*_simulation(), *(_case_study(Turbofans.load(data, "FD003")) if data else ())]


def _simulation() -> Iterator[Row]:
    labelled = [trace for trace, _ in simulated_units(100, seed=0)]
    traces = [replace(trace, mode=None) for trace in labelled]
    fleet = Degradation.fit(traces, PathPrior.fit(traces, Polynomial(2)))

    def held_out_error(penalty: float) -> float:
        def fit(part: list[Trace]) -> Degradation:
            prior = PathPrior.fit(part, Polynomial(2))
            return UnitDegradation.over(replace(fleet, prior=prior), part, penalty)

        return life_error(traces, fit)

    penalty = min((1e-4, 1e-3, 1e-2, 1e-1, 1.0), key=held_out_error)
    own, by_mode = (UnitDegradation.over(fleet, part, penalty) for part in (traces, labelled))
    tests = simulated_units(50, seed=1)
    figures = np.array([[_score(own, fleet, by_mode, *u, n) for u in tests] for n in _READINGS])
    published = {
        "threshold error": "under about 2% from 40 on",
        "threshold error of the fleet's mean": "large throughout",
        "life error": "falls with the threshold error",
        "life error with the fleet's threshold": "large throughout",
        "probability of the true mode": "near 1 from 40 on",
    }
    after = ", ".join(map(str, _READINGS))
    for (figure, claim), means in zip(published.items(), figures.mean(axis=1).T, strict=True):
        ours = ", ".join(f"{mean:.1%}" for mean in means)
        yield Row(f"Simulation: {figure}, after {after} readings", claim, ours)


def _score(
    own: Degradation,
    fleet: Degradation,
    by_mode: Degradation,
    trace: Trace,
    threshold: float,
    readings: int,
) -> list[float]:
    """(5.16) and (5.17) for the unit's threshold and the fleet's, and (5.18) of the true mode."""
    times = trace.times[:readings]
    sums, age = (
        own.prior.update(own.prior.start(), times, trace.values[:readings]),
        float(times[-1]),
    )
    return [
        *(abs(model.threshold_for(sums, age).mean / threshold - 1) for model in (own, fleet)),
        *(abs((age + m.predict(sums, age).rul.median) / trace.end - 1) for m in (own, fleet)),
        sum(m.probability for m in by_mode.predict(sums, age).modes if m.name == trace.mode),
    ]


def _case_study(engines: Turbofans) -> Iterator[Row]:
    def errors(sensor: str) -> list[float]:
        recipes = ("threshold-qp-fd003", "custom-single-sensor")
        return [100 * engines.life_error(engines.trained(r, sensor=sensor)) for r in recipes]

    ours = np.array([errors(sensor) for sensor in TABLE_5_3])
    theirs = np.array(list(TABLE_5_3.values()))
    tables = (np.vstack([table, table.mean(axis=0)]) for table in (theirs, ours))
    for name, *pairs in zip([*TABLE_5_3, "mean"], *tables, strict=True):
        cells = (f"{own:.1f}% against {fleet:.1f}%" for own, fleet in pairs)
        yield Row(f"FD003, {name}: life error, own threshold against the fleet's", *cells)
    better = int((ours[:, 0] < ours[:, 1]).sum())
    yield Row("FD003: sensors on which the own threshold is better", "11 of 11", f"{better} of 11")
