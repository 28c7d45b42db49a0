"""Peters et al.: the simulation of section 6 at its three noise levels, and FD003 (section 7).

A pair of figures is with the paper's settings and then, in brackets, with our defaults.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.papers import Row
from benchmarks.papers.fm_index import with_published_sensors
from benchmarks.papers.turbofans import Turbofans
from fleetrul.data.histories import Histories, History
from fleetrul.methods.model import Model
from fleetrul.prognostics.modes.discovery import label_modes, with_modes
from fleetrul.prognostics.modes.mode_sensors import (
    mixture_sample,
    penalty_grid,
    score_clusters,
    selected_sensors,
)
from fleetrul.prognostics.modes.regression_mixture import choose_penalty, fit_mixture
from fleetrul.prognostics.preparation.conditioning import Conditioner
from fleetrul.training.options import TrainingOptions
from fleetrul.training.pipeline import train_model

INFORMATIVE = ({5, 12, 16, 19}, {3, 7, 9, 19})

_RATES, _THRESHOLDS = (1.0, 0.8), (2.0, 1.5)
_SENSORS = tuple(str(number) for number in range(1, 21))
_STEP = 0.005  # The paper does not say how often it reads.
_AS_PUBLISHED = {
    "keep_worn": False,
    "directions": 0,
    "span": 0.5,
    "explained": 0.95,
    "target": "life",
    "pooling": 0,
    "local": False,
}
# Tables 2 and 3, by range of signal-to-noise ratio: labels right, sensors kept, informative.
_PUBLISHED = {
    (2, 5): ("80%, 88%", "16, 14", "3, 3"),
    (5, 8): ("51%, 67%", "18, 20", "2, 2"),
    (8, 11): ("83%, 79%", "19, 19", "3, 3"),
}


def simulate(ratios: tuple[float, float], per_mode: int = 200, seed: int = 0) -> Histories:
    """(19) and (20), labelled, with the modes in turn.

    As printed, a sensor's rate does not depend on its unit's. Here it has the printed mean and
    spread, and the correlation ρ that the text asks for.
    """
    random = np.random.default_rng(seed)
    informative = np.array([[int(name) in own for name in _SENSORS] for own in INFORMATIVE])
    shape = informative.shape
    rho = np.where(informative, random.uniform(0.8, 0.99, shape), random.uniform(0.1, 0.6, shape))
    ratio = np.where(informative, random.uniform(*ratios, shape), random.uniform(1, 3, shape))
    sign = random.choice([-1.0, 1.0], shape)
    units = []
    for number in range(2 * per_mode):
        k, own = number % 2, random.standard_normal()
        life = float(np.exp(-(_RATES[k] + 0.1 * own) / _THRESHOLDS[k]))
        scatter = rho[k] * own + np.sqrt(1 - rho[k] ** 2) * random.standard_normal(len(_SENSORS))
        rates = sign[k] * (_RATES[k] * (1 - np.sqrt(1 - rho[k])) + 0.1 * scatter)
        times = np.arange(_STEP, life, _STEP)
        values = random.normal(-rates / np.log(times)[:, None], _RATES[k] / ratio[k])
        units.append(History(str(number), times, values, mode=f"fm{k + 1}", ended=life))
    return Histories(_SENSORS, tuple(units))


def run(data: Path | None) -> list[Row]:
    rows = [row for ratios in _PUBLISHED for row in _simulation(ratios)]
    return [*rows, *_turbofans(data), *_departures(data)] if data else rows


def _simulation(ratios: tuple[float, float]) -> list[Row]:
    fleet = simulate(ratios)
    truth, test = np.arange(320) % 2, fleet.units[320:]
    train = replace(fleet, units=tuple(replace(unit, mode=None) for unit in fleet.units[:320]))
    data = Conditioner.fit(train, screen=False).training_set(train)

    # The paper's offline step, from random labels and with nothing but the regression.
    start = with_modes(data, np.random.default_rng(0).integers(2, size=320), ())
    sample = mixture_sample(start, np.zeros(320, dtype=bool), use_directions=False)
    grid = penalty_grid(None, None, len(sample.log_lives))
    mixture = fit_mixture(sample, *choose_penalty(sample, grid))
    groups, norms = (
        mixture.responsibilities(sample)[0].argmax(axis=0),
        mixture.sensor_norms(sample)[0],
    )
    if np.mean(groups == truth) < 0.5:
        groups, norms = 1 - groups, norms[::-1]
    units = tuple(replace(u, mode=f"fm{k + 1}") for u, k in zip(train.units, groups, strict=True))
    strength, share = mixture.penalties[0].tolist()
    settings = _AS_PUBLISHED | {"penalty": strength, "lasso_share": share}
    published = train_model(
        replace(train, units=units), TrainingOptions("mixture", settings, screen=False, folds=0)
    )

    default = train_model(train, TrainingOptions("mixture", screen=False, folds=0))
    found = np.array([mode == default.library.modes[1] for mode in default.library.modes])
    by_name = dict(zip([m.name for m in default.modes], default.card.details["modes"], strict=True))
    own_norms = np.array(
        [list(by_name[name]["coefficient_norms"].values()) for name in default.library.modes[:2]]
    )

    def both(measure, as_published, by_default) -> str:
        return f"{measure(as_published)} ({measure(by_default)})"

    labels, kept, informative = _PUBLISHED[ratios]
    level = f"SNR {ratios[0]} to {ratios[1]}"
    return [
        Row(f"{level}: labels right", labels, both(_right, groups, found)),
        Row(f"{level}: sensors selected", kept, both(_kept, norms, own_norms)),
        Row(f"{level}: informative among the top four", informative, both(_top, norms, own_norms)),
        Row(
            f"{level}: life error",
            "3% or less",
            both(lambda m: f"{life_error(m, test):.1%}", published, default),
        ),
    ]


def life_error(model: Model, units: tuple[History, ...]) -> float:
    """(21), averaged over 10%, 20%... 90% of each life."""
    errors = []
    for unit in units:
        counts = np.searchsorted(unit.times, np.arange(1, 10) / 10 * unit.end)
        predictions = model.replay(unit.times, unit.values, counts)
        errors += [abs((p.time + p.rul.median) / unit.end - 1) for p in predictions]
    return float(np.mean(errors))


def informative_in_top_four(norms) -> list[int]:
    tops = np.argsort(-norms, axis=1)[:, :4] + 1
    return [len(own & set(top)) for own, top in zip(INFORMATIVE, tops.tolist(), strict=True)]


def _top(norms) -> str:
    return ", ".join(map(str, informative_in_top_four(norms)))


def _kept(norms) -> str:
    return ", ".join(map(str, selected_sensors(norms).sum(axis=1)))


def _right(groups) -> str:
    return ", ".join(f"{np.mean(groups[k::2] == k):.0%}" for k in (0, 1))


def _turbofans(data: Path) -> Iterator[Row]:
    whole = Turbofans.load(data, "FD003")
    fleet = with_published_sensors(whole)
    discovered = label_modes(fleet.training_set(), 2)
    unknown = np.zeros(len(discovered.failures), dtype=bool)
    clustered = with_modes(discovered, score_clusters(discovered, unknown), ())
    for case, start in (("k-means", clustered), ("discovered labels", discovered)):
        sample = mixture_sample(start, unknown, use_directions=False)
        tuned = choose_penalty(sample, penalty_grid(None, None, len(unknown)))
        for how, penalty in (("the paper's", (0.1089, 1.0)), ("our cross-validated", tuned)):
            kept = _kept(fit_mixture(sample, *penalty).sensor_norms(sample)[0])
            yield Row(
                f"FD003, EM from {case}: {how} penalty; sensors selected",
                "0.1089, 1; 10, 8",
                f"{penalty[0]:.4f}, {penalty[1]:g}; {kept}",
            )

    models = fleet.trained("mixture-fd003"), train_model(whole.train, TrainingOptions("mixture"))
    modes = np.array([run.mode for run in discovered.runs])
    shares = [np.mean(modes == model.library.modes) for model in models]
    ours = "{:.0%} ({:.0%})".format(*(max(share, 1 - share) for share in shares))
    yield Row("FD003: labels that agree with the direction of wear", "not given", ours)
    ours = "{:.1%} ({:.1%})".format(*map(whole.life_error, models))
    yield Row("FD003: life error", "plot only", ours)


def _departures(data: Path) -> Iterator[Row]:
    """What each of our defaults is worth: the paper's value is put back, one at a time."""
    fleets = [Turbofans.load(data, name) for name in ("FD001", "FD003")]
    for change in ({}, *({name: value} for name, value in _AS_PUBLISHED.items())):
        case = ", ".join(f"`{name}` = {value}".lower() for name, value in change.items())
        errors = ", ".join(f"{f.held_out_error('mixture', **change):.2%}" for f in fleets)
        yield Row(
            f"Cross-validated life error on FD001 and FD003: {case or 'defaults'}", "", errors
        )
