"""A typed client for a running service. It speaks only HTTP."""

import uuid
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any, Literal, NotRequired, Self, TypeAlias, TypedDict, TypeVar

import httpx
from pydantic import BaseModel

from fleetrul.client.connection import Connection, segment
from fleetrul.schemas import fleet_responses, ingestion, unit_responses
from fleetrul.schemas.alerts import Alert, AlertPage, RuleList, StoredRule
from fleetrul.schemas.fleet_responses import ModelVersion

__all__ = ["Client", "Event", "Reading"]

_Answer = TypeVar("_Answer", bound=BaseModel)
_Page = TypeVar("_Page", unit_responses.ReadingPage, fleet_responses.UnitPage, AlertPage)
Time: TypeAlias = float | datetime | str
"""An age, or a timestamp."""
Attributes: TypeAlias = Mapping[str, str | float | None]
EventType: TypeAlias = Literal["failed", "renewed", "retired"]
Filter: TypeAlias = str | float | bool | datetime | list[str]


class Reading(TypedDict):
    """`unit` is needed in a bulk load. `start` is when a life with timestamps began."""

    time: Time
    sensors: Mapping[str, float | None]
    unit: NotRequired[str]
    start: NotRequired[datetime | str]
    attributes: NotRequired[Attributes]


class Event(TypedDict):
    """One of many events. The fields are the arguments of `Client.event`."""

    unit: str
    type: EventType
    time: NotRequired[Time | None]
    mode: NotRequired[str | None]
    life: NotRequired[int | None]
    note: NotRequired[str | None]


