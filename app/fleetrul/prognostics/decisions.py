"""When to repair a unit, given the distribution of its remaining life."""

import math
from dataclasses import dataclass

import numpy as np

from fleetrul.arrays import Array
from fleetrul.errors import InputError
from fleetrul.prognostics.distribution import RulDistribution

# The cheapest time may lie between two knots of the distribution.
_STEPS_PER_SEGMENT = 16
# A smaller share of the cost is within the error of the integration.
_LEAST_SAVING = 1e-3
# In place of a life of zero, so that its cost rate is huge but finite.
_TINY = 1e-100


@dataclass(frozen=True)
class CheapestRepair:
    """The planned repair with the least expected cost per unit of life.

    `time` counts from the last reading, and `risk` is the probability of failing before it.
    `saving` is the share of cost saved against running to failure. Where planning a repair
    saves next to nothing, `run_to_failure` is set and `time` is the distribution's horizon.
    """

    time: float
    risk: float
    cost_rate: float
    saving: float
    run_to_failure: bool


def latest_repair(rul: RulDistribution, risk: float) -> float:
    """The longest wait from the last reading that keeps the probability of failure to `risk`."""
    if not 0 < risk < 1:
        raise InputError(f"The risk is a probability between 0 and 1, such as 0.05, not {risk:g}.")
    return float(rul.quantile(risk))


def cheapest_repair(
    rul: RulDistribution, age: float, planned_cost: float, unplanned_cost: float
) -> CheapestRepair:
    """Age replacement, conditional on what is known of this unit.

    A repair makes the unit as good as new. By the renewal-reward theorem, a repair planned
    after a wait t costs, per unit of life,

        (c_planned · (1 − F(t)) + c_unplanned · F(t)) / (age + E[min(RUL, t)])

    where F is the CDF of the remaining life. A unit that is probably failing already is repaired
    at once: there is no failure left to run to.
    """
    for name, cost in (("a planned", planned_cost), ("an unplanned", unplanned_cost)):
        if not 0 < cost < math.inf:
            raise InputError(f"The cost of {name} repair must be a number above 0, not {cost:g}.")
    waits = _subdivided(rul.times)
    risks = rul.cdf(waits)
    lives = (age + np.cumsum(np.diff(waits) * (1 - (risks[1:] + risks[:-1]) / 2))).clip(_TINY)
    lives = np.concatenate([[max(age, _TINY)], lives])
    cost_scale = max(planned_cost, unplanned_cost)
    rates = (planned_cost / cost_scale * (1 - risks) + unplanned_cost / cost_scale * risks) / lives
    unplanned_rate = float(unplanned_cost / cost_scale / lives[-1])

    overdue = rul.median == 0
    best = 0 if overdue else int(rates.argmin())
    if not overdue and rates[best] >= unplanned_rate * (1 - _LEAST_SAVING):
        return CheapestRepair(rul.horizon, float(risks[-1]), unplanned_rate * cost_scale, 0.0, True)
    rate = float(rates[best])
    return CheapestRepair(
        float(waits[best]),
        float(risks[best]),
        rate * cost_scale,
        max(1 - rate / unplanned_rate, 0.0),
        False,
    )


def _subdivided(knots: Array) -> Array:
    positions = np.arange((len(knots) - 1) * _STEPS_PER_SEGMENT + 1) / _STEPS_PER_SEGMENT
    return np.asarray(np.interp(positions, np.arange(len(knots)), knots))
