"""`fleetrul simulate`: a synthetic fleet, as CSV."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, TextIO

import numpy as np
import typer

from fleetrul.cli.console import say
from fleetrul.data.export import csv_text
from fleetrul.data.field_simulation import FieldSimulation
from fleetrul.data.histories import Histories, History
from fleetrul.data.simulation import MODES, Simulation
from fleetrul.errors import InputError, LimitError

app = typer.Typer(add_completion=False)

_MOST_READINGS = 20_000_000


@app.command()
def simulate(
    output: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="For the histories. Default: standard output."),
    ] = None,
    field: Annotated[
        bool,
        typer.Option(
            "--field",
            help="Gearboxes in service, of three makes: most have not failed, and many were first "
            "read in midlife. --running then has those that are still in service.",
        ),
    ] = False,
    units: Annotated[
        int | None,
        typer.Option(
            help=f"Units with a history. Default: {Simulation.units}, or "
            f"{FieldSimulation.units} with --field."
        ),
    ] = None,
    modes: Annotated[int, typer.Option(help=f"Failure modes, up to {len(MODES)}.")] = 1,
    regimes: Annotated[int, typer.Option(help="Levels of the condition `load`.")] = 1,
    noise: Annotated[float, typer.Option(help="Scales the sensors' noise.")] = Simulation.noise,
    life: Annotated[float, typer.Option(help="A typical life, in cycles.")] = Simulation.life,
    censored: Annotated[float, typer.Option(help="The share that has not yet failed.")] = 0.0,
    labels: Annotated[bool, typer.Option("--labels", help="Add each failure's mode.")] = False,
    seed: Annotated[int, typer.Option(help="The same seed gives the same fleet.")] = 0,
    running: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Also write other units, part way through life."),
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Their true remaining lives and modes.")
    ] = None,
    running_units: Annotated[int, typer.Option(min=1, help="How many of those.")] = 30,
) -> None:
    """Simulate a fleet of machines that wear out, to try things without data of your own."""
    if units is None:
        units = FieldSimulation.units if field else Simulation.units
    simulation = Simulation(units, modes, regimes, noise, life, censored, seed)
    if truth and not running:
        raise InputError("--truth describes the units that --running FILE writes. Pass both.")
    paths = [path.resolve() for path in (output, running, truth) if path]
    if len(set(paths)) < len(paths):
        raise InputError("The histories, --running and --truth each need a file of their own.")
    if (units + running_units * bool(running)) * life > _MOST_READINGS:
        raise LimitError(f"That is over {_MOST_READINGS:,} readings. Lower --units or --life.")

    if field:
        if labels or simulation != Simulation(units, seed=seed):
            raise InputError("--field takes only --units, --seed, --running and --truth.")
        _write_field(FieldSimulation(units, seed=seed), output, running, truth)
        return
    fleet = simulation.histories(labelled=labels)
    outcomes = ["failed"] * (censored > 0) + ["mode"] * labels
    _write(output, fleet, fleet.units, outcomes)
    if running:
        lives = [simulation.life_of(units + number) for number in range(running_units)]
        shares = np.random.default_rng(seed).uniform(0.2, 0.95, running_units)
        seen = [life.until(life.end * share) for life, share in zip(lives, shares, strict=True)]
        _write(running, fleet, seen, [])
        if truth:
            rows = [(w.unit, w.end - s.end, w.mode) for w, s in zip(lives, seen, strict=True)]
            with _opened(truth) as file:
                file.write(csv_text([("unit", "rul", "mode"), *rows]))


def _write_field(
    simulation: FieldSimulation, output: Path | None, running: Path | None, truth: Path | None
) -> None:
    fleet, remaining = simulation.fleet()
    _write(output, fleet, fleet.units, ["failed"], "days")
    if running:
        _write(running, fleet, [unit for unit in fleet.units if unit.unit in remaining], [], "days")
    if truth:
        with _opened(truth) as file:
            file.write(csv_text([("unit", "rul"), *remaining.items()]))


def _write(
    path: Path | None,
    fleet: Histories,
    units: Sequence[History],
    outcomes: list[str],
    time: str = "time",
) -> None:
    with _opened(path) as file:
        file.write(csv_text([("unit", time, *fleet.columns, *fleet.attributes, *outcomes)]))
        for unit in units:
            readings = np.column_stack([unit.times, unit.values]).tolist()
            rows = [[unit.unit, *row, *unit.facts.attributes.values()] for row in readings]
            for row in rows:
                last = row is rows[-1]
                known = {"failed": int(last and unit.failed), "mode": unit.mode if last else None}
                row += [known[name] for name in outcomes]
            file.write(csv_text(rows))


@contextmanager
def _opened(path: Path | None) -> Iterator[TextIO]:
    if path is None:
        yield sys.stdout
        return
    try:
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    say(f"Wrote {path}")
