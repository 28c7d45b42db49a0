"""What three maintenance policies would have cost over the same lives.

A policy ends a life early by a planned repair, or else the life ends as it really did. What a
repaired unit would have done next is unknown, so policies are compared by their cost for each unit
of the running time that they kept: the renewal-reward ratio. Lives that are still running add
their time and no cost. The plant's own renewals stay in every policy, as nothing says how long
those lives would have lasted.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from fleetrul.arrays import Array, Mask
from fleetrul.backtest.alarms import WatchedLife

# Intervals are tried at steps of 2% of the longest life, between which the cost varies little.
_INTERVALS_TRIED = 50
# An interval that would have ended fewer lives says more of chance than of the interval.
_FEWEST_REPAIRS = 5


class Prices(NamedTuple):
    planned: float
    unplanned: float


class PolicyCost(BaseModel):
    failures: int
    planned_repairs: int = Field(description="The plant's own renewals included.")
    running_time: float = Field(description="Of the lives, until the policy ended them.")
    cost: float = Field(description="At the policy's rate, over all the period's running time.")


class Costs(BaseModel):
    planned_cost: float
    unplanned_cost: float
    plant_renewals: int
    alarms: PolicyCost
    run_to_failure: PolicyCost
    fixed_interval: PolicyCost
    interval: float | None = Field(description="None if none is cheaper than running to failure.")


class Policies:
    def __init__(self, lives: Sequence[WatchedLife], prices: Prices) -> None:
        self._lives, self._prices = lives, prices
        self._entries = np.array([life.entry for life in lives])
        self._ends = np.array([life.history.end for life in lives])
        self._failed = np.array([life.history.failed for life in lives])
        self._renewed = np.array([life.renewed for life in lives])

    def compared(self, probability: float, lead_time: float) -> Costs:
        interval, fixed = self.best_interval()
        return Costs(
            planned_cost=self._prices.planned,
            unplanned_cost=self._prices.unplanned,
            plant_renewals=int(self._renewed.sum()),
            alarms=self.on_alarms(probability, lead_time),
            run_to_failure=self.run_to_failure(),
            fixed_interval=fixed,
            interval=interval,
        )

    def run_to_failure(self) -> PolicyCost:
        return self._cost(np.full(len(self._lives), np.inf))

    def on_alarms(self, probability: float, lead_time: float) -> PolicyCost:
        """A repair `lead_time` after each alarm, those that stood on the first day included."""
        alarms = (life.alarm(probability) for life in self._lives)
        return self._cost(np.array([a.age + lead_time if a else np.inf for a in alarms]))

    def at_interval(self, age: float) -> PolicyCost:
        """As if it had long been in force: lives that were already past `age` are left out."""
        return self._cost(np.full(len(self._lives), age), among=self._entries < age)

    def best_interval(self) -> tuple[float | None, PolicyCost]:
        """The cheapest with hindsight, which no interval chosen on the day could have beaten."""
        best: tuple[float | None, PolicyCost] = None, self.run_to_failure()
        for age in np.linspace(0, self._ends.max(), _INTERVALS_TRIED + 1)[1:-1].tolist():
            repairs = ((self._entries < age) & (age < self._ends)).sum()
            if repairs >= _FEWEST_REPAIRS and (tried := self.at_interval(age)).cost < best[1].cost:
                best = age, tried
        return best

    def _cost(self, repair_ages: Array, among: Mask | bool = True) -> PolicyCost:
        repaired = repair_ages < self._ends
        failures = int((self._failed & ~repaired & among).sum())
        planned = int(((repaired | self._renewed) & among).sum())
        kept = float(((np.minimum(repair_ages, self._ends) - self._entries) * among).sum())
        spent = failures * self._prices.unplanned + planned * self._prices.planned
        whole = float((self._ends - self._entries).sum())
        return PolicyCost(
            failures=failures,
            planned_repairs=planned,
            running_time=kept,
            cost=spent * whole / kept if kept else spent,
        )
