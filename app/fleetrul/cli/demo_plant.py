"""The demo's plant: pumps at three sites that run, stand idle, wear, fail and are repaired."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from fleetrul.client import Event, EventType, Reading
from fleetrul.data.histories import Histories
from fleetrul.data.layout import Layout
from fleetrul.data.load_options import Records
from fleetrul.data.loading import read_training
from fleetrul.data.simulation import SENSORS, Simulation
from fleetrul.schemas.fleet_responses import UnitSummary

Values: TypeAlias = list[float]
Row: TypeAlias = Mapping[str, object]

SHIFT = timedelta(hours=12)
"""A pump runs or stands idle for a whole shift, and its history has one reading a shift."""

_LAYOUT = Layout(time_unit="hours", every="12h", running_when="running=1")
_SITES = ("Harbour", "Quarry", "Riverside")
_SHIFTS_IN_A_LIFE = {"Aldon": 150, "Brandt": 110}  # By make.
_IDLE_VALUES = {
    "bearing_temp": 21.0,
    "vibration": 0.1,
    "outlet_pressure": 1.0,
    "flow": 0.0,
    "seal_leakage": 0.0,
    "motor_current": 0.0,
}
_COLUMNS = [SENSORS.index(name) for name in _IDLE_VALUES]
_FINDINGS = {"bearing": "Drive-end bearing seized", "seal": "Mechanical seal leaking"}
_OVERHAULED_SHARE = 0.15  # Of lives, which end in a planned overhaul before they can fail.
_SHIFTS_IN_A_RUN = 14  # On average, between stops.
_SHIFTS_IN_REPAIR = 6
_SHIFTS_SILENT = 40


class WorkOrder(NamedTuple):
    """What happened half a shift after the reading numbered `shift`."""

    shift: int
    type: EventType
    mode: str | None
    note: str


@dataclass
class Pump:
    """`shifts` has the sensors' values in each shift up to now, or None where it stood idle.

    `ahead` has those of the rest of its present life, which is numbered `life`.
    """

    name: str
    site: str
    make: str
    random: np.random.Generator
    shifts: list[Values | None] = field(default_factory=list)
    orders: list[WorkOrder] = field(default_factory=list)
    life: int = 0
    ahead: list[Values] = field(default_factory=list)
    silent: bool = False

    def run(self, share: float) -> str | None:
        """Run for that share of a new life, with stops. Returns the mode that it would fail in."""
        whole, mode = self._new_life()
        count = max(1, round(share * len(whole)))
        shifts_in_a_stop = self.random.uniform(1, 9)
        for number, values in enumerate(whole[:count]):
            if number and self.random.random() < 1 / _SHIFTS_IN_A_RUN:
                self.shifts += [None] * (1 + self.random.poisson(shifts_in_a_stop))
            self.shifts.append(values)
        self.life, self.ahead = self.life + 1, whole[count - 1 :]
        return mode

    def fail(self) -> None:
        """Run a new life to its failure, and wait for the repair."""
        mode = self.run(1.0)
        self._order("failed", _FINDINGS[str(mode)], mode)
        self.shifts += [None] * _SHIFTS_IN_REPAIR

    def run_and_renew(self) -> None:
        if self.random.random() < _OVERHAULED_SHARE:
            self.run(self.random.uniform(0.6, 0.9))
            self._order("renewed", "Planned overhaul")
        else:
            self.fail()
            self._order("renewed", "Repaired and tested")

    def values_now(self, life: int, shifts_on: int) -> Values:
        """Its values that many shifts after the history. A later `life` is the user's repair."""
        ahead = self.ahead if life <= self.life else self._new_life()[0]
        return ahead[min(shifts_on, len(ahead) - 1)]

    def _new_life(self) -> tuple[list[Values], str | None]:
        simulation = Simulation(modes=len(_FINDINGS), life=_SHIFTS_IN_A_LIFE[self.make])
        life = simulation.life_of(int(self.random.integers(1_000_000)))
        return life.values[:, _COLUMNS].tolist(), life.mode

    def _order(self, kind: EventType, work: str, mode: str | None = None) -> None:
        note = f"WO-{self.random.integers(10_000, 100_000)}: {work}"
        self.orders.append(WorkOrder(len(self.shifts) - 1, kind, mode, note))


