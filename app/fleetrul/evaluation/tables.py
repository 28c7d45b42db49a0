"""An evaluation's figures as tables of text, for the terminal and for the report."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fleetrul.evaluation.assessment import Assessment, Figures
from fleetrul.evaluation.comparison import Trial
from fleetrul.evaluation.diagnosis import Diagnosis
from fleetrul.evaluation.maintenance import RuleOutcome
from fleetrul.evaluation.timeliness import LIFE_TOLERANCE, RUL_TOLERANCE
from fleetrul.methods.card import RiskScore


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str

    @property
    def wrapped_note(self) -> str:
        return textwrap.fill(self.note, 80)


def number(value: float | None) -> str:
    """Three significant digits or the whole number, whatever the measure of time."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if 99.95 <= abs(value) < 1e9 else f"{value:#.3g}"


def percent(share: float) -> str:
    return f"{share:.1%}"


def evaluation_tables(figures: Figures) -> list[Table]:
    tables = [risk_table(figures.risk, figures.protocol.time_unit)] if figures.risk else []
    tables += [_accuracy(figures), _bands(figures), _timeliness(figures)]
    if figures.diagnosis:
        tables.append(_diagnosis(figures.diagnosis))
    return [*tables, _maintenance(figures)]


def risk_table(scores: Sequence[RiskScore], time_unit: str | None) -> Table:
    return Table(
        f"Risk of failing soon{_times_in(time_unit)}",
        ["Within", "Skill", "Expected", "Actual", "Caught", "Warning time"],
        [
            [
                f"{score.horizon:,.12g}",
                f"{score.skill:.2f}",
                number(score.expected),
                number(score.actual),
                f"{score.caught:.0%}",
                number(score.warning_time),
            ]
            for score in scores
        ],
        "Skill is 0 for giving every unit the same risk, and 1 for foreseeing every failure. "
        "Caught is the share of failures among the riskiest tenth of units, and the warning time "
        "is how long those had been there.",
    )


def comparison_table(trials: Sequence[Trial], time_unit: str | None) -> Table:
    header = ["Method", "Skill", "CRPS", "RMSE", "Life error", "90% holds", "Width", "Seconds"]
    rows = []
    for trial in trials:
        cells = ["-"] * 5
        if trial.validation:
            score = trial.validation.overall
            cells = [number(score.crps), number(score.rmse), f"{score.life_error_percent:.2f}%"]
            cells += [percent(score.coverage), number(score.mean_width)]
        rows.append([trial.method, number(trial.skill), *cells, f"{trial.seconds:.1f}"])
    if any(remarks := [_remark(trial, trials) for trial in trials]):
        header.append("Note")
        rows = [[*row, remark] for row, remark in zip(rows, remarks, strict=True)]
    return Table(
        f"Cross-validated by unit{_times_in(time_unit)}",
        header,
        rows,
        "Best first, by CRPS, which scores the whole distribution of remaining life. If most units "
        "have not failed, the order is by skill in foreseeing failures, in which they count too.",
    )


def _remark(trial: Trial, trials: Sequence[Trial]) -> str:
    most = max((other.validation.units for other in trials if other.validation), default=0)
    if trial.validation and trial.validation.units < most:
        return f"Scored on only {trial.validation.units} of {most} units."
    return trial.problem or ""


def _times_in(time_unit: str | None) -> str:
    return f" (times in {time_unit})" if time_unit else ""


def _accuracy(figures: Figures) -> Table:
    cap = figures.protocol.cap
    lines: dict[str, Callable[[Assessment], str]] = {
        "RMSE of the median": lambda a: number(a.rmse),
        "Bias (above 0 is late)": lambda a: number(a.bias),
        "Life error": lambda a: f"{a.life_error_percent:.2f}%",
        "CRPS": lambda a: number(a.crps),
        "90% interval holds": lambda a: percent(a.coverage),
        "Mean width of the interval": lambda a: number(a.mean_width),
    }
    if figures.protocol.time_unit in (None, "cycles"):
        lines["PHM08 score (made for cycles)"] = lambda a: number(a.phm08)
    note = "Life error is the error of the median as a share of the unit's whole life. "
    if cap is None:
        note += "Nothing is capped; --cap adds the capped figures that papers quote."
    else:
        lines[f"RMSE capped at {cap:g}"] = lambda a: number(a.capped_rmse)
        lines[f"PHM08 score capped at {cap:g}"] = lambda a: number(a.capped_phm08)
        note += f"Capped figures score the mean of min(RUL, {cap:g}) against the capped truth."
    return Table(
        f"Accuracy{_times_in(figures.protocol.time_unit)}",
        ["Figure", figures.method, "Age alone (lifetime)"],
        [[name, show(figures), show(figures.lifetime)] for name, show in lines.items()],
        note,
    )


def _bands(figures: Figures) -> Table:
    rows = []
    for band, yardstick in zip(figures.by_true_rul, figures.lifetime.by_true_rul, strict=True):
        own, other = band.accuracy, yardstick.accuracy
        rows.append(
            [
                f"{band.lower:,g} to {band.upper:,g}",
                f"{own.predictions:,}",
                f"{number(own.rmse)} ({number(other.rmse)})",
                f"{percent(own.coverage)} ({percent(other.coverage)})",
                f"{number(own.mean_width)} ({number(other.mean_width)})",
            ]
        )
    return Table(
        "By true remaining life",
        ["True RUL", "Predictions", "RMSE", "90% interval holds", "Width"],
        rows,
        "Age alone is in brackets. The longest lives are the least expected, so even a "
        "calibrated model can cover fewer of them.",
    )


def _timeliness(figures: Figures) -> Table:
    rows = [
        [
            f"Alpha-lambda accuracy at {own.stage:.0%} of life ({own.units} units)",
            percent(own.accuracy),
            percent(other.accuracy),
        ]
        for own, other in zip(figures.alpha_lambda, figures.lifetime.alpha_lambda, strict=True)
    ]
    horizons = [
        f"{number(horizon.mean)} ({horizon.life_percent:.0f}% of life)"
        for horizon in (figures.prognostic_horizon, figures.lifetime.prognostic_horizon)
    ]
    return Table(
        "How early it is right",
        ["Figure", figures.method, "Age alone (lifetime)"],
        [*rows, ["Prognostic horizon", *horizons]],
        f"Alpha-lambda accuracy is the share of medians within {RUL_TOLERANCE:.0%} of the true "
        "RUL. The horizon is how long before failure the error falls below "
        f"{LIFE_TOLERANCE:.0%} of the life, and stays there.",
    )


def _diagnosis(diagnosis: Diagnosis) -> Table:
    rows = [["All scored predictions", str(diagnosis.units), percent(diagnosis.accuracy)]]
    rows += [
        [f"At {score.stage:.0%} of life", str(score.units), percent(score.accuracy)]
        for score in diagnosis.by_stage
    ]
    note = f"Always naming the commonest mode would score {percent(diagnosis.commonest)}."
    if matched := [f"{own} as {true}" for own, true in diagnosis.names.items() if own != true]:
        note += (
            f" Discovered modes were matched to labels for best agreement: {', '.join(matched)}."
        )
    return Table("Diagnosis", ["When", "Units", "Mode named rightly"], rows, note)


def _maintenance(figures: Figures) -> Table:
    def cells(outcome: RuleOutcome) -> list[str]:
        missed = f"{outcome.failures_missed} of {figures.units}"
        return [missed, f"{outcome.life_wasted_percent:.1f}%"]

    protocol = figures.protocol
    planned = "once, at the last reading"
    if protocol.name == "replay":
        planned = "afresh at each prediction"
    return Table(
        "Failures missed against life wasted",
        ["Risk", "Rule: missed", "Rule: wasted", "Fixed age", "Fixed: missed", "Fixed: wasted"],
        [
            [
                f"{row.risk:.0%}",
                *cells(row.risk_rule),
                number(row.interval),
                *cells(row.fixed_interval),
            ]
            for row in figures.maintenance
        ],
        f"The rule repairs at the latest time that keeps to the risk, planned {planned}, with a "
        f"lead time of {protocol.lead_time:g}. Fixed-interval maintenance repairs at the age by "
        "which that share of new units fails.",
    )
