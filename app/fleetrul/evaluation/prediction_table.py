"""Predictions for the units in files or data frames, with nothing stored."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, starmap
from typing import Any, NamedTuple

import numpy as np

from fleetrul.data.histories import Histories
from fleetrul.data.names import listing, shortened
from fleetrul.errors import InputError
from fleetrul.methods.model import Model, Prediction
from fleetrul.methods.validation.cross_validation import in_parallel
from fleetrul.notices import Notice
from fleetrul.prognostics.distribution import RulDistribution
from fleetrul.rounding import rounded, rounded_probability

_UNITS_IN_A_JOB = 1000
_FAILED = Notice("failed", "It has failed, and has not run since.")
_NOT_RUN = Notice(
    "no_readings", "It has not run in its present life, so this is a new unit's life."
)


class PredictionRow(NamedTuple):
    """One unit's line of the table, by column name, and its warnings in full."""

    cells: dict[str, Any]
    warnings: tuple[Notice, ...]


def predict_units(
    model: Model,
    histories: Histories,
    level: float,
    cap: float | None,
    within: Sequence[float] = (),
) -> list[PredictionRow]:
    """A row for every unit, at its last reading, rounded as the service rounds it.

    Each horizon in `within` adds the probability of failure within it. The last column,
    `more_than`, is there only if some unit's median lies beyond the ages seen in training.
    """
    units = histories.units
    parts = [
        (
            model,
            replace(histories, units=units[first : first + _UNITS_IN_A_JOB]),
            level,
            cap,
            within,
        )
        for first in range(0, len(units), _UNITS_IN_A_JOB)
    ]
    done = in_parallel(_rows, parts, "Predicting") if len(parts) > 1 else starmap(_rows, parts)
    rows = list(chain.from_iterable(done))
    if all(row.cells["more_than"] is None for row in rows):
        for row in rows:
            del row.cells["more_than"]
    return rows


def _rows(
    model: Model, histories: Histories, level: float, cap: float | None, within: Sequence[float]
) -> list[PredictionRow]:
    states = [
        model.update(model.start(unit.facts), unit.times, histories.values_of(unit, model.columns))
        for unit in histories.units
    ]
    rows = []
    for unit, prediction in zip(histories.units, model.predict_many(states), strict=True):
        shown = _as_failed(prediction) if unit.failed else prediction
        if unit.awaits_first_run and not unit.failed:
            shown = replace(prediction, warnings=(_NOT_RUN,))
        rows.append(PredictionRow(_cells(unit.unit, shown, level, cap, within), shown.warnings))
    return rows


def horizons(within: Any) -> tuple[float, ...]:
    """Horizons from a number, a list of numbers, or text such as "90,365"."""
    items = within.split(",") if isinstance(within, str) else within
    try:
        found = [float(item) for item in (items if isinstance(items, Iterable) else [items])]
    except (TypeError, ValueError):
        found = [math.nan]
    if not all(0 < horizon < math.inf for horizon in found):
        raise InputError(f"--within takes numbers above 0, such as 90,365, not {within!r}.")
    return tuple(dict.fromkeys(found))


def warnings_by_kind(rows: Sequence[PredictionRow]) -> Iterator[str]:
    """One message for each code: the first unit's, and the other units that have the code."""
    messages: dict[str, dict[str, str]] = {}
    for row in rows:
        for code, message in row.warnings:
            messages.setdefault(code, {}).setdefault(row.cells["unit"], message)
    for code, by_unit in messages.items():
        first, *others = by_unit
        also = f" Also {code}: {listing(others, 8)}." if others else ""
        yield f"Unit {shortened(first)}: {by_unit[first]}{also}"


def _as_failed(prediction: Prediction) -> Prediction:
    none_left = RulDistribution.from_cdf(np.zeros(1), np.ones(1))
    return replace(prediction, rul=none_left, more_than=None, warnings=(_FAILED,))


def _cells(
    unit: str, prediction: Prediction, level: float, cap: float | None, within: Sequence[float]
) -> dict[str, Any]:
    rul = prediction.rul
    lower, upper = rul.interval(level)
    figures = {"median": rul.median, "mean": rul.mean, "lower": lower, "upper": upper}
    if cap is not None:
        figures["capped_mean"] = rul.capped_mean(cap)
    return {
        "unit": unit,
        "time": prediction.time,
        **{name: rounded(figure) for name, figure in figures.items()},
        **{f"p_within_{h:.15g}": rounded_probability(float(rul.cdf(h))) for h in within},
        **{f"p_{mode.name}": rounded_probability(mode.probability) for mode in prediction.modes},
        "warnings": " ".join(dict.fromkeys(notice.code for notice in prediction.warnings)),
        "more_than": None if prediction.more_than is None else rounded(prediction.more_than),
    }
