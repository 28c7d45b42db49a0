"""What the service says about a whole fleet."""

from datetime import datetime

from pydantic import BaseModel, Field

from fleetrul.evaluation.metrics import Accuracy, Band
from fleetrul.methods.card import CoveragePoint, ModelCard
from fleetrul.schemas.unit_responses import Caution, ModelUsed, Rul, Status


class FleetSummary(BaseModel):
    name: str
    model: ModelUsed | None = Field(description="The active version, if there is one.")
    versions: int
    time_unit: str | None
    units: int


class FleetList(BaseModel):
    items: list[FleetSummary]


class ModelVersion(BaseModel):
    fleet: str
    version: int
    method: str
    active: bool
    created: datetime
    card: ModelCard


class ModelList(BaseModel):
    items: list[ModelVersion] = Field(description="Newest first.")


class LastPrediction(BaseModel):
    """A unit's last computed prediction. Its parts are null until there has been one."""

    time: float | None = None
    model: ModelUsed | None = None
    rul: Rul | None = None
    mode: str | None = Field(None, description="The likeliest failure mode.")
    modes: dict[str, float] = {}
    warnings: list[Caution] = []


class UnitSummary(LastPrediction):
    unit: str
    status: Status
    life: int
    readings: int
    stale: bool = Field(description="Newer readings or a newer model are not reflected yet.")


class Totals(BaseModel):
    """Counts over the whole fleet, whatever the filters."""

    units: int
    by_status: dict[str, int]
    by_mode: dict[str, int] = Field(description="Running units by likeliest mode.")
    by_warning: dict[str, int] = Field(description="Running units by warning code.")
    with_warnings: int = Field(description="Running units with any warning.")


class AboutFleet(BaseModel):
    fleet: str
    model: ModelUsed
    time_unit: str | None
    trailing: bool = Field(description="Whether some predictions are still being refreshed.")
    stale_units: int = Field(description="How many.")


class UnitPage(AboutFleet):
    items: list[UnitSummary]
    next: str | None = Field(description="The cursor of the next page.")
    total: int = Field(description="Units that match the filters, on all pages.")
    totals: Totals


class FailureCount(BaseModel):
    expected: float
    lower: int
    upper: int


class FailureCountAt(FailureCount):
    time: float


class FleetForecast(FailureCount, AboutFleet):
    """Failures among running units, each counted from its last reading, if none is repaired.

    The interval takes units to fail independently.
    """

    within: float
    level: float
    units: int = Field(description="Running units that have a prediction.")
    modes: dict[str, FailureCount]
    curve: list[FailureCountAt] = Field(description="The count by each time up to `within`.")


class ScoredFailure(BaseModel):
    unit: str
    life: int
    age: float = Field(description="Age at failure.")
    mode: str | None = Field(description="As reported with the failure.")
    predicted_mode: str = Field(description="The likeliest mode at the last prediction scored.")
    version: int
    accuracy: Accuracy


class ServiceAccuracy(BaseModel):
    """Predictions replayed over the lives that most recently failed in service."""

    fleet: str
    failures: int = Field(description="All failures that have readings.")
    units: int = Field(description="The failures scored.")
    overall: Accuracy | None
    by_true_rul: list[Band]
    calibration_curve: list[CoveragePoint]
    items: list[ScoredFailure] = Field(description="The failures scored, latest first.")
    warnings: list[Caution]
