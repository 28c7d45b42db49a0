"""`fleetrul sensors`: which sensors show wear best."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from fleetrul.cli.console import print_table, say, warn
from fleetrul.cli.options import AsJson, Files, tell_reading, with_layout
from fleetrul.data.layout import Layout
from fleetrul.data.loading import read_training
from fleetrul.training.sensor_ranking import SCORE_NAMES, ScoreName, rank_sensors

app = typer.Typer(add_completion=False)


@app.command()
@with_layout
def sensors(
    files: Files,
    layout: Layout,
    by: Annotated[ScoreName, typer.Option(help="The score to rank by.")] = "snr",
    as_json: AsJson = False,
) -> None:
    """Rank sensors by signal-to-noise and six other scores. More is better in each."""
    histories, report = read_training(files, layout)
    tell_reading(report)
    ranking = rank_sensors(histories, by)
    for message in ranking.warnings:
        warn(message)
    if as_json:
        print(json.dumps(asdict(ranking), indent=2))
        return
    print_table(
        ("sensor", "snr", *(name[:5] + "." for name in SCORE_NAMES[1:]), "keep"),
        (
            (
                ranked.sensor,
                f"{ranked.scores['snr']:.1f}",
                *(f"{ranked.scores[name]:.3f}" for name in SCORE_NAMES[1:]),
                "yes" if ranked.informative else "no",
            )
            for ranked in ranking.sensors
        ),
        title=f"Sensors by {by}, over {ranking.units} units",
    )
    if ranking.left_out:
        say(f"Not scored: {', '.join(ranking.left_out)}.")
