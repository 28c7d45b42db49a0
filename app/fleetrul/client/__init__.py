"""A typed client for a running service. It speaks only HTTP."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any, Literal, NotRequired, Self, TypeAlias, TypedDict, TypeVar

import httpx
from pydantic import BaseModel

from fleetrul.client.connection import Connection, segment
from fleetrul.schemas import fleet_responses, unit_responses
from fleetrul.schemas.fleet_responses import ModelVersion

__all__ = ["Client", "Reading"]

_Answer = TypeVar("_Answer", bound=BaseModel)
_Page = TypeVar("_Page", unit_responses.ReadingPage, fleet_responses.UnitPage)
Time: TypeAlias = float | datetime | str
"""An age, or a timestamp."""


class Reading(TypedDict):
    """`unit` is needed in a bulk load. `start` is when a life with timestamps began."""

    time: Time
    sensors: Mapping[str, float | None]
    unit: NotRequired[str]
    start: NotRequired[datetime | str]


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
    ) -> unit_responses.Receipt:
        """Store one reading of a unit, or several. The receipt holds its fresh prediction."""
        body = readings if isinstance(readings, Mapping) else list(readings)
        path = self._unit(unit, "/readings")
        return self._post(unit_responses.Receipt, path, body, predict=predict, replace=replace)

    def post_bulk(
        self, readings: Iterable[Reading] | bytes, *, replace: bool = False
    ) -> unit_responses.Receipt:
        """Store readings of many units, all or none. Bytes are the content of a file."""
        body = readings if isinstance(readings, bytes) else list(readings)
        return self._post(unit_responses.Receipt, f"{self._root}/readings", body, replace=replace)

    def event(
        self,
        unit: str,
        type: Literal["failed", "renewed", "retired"],
        time: Time | None = None,
        mode: str | None = None,
        life: int | None = None,
    ) -> unit_responses.EventReceipt:
        """Record how a life ended. Naming the `life` makes a repeat safe whatever came between."""
        body = {"type": type, "time": time, "mode": mode, "life": life}
        return self._post(unit_responses.EventReceipt, self._unit(unit, "/events"), body)

    def rul(
        self,
        unit: str,
        *,
        level: float | None = None,
        within: float | None = None,
        version: int | None = None,
    ) -> unit_responses.UnitPrediction:
        path = self._unit(unit, "/rul")
        return self._get(
            unit_responses.UnitPrediction, path, level=level, within=within, version=version
        )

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
    ) -> unit_responses.UnitDecision:
        query = {"risk": risk, "planned_cost": planned_cost, "unplanned_cost": unplanned_cost}
        return self._get(unit_responses.UnitDecision, self._unit(unit, "/decision"), **query)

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

    def delete_reading(self, unit: str, time: Time) -> None:
        self._service.request("DELETE", self._unit(unit, "/readings"), {"time": time})

    def delete_unit(self, unit: str) -> None:
        self._service.request("DELETE", self._unit(unit), {})

    def units(self, **filters: str | float | bool) -> Iterator[fleet_responses.UnitSummary]:
        """The running units, most urgent first. `filters` are those of the route."""
        for page in self._pages(fleet_responses.UnitPage, f"{self._root}/units", **filters):
            yield from page.items

    def forecast(self, within: float, level: float | None = None) -> fleet_responses.FleetForecast:
        path = f"{self._root}/forecast"
        return self._get(fleet_responses.FleetForecast, path, within=within, level=level)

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

    def _get(self, answer: type[_Answer], path: str, **query: Any) -> _Answer:
        return self._service.ask(answer, "GET", path, query)

    def _post(self, answer: type[_Answer], path: str, body: object, **query: Any) -> _Answer:
        return self._service.ask(answer, "POST", path, query, body)

    def _pages(self, answer: type[_Page], path: str, **query: Any) -> Iterator[_Page]:
        yield (page := self._get(answer, path, **query))
        while page.next is not None:
            yield (page := self._get(answer, path, **query | {"cursor": page.next}))