@dataclass(frozen=True)
class Plant:
    """Pumps whose histories end at `now`."""

    pumps: tuple[Pump, ...]
    now: datetime

    @classmethod
    def simulate(cls, prefix: str, size: int, now: datetime, seed: int) -> Self:
        """Pumps at every stage of their second life. The last has failed, and one is silent."""
        random = np.random.default_rng(seed)
        makes = list(_SHIFTS_IN_A_LIFE)
        pumps = tuple(
            Pump(f"{prefix}-{101 + n}", _SITES[n % len(_SITES)], makes[n % len(makes)], random)
            for n in range(size)
        )
        silent, *others, broken = pumps
        for pump in pumps:
            pump.run_and_renew()
        for pump, share in zip(
            others, random.permutation(np.linspace(0.1, 0.97, len(others))), strict=True
        ):
            pump.run(share)
        broken.fail()
        silent.run(0.2)
        silent.silent = True
        return cls(pumps, now)

    def history(self) -> Iterator[Reading]:
        for pump in self.pumps:
            for shift, values in enumerate(pump.shifts):
                reading = Reading(
                    unit=pump.name, time=self._time(pump, shift), sensors=_by_name(values)
                )
                if shift == 0:
                    reading["start"] = self._time(pump, 0)
                    reading["attributes"] = {"site": pump.site, "make": pump.make}
                yield reading

    def events(self) -> Iterator[Event]:
        for pump in self.pumps:
            for shift, kind, mode, note in pump.orders:
                time = self._time(pump, shift + 0.5)
                yield Event(unit=pump.name, time=time, type=kind, mode=mode, note=note)

    def training_histories(self, folder: Path) -> Histories:
        """The pumps' lives, read as `train` reads a plant's exports, which go in `folder`."""
        historian = ({"unit": r["unit"], "time": r["time"], **r["sensors"]} for r in self.history())
        register = (
            {"unit": pump.name, "site": pump.site, "make": pump.make, "start": self._time(pump, 0)}
            for pump in self.pumps
        )
        records = Records(
            events=(_write(folder / "work_orders.csv", self.events()),),
            assets=(_write(folder / "register.csv", register),),
        )
        return read_training(
            [_write(folder / "historian.csv", historian)], _LAYOUT, records=records
        )[0]

    def readings(self, units: Iterable[UnitSummary], now: datetime) -> Iterator[Reading]:
        """A reading of each pump that reports. One that has failed or is retired stands idle."""
        pumps, shifts_on = {pump.name: pump for pump in self.pumps}, (now - self.now) // SHIFT
        for unit in units:
            if (pump := pumps.get(unit.unit)) and not pump.silent:
                values = pump.values_now(unit.life, shifts_on) if unit.status == "running" else None
                yield Reading(unit=pump.name, time=now, sensors=_by_name(values))

    def _time(self, pump: Pump, shift: float) -> str:
        shifts_ago = len(pump.shifts) - 1 - shift + pump.silent * _SHIFTS_SILENT
        return (self.now - shifts_ago * SHIFT).isoformat()


def _by_name(values: Values | None) -> dict[str, float]:
    if values is None:
        return _IDLE_VALUES | {"running": 0}
    return dict(zip(_IDLE_VALUES, values, strict=True)) | {"running": 1}


def _write(path: Path, rows: Iterator[Row]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        first = next(rows)
        writer = csv.DictWriter(file, list(first))
        writer.writeheader()
        writer.writerows([first, *rows])
    return path
