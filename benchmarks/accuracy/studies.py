"""Each study yields the rows of a table, as dicts from column title to text."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy.trial import Trial, public_fleet, run_trial, simulated_fleet
from benchmarks.accuracy.wear import KINDS
from fleetrul.data.histories import Histories, History
from fleetrul.data.loading import read_running
from fleetrul.data.truth import read_truth
from fleetrul.evaluation.assessment import evaluate
from fleetrul.evaluation.metrics import Outcomes
from fleetrul.evaluation.replay import by_age_alone
from fleetrul.methods.model import Model
from fleetrul.methods.registry import METHOD_NAMES
from fleetrul.prognostics.distribution import LEVELS
from fleetrul.prognostics.scoring import crps, quantile_at
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

Rows = Iterator[dict[str, str]]


def default(data: Path, scratch: Path) -> Rows:
    """The default method on every public fleet."""
    for name in ("FD001", "FD002", "FD003", "cracks", "batteries", "hust", "filters"):
        trial = run_trial(public_fleet(data, name))
        figures, turbofan = trial.figures, name.startswith("FD")
        yield {
            "Fleet": name,
            "Capped RMSE": f"{figures['capped_rmse']:.2f}" if turbofan else "",
            "Capped PHM08": f"{figures['capped_phm08']:.0f}" if turbofan else "",
            "RMSE": f"{figures['rmse']:,.1f}",
            **_accuracy(trial),
            "Mean width": f"{figures['mean_width']:,.1f}",
            "Age alone": f"{figures['lifetime']['life_error_percent']:.1f}%",
            **_cross_validated(trial),
            **_cost(trial),
        }


def methods(data: Path, scratch: Path) -> Rows:
    """Every other method on the turbofans."""
    for name in ("FD001", "FD003"):
        for method in METHOD_NAMES[1:]:
            trial = run_trial(public_fleet(data, name), method)
            capped = f"{trial.figures['capped_rmse']:.1f}"
            row = {"Fleet": name, "Method": f"`{method}`", "Capped RMSE": capped}
            yield row | _accuracy(trial) | _cross_validated(trial)


def damage(data: Path, scratch: Path) -> Rows:
    """FD001 with missing and wild sensor values in both the training and the test file."""
    fleet, random = public_fleet(data, "FD001"), np.random.default_rng(0)

    def spoiled(path: Path, kind: str) -> Path:
        table = np.loadtxt(path)
        sensors = table[:, 5:]
        chosen = random.random(sensors.shape) < (0.2 if kind == "20% missing" else 0.01)
        # Wild values are dropouts to 0, or spikes of 5 to 1,000 standard deviations either way.
        sizes = random.choice([-1, 1], sensors.shape) * 5 * 200 ** random.random(sensors.shape)
        spikes = sensors + sizes * sensors.std(axis=0)
        wild = np.where(random.random(sensors.shape) < 0.3, 0, spikes)
        sensors[chosen] = np.nan if kind == "20% missing" else wild[chosen]
        header = ["unit", "time", "setting1", "setting2", "setting3", *map("s{}".format, range(21))]
        target = scratch / f"{kind}-{path.stem}.csv"
        np.savetxt(target, table, "%.8g", ",", header=",".join(header), comments="")
        target.write_text(target.read_text().replace("nan", ""))
        return target

    flags = ("--conditions", "setting1,setting2,setting3")
    clean = run_trial(fleet).figures["capped_rmse"]
    for kind in ("20% missing", "1% wild"):
        files = {"train": spoiled(fleet.train, kind), "test": spoiled(fleet.test, kind)}
        trial = run_trial(replace(fleet, **files, flags=flags))
        capped = trial.figures["capped_rmse"]
        row = {"Damage": kind, "Capped RMSE": f"{capped:.2f}", "Rise": f"{capped / clean - 1:+.1%}"}
        yield row | _accuracy(trial)


def bearings(data: Path, scratch: Path) -> Rows:
    """Wear that starts late. The interval is from resampling the test bearings."""
    for method in ("auto", "onset"):
        fleet = public_fleet(data, "bearings")
        trial = run_trial(fleet, method)
        histories, _ = read_running([fleet.test], trial.model)
        truth = read_truth(fleet.truth, [unit.unit for unit in histories.units])
        replays = [r.last() for r in evaluate(trial.model, histories, truth).replays]
        own, by_age = (Outcomes.of(r) for r in (replays, by_age_alone(trial.model, replays)))
        bearing = np.unique(own.age + own.truth, return_inverse=True)[1]
        sums = np.array([np.bincount(bearing, crps(o.quantiles, o.truth)) for o in (own, by_age)])
        drawn = sums[
            :, np.random.default_rng(0).integers(sums.shape[1], size=(2000, sums.shape[1]))
        ]
        low, high = np.quantile(np.divide(*drawn.sum(axis=2)) - 1, [0.05, 0.95])
        yield {
            "Method": f"`{method}`",
            "CRPS": f"{trial.figures['crps']:,.0f}",
            "Age alone": f"{trial.figures['lifetime']['crps']:,.0f}",
            "Difference": f"{np.divide(*sums.sum(axis=1)) - 1:+.0%} ({low:+.0%} to {high:+.0%})",
            "90% held": f"{trial.figures['coverage']:.0%}",
            "Challenge score": f"{_challenge_score(trial.model, fleet.test.parent):.2f}",
        }


def _challenge_score(model: Model, folder: Path) -> float:
    """The 2012 challenge's: it halves for each 5% too late, and each 20% too early."""
    histories, _ = read_running([folder / "challenge.csv.gz"], model)
    truth = read_truth(folder / "challenge_truth.csv", [unit.unit for unit in histories.units])
    outcomes = Outcomes.of([r.last() for r in evaluate(model, histories, truth).replays])
    early = 100 * (1 - quantile_at(outcomes.quantiles, 0.5) / outcomes.truth)
    return float(np.mean(0.5 ** np.maximum(early / 20, early / -5)))


