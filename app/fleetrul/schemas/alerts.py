"""Alert rules, and the alerts that they open."""

from datetime import datetime
from typing import Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, model_validator

AlertKind: TypeAlias = Literal["risk", "silence", "onset"]
ClosingReason: TypeAlias = Literal[
    "recovered", "failed", "renewed", "retired", "unit_deleted", "rule_changed", "rule_deleted"
]

LONGEST_NOTE = 2000

_LONGEST_TIME = 1e18
_FORMS = (
    '{"within": 30, "probability": 0.5}, {"silent": true}, {"silent_for": 48} or {"onset": true}'
)


class AlertRule(BaseModel):
    """When to open an alert for a unit. Times are in the model's time unit."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    within: float | None = Field(None, gt=0, le=_LONGEST_TIME, description="A time from now.")
    probability: float | None = Field(
        None, gt=0, le=1, description="Alert when failure `within` is at least this likely."
    )
    silent: Literal[True] | None = Field(None, description="Alert on the warning `silent`.")
    silent_for: float | None = Field(
        None, gt=0, le=_LONGEST_TIME, description="Alert after this long with no reading."
    )
    onset: Literal[True] | None = Field(None, description="Alert when wear has begun.")

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = {name for name in AlertRule.model_fields if getattr(self, name) is not None}
        if given not in ({"within", "probability"}, {"silent"}, {"silent_for"}, {"onset"}):
            raise ValueError(f"A rule is one of {_FORMS}")
        return self

    @property
    def kind(self) -> AlertKind:
        if self.onset:
            return "onset"
        return "silence" if self.within is None else "risk"


class StoredRule(AlertRule):
    model_config = ConfigDict(extra="ignore", strict=False)

    name: str
    created: datetime


class RuleList(BaseModel):
    items: list[StoredRule]


class Acknowledgement(BaseModel):
    model_config = ConfigDict(extra="forbid")

    note: str | None = Field(None, max_length=LONGEST_NOTE, pattern=r"^[^\x00]*$")


class Alert(BaseModel):
    id: int
    fleet: str
    unit: str
    life: int
    rule: str
    kind: AlertKind
    status: Literal["open", "closed"]
    message: str = Field(description="Why it opened, for people.")
    probability: float | None = Field(description="The risk when it opened, under a rule on risk.")
    opened: datetime
    acknowledged: datetime | None
    note: str | None
    closed: datetime | None
    reason: ClosingReason | None = Field(description="Why it closed.")


class AlertPage(BaseModel):
    items: list[Alert] = Field(description="Newest first.")
    next: str | None = Field(description="The cursor of the next page.")
    total: int = Field(description="Alerts that match the filters, on all pages.")
