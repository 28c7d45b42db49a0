"""Chehade (2017), section 4.6: two failure modes in FD003."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.papers import Row
from benchmarks.papers.turbofans import Turbofans
from fleetrul.methods.published import fm_index
from fleetrul.prognostics.modes.discovery import mode_groups
from fleetrul.prognostics.modes.mode_index import ModeIndex
from fleetrul.prognostics.signals import TrainingSet

# Table 4.2, with the fan's mode positive.
_PUBLISHED = {
    "T24": -0.2757, "T30": -0.2347, "T50": -0.4254, "P30": 2.3447, "Nf": -1.7481,
    "Nc": -1.5456, "Ps30": -0.7011, "phi": 3.1123, "NRf": -1.6992, "NRc": -1.8486,
    "BPR": -2.213, "htBleed": -0.2213, "W31": 0.4162, "W32": 0.4461,
}  # fmt: skip
_STAGES = (0.25, 0.5, 0.75)


def run(data: Path | None) -> list[Row]:
    if data is None:
        return []
    fleet = with_published_sensors(Turbofans.load(data, "FD003"))
    model = fleet.trained("fm-index-fd003")
    weights = model.card.details["modes"][1]["fm_index"]["weights"]
    ours, theirs = np.array([(weights[name], value) for name, value in _PUBLISHED.items()]).T
    heaviest = sorted(weights, key=lambda name: -abs(weights[name]))[:4]
    labelled, settings = fm_index.METHOD.prepare(
        fleet.training_set(), fm_index.FmIndexSettings(**model.card.settings)
    )
    accuracy = diagnosis_accuracy(labelled, settings)
    bands = model.card.details["modes"][1]["fm_index"]["over_life"]
    gaps = np.subtract(bands["this_mode"]["lower"], bands["other_modes"]["upper"])
    errors = fleet.life_error(model), fleet.life_error(fleet.trained("fm-index-fd003", modes=1))
    return [
        Row("Failures by mode", "56 and 44", " and ".join(str(m.units) for m in model.modes)),
        Row("Largest FM-INDEX weights", "phi, P30, BPR, NRc", ", ".join(heaviest)),
        Row("Signs as in table 4.2", "14 of 14", f"{np.sum(ours * theirs > 0)} of 14"),
        Row("Correlation with table 4.2", "1", f"{np.corrcoef(ours, theirs)[0, 1]:.2f}"),
        Row(
            "Gap between the modes' 90% bands of the FM-INDEX at 10%, 30%... 90% of life",
            "overlap shrinks with age (plot only)",
            ", ".join(f"{gap:.1f}" for gap in gaps[::2]),
        ),
        Row(
            "Modes named out of fold at 25%, 50% and 75% of life",
            "improves with age",
            ", ".join(f"{share:.0%}" for share in accuracy),
        ),
        Row(
            "Life error, an index per mode against one for both",
            "lower (plot only)",
            f"{errors[0]:.1%} against {errors[1]:.1%}",
        ),
    ]


def with_published_sensors(fleet: Turbofans) -> Turbofans:
    """The fleet with the 14 sensors that both papers on failure modes train on."""
    train, sensors = fleet.train, tuple(_PUBLISHED)
    columns = sensors + train.conditions
    units = tuple(replace(unit, values=train.values_of(unit, columns)) for unit in train.units)
    return replace(fleet, train=replace(train, sensors=sensors, units=units))


def diagnosis_accuracy(
    data: TrainingSet, settings: fm_index.FmIndexSettings, folds: int = 5
) -> list[float]:
    """The share of held-out failures whose discovered mode is named at each stage of life."""
    names, hits = mode_groups(data)[0], []
    for training, held in data.folds(folds):
        index = ModeIndex.fit(training, settings.cost, settings.window)
        for run in held.failures:
            seen = [replace(run, values=run.values[run.times <= s * run.end]) for s in _STAGES]
            hits.append([names[index.diagnose_run(part).argmax()] == run.mode for part in seen])
    return np.mean(hits, axis=0).tolist()