def simulated(data: Path, scratch: Path) -> Rows:
    """The same simulated pumps with and without regimes, modes and censoring."""
    for options in (
        {},
        {"regimes": 6},
        {"modes": 2},
        {"modes": 2, "regimes": 6},
        {"modes": 3, "regimes": 6},
        {"modes": 2, "regimes": 6, "censored": 0.4},
    ):
        trial = run_trial(
            simulated_fleet(scratch, "pumps", units=150, running_units=500, **options)
        )
        card = trial.model.card
        yield {
            "Simulated": ", ".join(f"{name} {value}" for name, value in options.items()) or "plain",
            "Regimes found": str(card.data.regimes),
            "Modes found": str(len(card.modes)),
            **_accuracy(trial),
        }


def wear(data: Path, scratch: Path) -> Rows:
    """Other kinds of wear: 100 training units, and 1,000 met at a random share of their lives."""
    for kind in KINDS:
        random = np.random.default_rng(0)
        drawn = [kind(random) for _ in range(1100)]
        units = [History(str(n), 1.0 + np.arange(len(v)), v) for n, v in enumerate(drawn)]
        training = Histories(tuple("abcd"[: drawn[0].shape[1]]), tuple(units[:100]))
        running = [unit.until(random.random() * unit.end) for unit in units[100:]]
        lives = np.array([unit.end for unit in units[100:]])
        default, by_age = (_lives_foreseen(training, m, running) for m in ("auto", "lifetime"))
        lower, median, upper = (quantile_at(default, level) for level in (0.05, 0.5, 0.95))
        # A unit is in service in proportion to its life.
        own, yardstick = (np.average(crps(q, lives), weights=lives) for q in (default, by_age))
        yield {
            "Wear": kind.__name__.replace("_", " "),
            "CRPS": f"{own:.1f}",
            "Age alone": f"{yardstick:.1f}",
            "90% held": f"{np.average((lower <= lives) & (lives <= upper), weights=lives):.0%}",
            "Failed sooner": f"{np.average(lives < lower, weights=lives):.0%}",
            "Life error, each life once": f"{np.mean(np.abs(median / lives - 1)):.1%}",
        }


def _lives_foreseen(training: Histories, method: str, running: list[History]) -> np.ndarray:
    """The quantiles of total life, as (units, LEVELS)."""
    model = train_model(training, TrainingOptions(method))
    predictions = (model.predict_from(unit.times, unit.values) for unit in running)
    return np.array([p.time + p.rul.quantile(LEVELS) for p in predictions])


def _accuracy(trial: Trial) -> dict[str, str]:
    return {
        "Life error": f"{trial.figures['life_error_percent']:.2f}%",
        "90% held": f"{trial.figures['coverage']:.0%}",
    }


def _cross_validated(trial: Trial) -> dict[str, str]:
    validation = trial.model.card.validation
    held = " / ".join(f"{100 * stage.coverage:.0f}" for stage in validation.by_stage.values())
    return {"CV life error": f"{validation.overall.life_error_percent:.1f}%", "CV held": held}


def _cost(trial: Trial) -> dict[str, str]:
    young, old = trial.milliseconds_per_reading()
    return {
        "Train": f"{trial.seconds:.0f} s",
        "Memory": f"{trial.megabytes:,.0f} MB",
        "Reading": f"{young:.1f} / {old:.1f} ms",
    }
