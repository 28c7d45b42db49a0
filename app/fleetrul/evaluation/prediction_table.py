"""Predictions for the units in files or data frames, with nothing stored."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fleetrul.data.histories import Histories
from fleetrul.data.names import listing, shortened
from fleetrul.methods.model import Model, Prediction
from fleetrul.notices import Notice
from fleetrul.progress import track
from fleetrul.rounding import rounded, rounded_probability

_UNITS_WORTH_PROGRESS = 500


class PredictionRow(NamedTuple):
    """One unit's line of the table, by column name, and its warnings in full."""

    cells: dict[str, Any]
    warnings: tuple[Notice, ...]


def predict_units(
    model: Model, histories: Histories, level: float, cap: float | None
) -> Iterator[PredictionRow]:
    """A row for every unit, at its last reading, rounded as the service rounds it."""
    units = histories.units
    for unit in (
        track(units, "Predicting", len(units)) if len(units) > _UNITS_WORTH_PROGRESS else units
    ):
        prediction = model.predict_from(unit.times, histories.values_of(unit, model.columns))
        yield PredictionRow(_cells(unit.unit, prediction, level, cap), prediction.warnings)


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


def _cells(unit: str, prediction: Prediction, level: float, cap: float | None) -> dict[str, Any]:
    rul = prediction.rul
    lower, upper = rul.interval(level)
    figures = {"median": rul.median, "mean": rul.mean, "lower": lower, "upper": upper}
    if cap is not None:
        figures["capped_mean"] = rul.capped_mean(cap)
    return {
        "unit": unit,
        "time": prediction.time,
        **{name: rounded(figure) for name, figure in figures.items()},
        **{f"p_{mode.name}": rounded_probability(mode.probability) for mode in prediction.modes},
        "warnings": " ".join(dict.fromkeys(notice.code for notice in prediction.warnings)),
    }
