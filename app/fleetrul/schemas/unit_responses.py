"""What the service says about a unit. Times are ages, in the measure that the model learned."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, Literal, TypeAlias

from pydantic import BaseModel, Field

from fleetrul.notices import Notice

Status: TypeAlias = Literal["running", "failed", "retired"]


def when_known(description: str | None = None) -> Any:
    """A field that is left out of the JSON where it does not apply."""
    return Field(None, description=description, exclude_if=lambda value: value is None)


class Caution(BaseModel):
    code: str = Field(description="Stable, for programs.")
    message: str


def cautions(notices: Iterable[Notice]) -> list[Caution]:
    return [Caution(code=code, message=message) for code, message in notices]


class ModelUsed(BaseModel):
    version: int
    method: str


class Rul(BaseModel):
    """Remaining useful life from the last reading, with a central interval."""

    median: float
    mean: float
    lower: float
    upper: float
    level: float


class Dates(BaseModel):
    """The remaining life on the calendar."""

    median: datetime
    lower: datetime
    upper: datetime
    more_than: datetime | None = when_known("Shown in the median's place, as `more_than` is.")
    onset: datetime | None = when_known("About when wear began.")


class FailureWithin(BaseModel):
    time: float
    probability: float
    until: datetime | None = when_known("The end of that time, when it counts from `at`.")


MORE_THAN = "The median lies beyond what training saw. Show this, which the data supports, instead."
LAST_SEEN = "When a unit with timestamps was last read or, before its first reading, renewed."
ONSET = "The age at which wear began, once a model that looks for late onset is 95% sure."
USAGE = "The hours a day that the unit is taken to run, where its age is running time."


class AboutUnit(BaseModel):
    fleet: str
    unit: str
    time: float = Field(description="The unit's age at its last reading.")
    readings: int = Field(description="Readings in its present life.")
    status: Status
    model: ModelUsed
    warnings: list[Caution]
    last_seen: datetime | None = when_known(LAST_SEEN)
    onset: float | None = when_known(ONSET)


class UnitPrediction(AboutUnit):
    rul: Rul
    more_than: float | None = when_known(MORE_THAN)
    dates: Dates | None = when_known()
    usage: float | None = when_known(USAGE)
    modes: dict[str, float] = Field(description="The probability of failing in each mode.")
    within: FailureWithin | None = when_known()


class Receipt(BaseModel):
    """The readings are on disk."""

    accepted: int = Field(description="Readings that were new, or replaced others.")
    duplicates: int = Field(description="Readings that were already stored.")
    warnings: list[Caution] = Field([], exclude_if=lambda warnings: not warnings)
    prediction: UnitPrediction | None = when_known()


class Quantile(BaseModel):
    level: float
    rul: float


class Curves(BaseModel):
    """Curves at the distribution's `times`. Failure that is due now is in `cdf`, not `density`."""

    rul: Rul
    density: list[float]
    cdf: list[float]
    quantiles: list[Quantile]
    mass_beyond_horizon: float = Field(description="Probability of outlasting what is foreseen.")


class ModeCurves(Curves):
    """The remaining life if the unit fails in this mode."""

    probability: float


class UnitDistribution(Curves, AboutUnit):
    times: list[float] = Field(description="Times from the last reading.")
    modes: dict[str, ModeCurves]
    usage: float | None = when_known(USAGE)


class PastPrediction(BaseModel):
    time: float
    readings: int
    rul: Rul
    more_than: float | None = when_known(MORE_THAN)
    modes: dict[str, float]


class PredictionHistory(AboutUnit):
    """What this model version says given only the readings up to each time."""

    items: list[PastPrediction]


class HealthForecast(BaseModel):
    """The index ahead, with a 90% band."""

    times: list[float]
    index: list[float]
    lower: list[float]
    upper: list[float]


class Threshold(BaseModel):
    """The index at which the unit fails: a Gaussian, and its 90% interval."""

    mean: float
    sd: float
    lower: float
    upper: float


class UnitHealth(AboutUnit):
    name: str = Field(description="What the index is.")
    rising: bool = Field(description="Whether wear moves the index up.")
    times: list[float]
    index: list[float]
    forecast: HealthForecast
    threshold: Threshold | None = Field(description="Null for an index that has none.")
    index_status: Literal["running", "failed"] | None = Field(
        description="The state that the index implies, from methods that judge it."
    )


class SensorPart(BaseModel):
    sensor: str
    weight: float = Field(description="Change in the index per standard deviation.")
    contribution: float = Field(description="How far it has moved this unit's index since new.")


class PastUnit(BaseModel):
    unit: str
    weight: float
    life: float
    failed: bool
    mode: str | None


class UnitExplanation(AboutUnit):
    sensors: list[SensorPart]
    similar_units: list[PastUnit]


class LatestRepair(BaseModel):
    risk: float = Field(description="The accepted probability of failing first.")
    time: float = Field(description="From the last reading.")
    date: datetime | None = when_known()


class CheapestRepair(BaseModel):
    time: float = Field(description="From the last reading.")
    date: datetime | None = when_known()
    risk: float = Field(description="The probability of failing first.")
    cost_rate: float = Field(description="Expected cost per unit of time in service.")
    saving: float = Field(description="The share of the cost of running to failure that is saved.")
    run_to_failure: bool = Field(description="No planned repair is cheaper than waiting.")


class UnitDecision(AboutUnit):
    latest: LatestRepair
    cheapest: CheapestRepair | None = Field(description="Null unless both costs are given.")
    usage: float | None = when_known(USAGE)


class LifeEvent(BaseModel):
    type: Literal["failed", "retired", "renewed"]
    life: int
    time: float | str | None
    mode: str | None
    note: str | None


class LifeRecord(BaseModel):
    """Times are as they were sent: ages, or timestamps."""

    life: int
    status: Literal["running", "failed", "retired", "renewed"]
    readings: int
    start: str | None = Field(description="The stated start, for a life with timestamps.")
    first_time: float | str | None
    last_time: float | str | None
    ended: float | str | None
    mode: str | None
    events: list[LifeEvent] = []
    thinned: bool = Field(
        False,
        description="The retention policy has removed some of its readings.",
        exclude_if=lambda thinned: not thinned,
    )


class UnitDetail(BaseModel):
    fleet: str
    unit: str
    status: Status
    life: int = Field(description="The number of the present life, from 1.")
    readings: int = Field(description="Readings in the present life.")
    lives: list[LifeRecord] = Field(description="Every life, oldest first.")
    attributes: dict[str, str | float] = {}


class EventReceipt(UnitDetail):
    duplicate: bool = Field(description="The event was already recorded, and nothing changed.")


class StoredReading(BaseModel):
    time: float | str
    sensors: dict[str, float | None]


class ReadingPage(BaseModel):
    life: int
    items: list[StoredReading]
    next: str | None = Field(description="The cursor of the next page.")


class Deleted(BaseModel):
    deleted: int
