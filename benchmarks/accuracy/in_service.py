"""Studies of fleets in service, where most units have not failed and ages may be unknown."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.accuracy.studies import Rows
from benchmarks.accuracy.trial import CAP, Fleet, public_fleet, run_trial
from fleetrul.data.field_simulation import FieldSimulation
from fleetrul.data.histories import UnitFacts
from fleetrul.data.layout import Layout
from fleetrul.data.loading import read_running, read_training
from fleetrul.data.truth import Truth, read_truth
from fleetrul.evaluation.assessment import evaluate
from fleetrul.training.pipeline import train_model

HORIZONS = (90, 365)
SIMULATIONS = {
    "As `simulate --field` gives it": FieldSimulation(units=2000),
    "Young: installed in the last 900 days": FieldSimulation(2000, installed=900, watched=900),
    "Old: installed over 3,000 days": FieldSimulation(2000, installed=3000),
    "Mechanics take out worn units": FieldSimulation(2000, removal=0.3),
}


def field(data: Path, scratch: Path) -> Rows:
    """The risks of the units that are in service on the day of training, against what followed."""
    for name, simulation in SIMULATIONS.items():
        histories, truth = simulation.fleet()
        running = replace(histories, units=tuple(u for u in histories.units if u.unit in truth))
        remaining = np.array([truth[unit.unit] for unit in running.units])
        known = Truth(np.where(remaining > max(HORIZONS), np.inf, remaining), (None,) * len(truth))
        model = train_model(histories)
        figures = evaluate(model, running, known, within=HORIZONS).figures.model_dump()
        yield _row(name, model.card.data.units, model.card.data.failures, figures) | {
            "Train": "",
            "Memory": "",
        }
    if (folder := data / "disks").is_dir():
        files = (folder / name for name in ("history.csv.gz", "running.csv.gz", "truth.csv"))
        trial = run_trial(
            Fleet("disks", *files), scoring=("--within", ",".join(map(str, HORIZONS)))
        )
        cost = {"Train": f"{trial.seconds:.0f} s", "Memory": f"{trial.megabytes:,.0f} MB"}
        trained = trial.model.card.data
        yield _row("Real disk drives", trained.units, trained.failures, trial.figures) | cost


def _row(name: str, units: int, failures: int, figures: dict) -> dict[str, str]:
    quarter, year = figures["risk"]
    return {
        "Fleet": name,
        "Failed": f"{failures:,} of {units:,}",
        "Skill, 90 / 365 days": f"{quarter['skill']:.3f} / {year['skill']:.3f}",
        "Caught in 90 days": f"{quarter['caught']:.0%}",
        "Expected in a year": f"{year['expected']:,.0f}",
        "Actual": f"{year['actual']:,.0f}",
    }


def unknown_age(data: Path, scratch: Path) -> Rows:
    """FD001 with a cycle a day, and each test engine given by its last readings and no start."""
    fleet = public_fleet(data, "FD001")
    model = train_model(read_training([fleet.train], Layout(time_unit="days"))[0])
    engines, _ = read_running([fleet.test], model)
    truth = read_truth(fleet.truth, [unit.unit for unit in engines.units])
    for name, count in (("All", 10_000), ("The last 30", 30), ("The last", 1)):
        units = tuple(
            replace(
                unit,
                times=unit.times[-count:] - unit.times[-count:][0],
                values=unit.values[-count:],
                facts=UnitFacts(age_known=False),
            )
            for unit in engines.units
        )
        evaluation = evaluate(model, replace(engines, units=units), truth, CAP)
        last = [replay.predictions[-1] for replay in evaluation.replays]
        warned = [any(notice.code == "age_unknown" for notice in p.warnings) for p in last]
        yield {
            "Readings": name,
            "Capped RMSE": f"{evaluation.figures.capped_rmse:.1f}",
            "90% held": f"{evaluation.figures.coverage:.0%}",
            "Warned": f"{np.mean(warned):.0%}",
        }
