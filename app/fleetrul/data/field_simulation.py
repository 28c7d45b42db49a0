"""A synthetic fleet in service, as its owner knows it on one day: most units have not failed."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from fleetrul.data.histories import Histories, History, UnitFacts
from fleetrul.data.layout import Layout
from fleetrul.errors import InputError

SENSORS = ("vibration", "oil_temp", "alarms")
ATTRIBUTES = ("make", "site")

_STEP = 14.0  # Days between readings
# The typical age at which a defect begins, by make, and the Weibull shape of that age.
_ONSET = {"Alder": 2200.0, "Birch": 1300.0, "Cedar": 1900.0}
_ONSET_SHAPE = 2.2
_SITES = ("north", "south")  # They make no difference.
_DEFECT_TO_FAILURE = 160.0
_SUDDEN_LIFE = 25_000.0  # The mean age at a failure that gives no sign.
_LOOKS_WORN = 3.4  # Vibration


@dataclass(frozen=True)
class FieldSimulation:
    """Gearboxes, installed over the last `installed` days and read for the last `watched`.

    A unit shows nothing until a defect begins. Its vibration, oil temperature and rate of alarms
    then rise until it fails. Units that failed before the readings began left no record. At each
    reading that looks worn, a mechanic takes the unit out with probability `removal`.
    """

    units: int = 1000
    installed: float = 1600.0
    watched: float = 700.0
    removal: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        if not 1 <= self.units <= 1_000_000:
            raise InputError(f"units must be between 1 and 1000000, not {self.units}.")
        if not 0 <= self.seed <= 2**63:
            raise InputError(f"seed must be between 0 and {2**63}, not {self.seed}.")

    def fleet(self) -> tuple[Histories, dict[str, float]]:
        """The histories, and the true remaining life of each unit that is still in service."""
        units: list[History] = []
        truth = {}
        for number in count():
            if len(units) == self.units:
                break
            random = np.random.default_rng([self.seed, number])
            life = _whole_life(f"gearbox-{len(units) + 1:04d}", random)
            today = float(np.ceil(random.uniform(1, self.installed)))
            seen = (life.times >= today - self.watched) & (life.times <= today)
            taken_out = (life.values[:, 0] > _LOOKS_WORN) & seen
            taken_out &= random.random(len(seen)) < self.removal
            seen &= life.times <= life.times[taken_out].min(initial=np.inf)
            if not seen.any():
                continue
            unit = replace(life, times=life.times[seen], values=life.values[seen])
            if taken_out.any() or life.end > today:
                unit = replace(unit, failed=False, ended=None)
            if not taken_out.any() and life.end > today:
                truth[unit.unit] = life.end - unit.end
            units.append(unit)
        layout = Layout(time_unit="days")
        return Histories(SENSORS, tuple(units), layout=layout, attributes=ATTRIBUTES), truth


def _whole_life(name: str, random: np.random.Generator) -> History:
    """The unit fails at its last reading."""
    make = str(random.choice(list(_ONSET)))
    onset = _ONSET[make] * random.weibull(_ONSET_SHAPE)
    delay = _DEFECT_TO_FAILURE * random.lognormal(0.0, 0.4)
    end = min(onset + delay, random.exponential(_SUDDEN_LIFE))
    times = _STEP * np.arange(1, np.ceil(end / _STEP) + 1)
    defect = np.expm1(2 * np.clip((times - onset) / delay, 0.0, 1.0)) / np.expm1(2)
    vibration = (random.normal(2.4, 0.2) + 3 * defect) * random.lognormal(0, 0.08, len(times))
    oil_temp = random.normal(random.normal(58, 3) + 8 * defect, 2)
    alarms = random.poisson(0.03 * random.lognormal(0, 1) + 1.5 * defect).cumsum()
    facts = UnitFacts({"make": make, "site": str(random.choice(_SITES))})
    return History(
        name, times, np.column_stack([vibration, oil_temp, alarms]).round(2), facts=facts
    )
