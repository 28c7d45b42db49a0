"""`fleetrul sensors`: which sensors show wear best."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from fleetrul.cli.console import print_table, warn
from fleetrul.cli.options import AsJson, Files, tell_reading, with_layout
from fleetrul.data.layout import Layout
from fleetrul.data.load_options import Records
from fleetrul.data.loading import read_training
from fleetrul.training.sensor_ranking import SCORE_NAMES, ScoreName, SensorRanking, rank_sensors

app = typer.Typer(add_completion=False)

# Each score's header, in short lines so that the table fits a terminal, and what it measures.
_SCORES: dict[ScoreName, tuple[str, str]] = {
    "snr": ("Signal\nto\nnoise", "the change from new to failed, squared, over the noise"),
    "monotonicity": ("Moves\none\nway", "1 if the trend never turns back"),
    "correlation": ("Tracks\nage", "1 if the trend is a straight line in age"),
    "robustness": ("Low\nnoise", "1 if the readings lie on their trend"),
    "predictability": ("Ends\nalike", "1 if all fail at one level, far from the start"),
    "prognosability": ("Ends\nalike\nup or\ndown", "the same, whichever way units move"),
    "trendability": ("Same\nshape", "1 if the trends of all units have one shape"),
}


@app.command()
@with_layout
def sensors(
    files: Files,
    layout: Layout,
    records: Records,
    by: Annotated[ScoreName, typer.Option(help="The score to rank by.")] = "snr",
    as_json: AsJson = False,
) -> None:
    """Rank sensors by signal-to-noise and six other scores. More is better in each."""
    histories, report = read_training(files, layout, records=records)
    tell_reading(report)
    ranking = rank_sensors(histories, by)
    for message in ranking.warnings:
        warn(message)
    if as_json:
        print(json.dumps(asdict(ranking), indent=2))
        return
    _print_ranking(ranking)


def _print_ranking(ranking: SensorRanking) -> None:
    rows = [
        (
            ranked.sensor,
            ranked.wear,
            f"{ranked.scores['snr']:.1f}",
            *(f"{ranked.scores[name]:.2f}" for name in SCORE_NAMES[1:]),
        )
        for ranked in ranking.sensors
    ]
    print_table(
        ("Sensor", "Sign\nof\nwear", *(_SCORES[name][0] for name in SCORE_NAMES)),
        rows,
        title=f"Sensors by {ranking.by}, over {ranking.units} units",
    )
    for name, (header, meaning) in _SCORES.items():
        print(f"{' '.join(header.split())} ({name}): {meaning}.")
    best = ", ".join(ranked.sensor for ranked in ranking.sensors if ranked.informative)
    print("\nauto keeps all these sensors, and learns how much weight to give each.")
    if ranking.left_out:
        print(f"auto leaves out: {', '.join(ranking.left_out)}.")
    print(f"fpca would keep only: {best}.")
