"""A model's whole evaluation, beside the `lifetime` yardstick."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from fleetrul.data.histories import Histories
from fleetrul.data.truth import Truth
from fleetrul.errors import InputError
from fleetrul.evaluation.diagnosis import Diagnosis, diagnose
from fleetrul.evaluation.maintenance import Comparison, compare_rules
from fleetrul.evaluation.metrics import (
    LEVEL,
    Accuracy,
    Band,
    Outcomes,
    accuracy,
    by_true_rul,
)
from fleetrul.evaluation.overlap import trained_on
from fleetrul.evaluation.replay import (
    Replay,
    at_last_reading,
    by_age_alone,
    replay_failures,
    replay_running,
    training_lives,
)
from fleetrul.evaluation.risk import RiskReport, risk_report
from fleetrul.evaluation.timeliness import Horizon, StageAccuracy, alpha_lambda, prognostic_horizon
from fleetrul.methods.card import CoveragePoint
from fleetrul.methods.model import Model
from fleetrul.methods.validation.summary import calibration_curve
from fleetrul.notices import Notice

_LEAD_SHARE = 0.05  # The default lead time, as a share of a typical life
_ENOUGH_UNITS = 10


class Protocol(BaseModel):
    """Which predictions were scored: each unit's last, or a series along each life."""

    name: Literal["last_reading", "replay"]
    description: str
    level: float
    cap: float | None
    lead_time: float
    time_unit: str | None


class Assessment(Accuracy):
    by_true_rul: list[Band]
    calibration_curve: list[CoveragePoint]
    alpha_lambda: list[StageAccuracy]
    prognostic_horizon: Horizon


class Figures(Assessment, RiskReport):
    """The model's figures, with the yardstick's under `lifetime`."""

    method: str
    protocol: Protocol
    lifetime: Assessment = Field(description="From age alone, given the same training lives.")
    diagnosis: Diagnosis | None
    maintenance: list[Comparison]
    warnings: list[dict[str, str]]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The `figures`, the `outcomes` that were scored, and the `replays` of whole lives."""

    figures: Figures
    outcomes: Outcomes
    replays: Sequence[Replay]


def evaluate(
    model: Model,
    histories: Histories,
    truth: Truth | None = None,
    cap: float | None = None,
    lead_time: float | None = None,
    within: Sequence[float] = (),
) -> Evaluation:
    """Score each unit's last prediction against `truth`, or else replay the lives."""
    if cap is not None and not 0 < cap < math.inf:
        raise InputError(f"The cap must be a number above 0, not {cap:g}.")
    if lead_time is not None and not 0 <= lead_time < math.inf:
        raise InputError(f"The lead time must be a number, 0 or more, not {lead_time:g}.")
    last_only = truth is not None
    if truth is not None:
        histories = _ended_by(histories, truth)
    replays = replay_failures(model, histories, to_last_reading=last_only)
    if not replays:
        raise InputError(
            "No unit in the files has readings and then a failure, so there is no life to replay. "
            "For units that are still running, give their true remaining lives with --truth."
        )

    scale = model.conditioner.time_scale
    if lead_time is None:
        lead_time = 0.0 if last_only else float(f"{_LEAD_SHARE * scale:.1g}")
    yardstick = by_age_alone(model, replays)
    scored = _scored(replays, last_only)
    outcomes = Outcomes.of(scored, cap)
    if last_only:
        outlasting = (unit for unit in histories.units if not unit.failed)
        running = [at_last_reading(model, histories, unit) for unit in outlasting]
    else:
        running = replay_running(model, histories)
    risk = risk_report(model, [*scored, *running], len(histories.units), within)
    if last_only:  # One prediction for each unit cannot show when a warning began.
        risk.risk = [score.model_copy(update={"warning_time": None}) for score in risk.risk]
    figures = Figures(
        **dict(risk),
        **dict(_assess(outcomes, replays)),
        method=model.method,
        protocol=Protocol(
            name="last_reading" if last_only else "replay",
            description=_describe(outcomes, len(replays), last_only),
            level=LEVEL,
            cap=cap,
            lead_time=lead_time,
            time_unit=model.layout.time_unit,
        ),
        lifetime=_assess(Outcomes.of(_scored(yardstick, last_only), cap), yardstick),
        diagnosis=diagnose(scored, replays) if len(model.modes) > 1 else None,
        maintenance=compare_rules(
            scored, training_lives(model).remaining(0.0).scaled(scale), lead_time
        ),
        warnings=[notice._asdict() for notice in _warnings(model, histories, scored, last_only)],
    )
    return Evaluation(figures, outcomes, replays)


