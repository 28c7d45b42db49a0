"""What the service says about a whole fleet."""

from datetime import datetime

from pydantic import BaseModel, Field

from fleetrul.evaluation.metrics import Accuracy, Band
from fleetrul.evaluation.risk import RiskReport
from fleetrul.methods.card import CoveragePoint, ModelCard
from fleetrul.schemas.unit_responses import (
    LAST_SEEN,
    MORE_THAN,
    ONSET,
    USAGE,
    Caution,
    Dates,
    ModelUsed,
    Rul,
    Status,
    when_known,
)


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
    more_than: float | None = when_known(MORE_THAN)
    last_seen: datetime | None = when_known(LAST_SEEN)
    onset: float | None = when_known(ONSET)
    dates: Dates | None = when_known()
    usage: float | None = when_known(USAGE)
    mode: str | None = Field(None, description="The likeliest failure mode.")
    modes: dict[str, float] = {}
    warnings: list[Caution] = []


class UnitSummary(LastPrediction):
    unit: str
    status: Status
    life: int
    readings: int
    stale: bool = Field(description="Newer readings or a newer model are not reflected yet.")
    attributes: dict[str, str | float] = {}
    risk: float | None = when_known("The probability of failing in the page's `within`.")
    open_alerts: int = 0


class Totals(BaseModel):
    """Counts over the whole fleet, whatever the filters."""

    units: int
    by_status: dict[str, int]
    by_mode: dict[str, int] = Field(description="Running units by likeliest mode.")
    by_warning: dict[str, int] = Field(description="Running units by warning code.")
    with_warnings: int = Field(description="Running units with any warning.")


class Feed(BaseModel):
    last_seen: datetime = Field(description="The latest reading of any running unit.")
    stopped: bool = Field(description="No unit has reported for much longer than is usual.")
    message: str | None = when_known("What to tell people, if it has stopped.")


class AboutFleet(BaseModel):
    fleet: str
    model: ModelUsed
    time_unit: str | None
    trailing: bool = Field(description="Whether some predictions are still being refreshed.")
    stale_units: int = Field(description="How many.")
    as_of: datetime | None = Field(
        None, description="What risks and silence count from. Null if no unit has timestamps."
    )
    feed: Feed | None = None


class UnitGroup(BaseModel):
    value: str | None = Field(description="Of the attribute. Null for units that have none.")
    units: int
    expected: float | None = when_known("Failures among them in `within`.")


class UnitPage(AboutFleet):
    items: list[UnitSummary]
    next: str | None = Field(description="The cursor of the next page.")
    total: int = Field(description="Units that match the filters, on all pages.")
    totals: Totals
    within: float | None = when_known("The time ahead that each unit's `risk` covers.")
    groups: list[UnitGroup] | None = when_known("The units that match, by `group_by`.")


class AttributeValue(BaseModel):
    value: str
    units: int


class Attribute(BaseModel):
    name: str
    distinct: int = Field(description="How many different values it has.")
    values: list[AttributeValue] = Field(description="The commonest, up to 100.")


class AttributeList(BaseModel):
    items: list[Attribute]


class FailureCount(BaseModel):
    expected: float
    lower: int
    upper: int


class FailureCountAt(FailureCount):
    time: float


class GroupForecast(FailureCount):
    value: str | None = Field(description="Of the attribute. Null for units that have none.")
    units: int


class FleetForecast(FailureCount, AboutFleet):
    """Failures among running units, counted from `as_of`, if none is repaired.

    The interval takes units to fail independently.
    """

    within: float
    level: float
    units: int = Field(description="Running units that have a prediction.")
    modes: dict[str, FailureCount]
    curve: list[FailureCountAt] = Field(description="The count by each time up to `within`.")
    until: datetime | None = when_known("The end of `within`.")
    groups: list[GroupForecast] | None = when_known("By `group_by`, most failures first.")


class ScoredFailure(BaseModel):
    unit: str
    life: int
    age: float = Field(description="Age at failure.")
    mode: str | None = Field(description="As reported with the failure.")
    predicted_mode: str = Field(description="The likeliest mode at the last prediction scored.")
    version: int
    accuracy: Accuracy


class ServiceAccuracy(RiskReport):
    """Predictions replayed over the lives in service: the latest failures, and running ones."""

    fleet: str
    failures: int = Field(description="All failures that have readings.")
    units: int = Field(description="The failures scored.")
    overall: Accuracy | None
    by_true_rul: list[Band]
    calibration_curve: list[CoveragePoint]
    items: list[ScoredFailure] = Field(description="The failures scored, latest first.")
    warnings: list[Caution]