class Client:
    """Calls the service at `url` about one `fleet`. It may be shared between threads.

    `key` defaults to FLEETRUL_API_KEY. A request that may safely be repeated is tried up to
    `retries` more times while the service is away or busy. Refusals are raised as the errors
    in `fleetrul.errors`, with the service's message.
    """

    def __init__(
        self,
        url: str,
        fleet: str,
        *,
        key: str | None = None,
        timeout: float = 60.0,
        retries: int = 6,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._service = Connection(url, key, timeout, retries, transport)
        self._root = f"/v1/fleets/{segment(fleet)}"

    def close(self) -> None:
        self._service.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def post(
        self,
        unit: str,
        readings: Reading | Iterable[Reading],
        *,
        predict: bool = True,
        replace: bool = False,
        merge: bool = False,
        life: int | None = None,
    ) -> unit_responses.Receipt:
        """Store one reading of a unit, or several. The receipt holds its fresh prediction."""
        body = readings if isinstance(readings, Mapping) else list(readings)
        path = self._unit(unit, "/readings")
        query = {"predict": predict, "replace": replace, "merge": merge, "life": life}
        return self._post(unit_responses.Receipt, path, body, **query)

    def post_bulk(
        self, readings: Iterable[Reading] | bytes, *, replace: bool = False, merge: bool = False
    ) -> unit_responses.Receipt:
        """Store readings of many units, all or none. Bytes are the content of a file."""
        body = readings if isinstance(readings, bytes) else list(readings)
        return self._post(
            unit_responses.Receipt, f"{self._root}/readings", body, replace=replace, merge=merge
        )

    def set_attributes(self, unit: str, attributes: Attributes) -> ingestion.UnitAttributes:
        """Give a unit these attributes, in place of all that it had."""
        path = self._unit(unit, "/attributes")
        return self._service.ask(ingestion.UnitAttributes, "PUT", path, {}, attributes)

    def post_attributes(self, by_unit: Mapping[str, Attributes]) -> ingestion.BulkReceipt:
        """Set attributes of many units. Those not named stay, and None removes one."""
        body = [{"unit": unit, "attributes": given} for unit, given in by_unit.items()]
        return self._post(ingestion.BulkReceipt, f"{self._root}/attributes", body)

    def event(
        self,
        unit: str,
        type: EventType,
        time: Time | None = None,
        mode: str | None = None,
        life: int | None = None,
        *,
        note: str | None = None,
        replace: bool = False,
        idempotency_key: str | None = None,
    ) -> unit_responses.EventReceipt:
        """Record how a life ended.

        The client's own retries are always safe. To make another call safe too, whatever came
        between, name the `life` or give a key of your own, such as a work order's number.
        """
        given = {"type": type, "time": time, "mode": mode, "life": life, "note": note}
        body = {name: value for name, value in given.items() if value is not None}
        path, query = self._unit(unit, "/events"), {"replace": replace}
        return self._once(unit_responses.EventReceipt, "POST", path, query, body, idempotency_key)

    def post_events(
        self, events: Iterable[Event], *, replace: bool = False
    ) -> ingestion.BulkReceipt:
        """Record events of many units, all or none. Those of unknown units are `unmatched`."""
        path = f"{self._root}/events"
        return self._once(ingestion.BulkReceipt, "POST", path, {"replace": replace}, list(events))

    def events(self, unit: str) -> list[unit_responses.LifeEvent]:
        return self._get(ingestion.EventList, self._unit(unit, "/events")).items

    def delete_event(
        self, unit: str, type: EventType, life: int | None = None
    ) -> unit_responses.UnitDetail:
        """Take back the event that ended `life`, or else the unit's latest."""
        path, query = self._unit(unit, "/events"), {"type": type, "life": life}
        return self._once(unit_responses.UnitDetail, "DELETE", path, query)

    def rul(
        self,
        unit: str,
        *,
        level: float | None = None,
        within: float | None = None,
        version: int | None = None,
        at: datetime | str | None = None,
        usage: float | None = None,
    ) -> unit_responses.UnitPrediction:
        """`at` fixes the clock, and `usage` supposes so many running hours a day."""
        query = {"level": level, "within": within, "version": version, "at": at, "usage": usage}
        return self._get(unit_responses.UnitPrediction, self._unit(unit, "/rul"), **query)

    def distribution(self, unit: str) -> unit_responses.UnitDistribution:
        return self._get(unit_responses.UnitDistribution, self._unit(unit, "/rul/distribution"))

    def history(self, unit: str, points: int | None = None) -> unit_responses.PredictionHistory:
        return self._get(
            unit_responses.PredictionHistory, self._unit(unit, "/rul/history"), points=points
        )

    def health(self, unit: str) -> unit_responses.UnitHealth:
        return self._get(unit_responses.UnitHealth, self._unit(unit, "/health"))

    def explanation(self, unit: str) -> unit_responses.UnitExplanation:
        return self._get(unit_responses.UnitExplanation, self._unit(unit, "/explanation"))

    def decision(
        self,
        unit: str,
        *,
        risk: float | None = None,
        planned_cost: float | None = None,
        unplanned_cost: float | None = None,
        usage: float | None = None,
    ) -> unit_responses.UnitDecision:
        query = {"risk": risk, "planned_cost": planned_cost, "unplanned_cost": unplanned_cost}
        return self._get(
            unit_responses.UnitDecision, self._unit(unit, "/decision"), **query, usage=usage
        )

    def unit(self, unit: str) -> unit_responses.UnitDetail:
        return self._get(unit_responses.UnitDetail, self._unit(unit))

    def readings(
        self, unit: str, life: int | None = None
    ) -> Iterator[unit_responses.StoredReading]:
        """Every reading of a life, by default the present one, in order of time."""
        for page in self._pages(
            unit_responses.ReadingPage, self._unit(unit, "/readings"), life=life
        ):
            yield from page.items

    def series(
        self, unit: str, points: int | None = None, life: int | None = None
    ) -> ingestion.UnitSeries:
        """Each sensor's stored values, thinned for a chart, with idle time and events."""
        return self._get(
            ingestion.UnitSeries, self._unit(unit, "/series"), points=points, life=life
        )

    def delete_reading(self, unit: str, time: Time) -> None:
        self._service.request("DELETE", self._unit(unit, "/readings"), {"time": time})

    def delete_unit(self, unit: str) -> None:
        self._service.request("DELETE", self._unit(unit), {})

    def units(self, **filters: Filter) -> Iterator[fleet_responses.UnitSummary]:
        """The running units, most urgent first. `filters` are those of the route."""
        for page in self._pages(fleet_responses.UnitPage, f"{self._root}/units", **filters):
            yield from page.items

    def forecast(
        self, within: float, level: float | None = None, **filters: Filter
    ) -> fleet_responses.FleetForecast:
        """`filters` are those of the route, such as `group_by`, `attribute` and `at`."""
        path = f"{self._root}/forecast"
        return self._get(fleet_responses.FleetForecast, path, within=within, level=level, **filters)

    def set_alert_rule(self, name: str, **rule: float | bool) -> StoredRule:
        """Give `within` and `probability`, or `silent=True`, or `silent_for`."""
        return self._service.ask(StoredRule, "PUT", self._rule(name), {}, rule)

    def alert_rules(self) -> list[StoredRule]:
        return self._get(RuleList, f"{self._root}/alert-rules").items

    def delete_alert_rule(self, name: str) -> None:
        self._service.request("DELETE", self._rule(name), {})

    def alerts(self, **filters: Filter) -> Iterator[Alert]:
        """The open alerts, newest first. `filters` are those of the route."""
        for page in self._pages(AlertPage, f"{self._root}/alerts", **filters):
            yield from page.items

    def acknowledge(self, alert: int, note: str | None = None) -> Alert:
        return self._post(Alert, f"{self._root}/alerts/{alert:d}/acknowledge", {"note": note})

    def accuracy(self) -> fleet_responses.ServiceAccuracy:
        return self._get(fleet_responses.ServiceAccuracy, f"{self._root}/accuracy")

    def models(self) -> list[ModelVersion]:
        """The versions and their cards, newest first."""
        return self._get(fleet_responses.ModelList, f"{self._root}/models").items

    def download_model(self, version: int) -> bytes:
        return self._service.request("GET", f"{self._root}/models/{version}/file", {}).content

    def upload_model(self, content: bytes, *, activate: bool = True) -> ModelVersion:
        """Store an exported model as the next version. Never repeated once it may have arrived."""
        path, query = f"{self._root}/models", {"activate": activate}
        return self._service.ask(ModelVersion, "POST", path, query, content, repeatable=False)

    def activate(self, version: int) -> ModelVersion:
        return self._post(ModelVersion, f"{self._root}/models/{version}/activate", None)

    def _unit(self, unit: str, rest: str = "") -> str:
        return f"{self._root}/units/{segment(unit)}{rest}"

    def _rule(self, name: str) -> str:
        return f"{self._root}/alert-rules/{segment(name)}"

    def _once(
        self,
        answer: type[_Answer],
        method: str,
        path: str,
        query: Mapping[str, Any],
        body: object = None,
        key: str | None = None,
    ) -> _Answer:
        """A request that the service carries out once, however often it is retried."""
        key = key or str(uuid.uuid4())
        return self._service.ask(answer, method, path, query, body, idempotency_key=key)

    def _get(self, answer: type[_Answer], path: str, **query: Any) -> _Answer:
        return self._service.ask(answer, "GET", path, query)

    def _post(self, answer: type[_Answer], path: str, body: object, **query: Any) -> _Answer:
        return self._service.ask(answer, "POST", path, query, body)

    def _pages(self, answer: type[_Page], path: str, **query: Any) -> Iterator[_Page]:
        yield (page := self._get(answer, path, **query))
        while page.next is not None:
            yield (page := self._get(answer, path, **query | {"cursor": page.next}))