def _ended_by(histories: Histories, truth: Truth) -> Histories:
    units = tuple(
        replace(
            unit,
            failed=bool(np.isfinite(rul)),
            ended=float(unit.times[-1] + rul),
            mode=mode or unit.mode,
        )
        for unit, rul, mode in zip(histories.units, truth.rul, truth.modes, strict=True)
    )
    if stillborn := [unit.unit for unit in units if unit.end <= 0]:
        raise InputError(f'By the truth file, unit "{stillborn[0]}" failed at age 0. Check it.')
    return replace(histories, units=units)


def _scored(replays: Sequence[Replay], last_only: bool) -> Sequence[Replay]:
    return [replay.last() for replay in replays] if last_only else replays


def _assess(outcomes: Outcomes, replays: Sequence[Replay]) -> Assessment:
    return Assessment(
        **dict(accuracy(outcomes)),
        by_true_rul=by_true_rul(outcomes),
        calibration_curve=calibration_curve(outcomes.quantiles, outcomes.truth),
        alpha_lambda=alpha_lambda(replays),
        prognostic_horizon=prognostic_horizon(replays),
    )


def _describe(outcomes: Outcomes, units: int, last_only: bool) -> str:
    if last_only:
        return (
            f"One prediction for each of {units:,} units, at its last reading, against the true "
            "remaining life. Alpha-lambda accuracy and the prognostic horizon use earlier readings "
            "too, as far as each history goes."
        )
    return (
        f"{len(outcomes.truth):,} predictions at equally spaced ages along {units:,} lives that "
        "ended in failure, each from the readings up to that age only."
    )


def _warnings(
    model: Model, histories: Histories, scored: Sequence[Replay], last_only: bool
) -> Iterator[Notice]:
    names = {replay.unit for replay in scored}
    used = replace(histories, units=tuple(u for u in histories.units if u.unit in names))
    if known := trained_on(model, used):
        yield Notice(
            "trained_on",
            f"The model was trained on {len(known)} of these {len(scored)} units, so the figures "
            "flatter it. Evaluate other units, or see the model card's cross-validated figures.",
        )
    if left_out := len(histories.units) - len(scored):
        yield Notice(
            "units_left_out",
            f"Having no failure, or no reading before it, {left_out} of {len(histories.units)} "
            "units count only in the risk scores. The other figures favour short lives.",
        )
    if not last_only and not left_out and _end_too_soon(model, scored):
        yield Notice(
            "ends_early",
            "Most of these units end much younger than the training units failed. If they are "
            "still running, the figures mean nothing: give their remaining lives with --truth.",
        )
    if absent := [
        name for name in model.columns if name not in histories.columns + histories.attributes
    ]:
        yield Notice("sensor_missing", f"The files lack the model's {', '.join(absent)}.")
    if len(scored) < _ENOUGH_UNITS:
        yield Notice("few_units", f"With so few units ({len(scored)}), the figures are rough.")


def _end_too_soon(model: Model, replays: Sequence[Replay]) -> bool:
    """Whether half the lives are shorter than all but a fifth of the training lives."""
    short = training_lives(model).remaining(0.0).quantile(0.2) * model.conditioner.time_scale
    return bool(sum(replay.end < short for replay in replays) > len(replays) / 2 > 2)
