"""What the service answers about events, attributes and raw values."""

from pydantic import BaseModel, Field

from fleetrul.schemas.unit_responses import Caution, LifeEvent

LONGEST_NOTE = 2000
"""Of an event, in characters."""


class EventList(BaseModel):
    items: list[LifeEvent] = Field(description="Oldest first.")


class BulkReceipt(BaseModel):
    """The events or attributes are on disk."""

    accepted: int = Field(description="Items that changed what is stored.")
    duplicates: int = Field(description="Items that were already stored.")
    unmatched: int = Field(0, description="Events that were left out, as no such unit exists.")
    warnings: list[Caution] = Field([], exclude_if=lambda warnings: not warnings)


class UnitAttributes(BaseModel):
    fleet: str
    unit: str
    attributes: dict[str, str | float]
    warnings: list[Caution]


class Interval(BaseModel):
    start: float | str
    end: float | str


class SensorSeries(BaseModel):
    times: list[float | str]
    values: list[float]


class UnitSeries(BaseModel):
    """Stored values, thinned for a chart. Times are as they were sent: ages, or timestamps."""

    fleet: str
    unit: str
    sensors: dict[str, SensorSeries]
    idle: list[Interval] = Field(description="When the model's running rule was not met.")
    events: list[LifeEvent] = Field(description="Those of the lives shown.")
    thinned: bool = Field(description="Whether some stored values were left out.")
