"""What was read and what was learned, for people."""

import textwrap

from fleetrul.cli.console import print_table, warn
from fleetrul.data.histories import Histories
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import listing
from fleetrul.data.overview import Overview
from fleetrul.evaluation.tables import risk_table
from fleetrul.methods.card import ModelCard, Validation


def print_reading(histories: Histories, report: ReadingReport) -> None:
    print(*report.lines(), *Overview.of(histories).lines(), sep="\n")
    if histories.conditions:
        print(f"Conditions: {listing(histories.conditions, 40)}")
    print(end="", flush=True)
    for notice in report.warnings:
        warn(notice.message)


def print_card(card: ModelCard) -> None:
    if card.validation and card.validation.verdict:
        print(textwrap.fill(f"Verdict: {card.validation.verdict}", 80))
    print(f"Method: {card.method}. {card.summary}")
    if card.data.regimes > 1:
        print(f"Operating regimes: {card.data.regimes}")
    kept = listing((weight.sensor for weight in card.sensors), 40)
    print(f"Sensors kept, strongest first: {kept}" if kept else "Sensors kept: none")
    if card.data.counters:
        print(f"Read as counters: {listing(card.data.counters, 40)}")
    if card.data.attributes:
        print(f"Attributes that matter: {listing(card.data.attributes, 40)}")
    if len(card.modes) > 1:
        modes = [(mode.name, mode.units, mode.description) for mode in card.modes]
        print()
        print_table(("Mode", "Failures", "Marked by"), modes, "Failure modes")
    if comparison := card.details.get("comparison"):
        rows = [
            (
                r["method"],
                f"{r['weight']:.0%}",
                "-" if r.get("skill") is None else f"{r['skill']:.2f}",
                _figure(r["life_error_percent"], "%"),
                _figure(r["crps"]),
            )
            for r in comparison
        ]
        print()
        print_table(("Method", "Weight", "Skill", "Life error", "CRPS"), rows, "Methods compared")
    if choice := card.details.get("choice"):
        print(choice)
    if card.validation and card.validation.risk:
        table = risk_table(card.validation.risk, card.data.time_unit)
        print()
        print_table(table.header, table.rows, f"{table.title}, cross-validated")
        print(table.wrapped_note)
    if card.validation and card.validation.whole_lives:
        print()
        _print_validation(card.validation)


def _print_validation(validation: Validation) -> None:
    scores = {**validation.by_stage, "overall": validation.overall}
    rows = [
        (
            stage,
            _figure(s.life_error_percent, "%"),
            _figure(s.rmse),
            f"{s.coverage:.0%}",
            _figure(s.mean_width),
        )
        for stage, s in scores.items()
    ]
    print_table(
        ("Stage of life", "Life error", "RMSE", "90% interval coverage", "Mean width"),
        rows,
        f"Cross-validated on {validation.units:,} failed units, in {validation.folds} folds",
    )


def _figure(value: float | None, suffix: str = "") -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}{suffix}" if abs(value) >= 100 else f"{value:#.3g}{suffix}"
