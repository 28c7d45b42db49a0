"""The parametric part of the hazard: a Weibull in age, times a factor for each attribute.

H(age) = rate · age^shape · Π factors, fitted with censoring and late entry. The factors of an
attribute's groups are gamma random effects, whose spread is set by marginal likelihood. An
attribute that tells nothing therefore has factors of 1, and a small group stays near 1.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise, starmap
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

from fleetrul.arrays import Array, Indices, Mask, totals_by
from fleetrul.prognostics.attributes import Attribute
from fleetrul.records import record

_SHAPES = (0.3, 30.0)
# A weak prior on the log shape. Its 95% range is from a constant hazard to sharp wear-out.
_PRIOR_SHAPE = 2.5
_PRIOR_LOG_SHAPE_SD = 0.7
_BANDS = 6  # A numeric attribute is grouped by its quantiles.
_PSEUDO_FAILURES = np.geomspace(0.3, 3000, 17)  # The inverse variances of factors that are tried.
_LEAST_EVIDENCE = 2.0  # The log likelihood that an attribute must gain: 1 in 40 does by chance.
_SWEEPS = 8
_TYPICAL_UNITS = 12


@dataclass(frozen=True, eq=False)
class Kinds:
    """What some units may be: a row for each kind, with its `unit`, its codes and its weight."""

    unit: Indices
    codes: Array
    weights: Array

    @classmethod
    def plain(cls, units: int) -> Self:
        return cls(np.arange(units), np.zeros((units, 0)), np.ones(units))

    def by_unit(self) -> Iterator[slice]:
        edges = accumulate(np.bincount(self.unit).tolist(), initial=0)
        return starmap(slice, pairwise(edges))


@record("hazard_baseline")
class Baseline:
    """Attribute j's code falls in a group by `cuts[j]`, and has the log factor `effects[j]` there.

    `typical` holds the codes of a few units that span the fleet's factors evenly. `names` are the
    attributes that matter.
    """

    log_rate: float
    shape: float
    cuts: tuple[Array, ...]
    effects: tuple[Array, ...]
    typical: Array
    names: tuple[str, ...]

    @classmethod
    def fit(
        cls, lives: tuple[Array, Mask, Array], codes: Array, attributes: Sequence[Attribute]
    ) -> Self:
        """From each unit's end, outcome and entry, and its codes (units, attributes)."""
        ends, failed, entries = lives
        failed = failed & (entries < ends)
        cuts = tuple(_cuts(a, column) for a, column in zip(attributes, codes.T, strict=True))
        groups = [_groups(cut, column) for cut, column in zip(cuts, codes.T, strict=True)]
        effects: list[Array] = [np.zeros(len(cut) + 2) for cut in cuts]
        total = np.zeros(len(ends))
        for _ in range(_SWEEPS if cuts else 1):
            log_rate, shape = _weibull(ends, failed, entries, np.exp(total))
            at_risk = np.exp(log_rate) * (ends**shape - entries**shape)
            for j, group in enumerate(groups):
                total -= effects[j][group]
                expected = totals_by(group, at_risk * np.exp(total), len(effects[j]))
                effects[j] = _log_factors(totals_by(group, failed, len(expected)), expected)
                total += effects[j][group]
        log_rate, shape = _weibull(ends, failed, entries, np.exp(total))
        ranks = (np.arange(_TYPICAL_UNITS) + 0.5) / _TYPICAL_UNITS
        typical = np.empty((_TYPICAL_UNITS, len(cuts)))
        for j, column in enumerate(codes.T):
            known = np.flatnonzero(np.isfinite(column))
            ordered = column[known[np.argsort(total[known], kind="stable")]]
            typical[:, j] = ordered[(ranks * len(known)).astype(int)] if len(known) else 0.0
        names = tuple(a.name for a, effect in zip(attributes, effects, strict=True) if effect.any())
        return cls(log_rate, shape, cuts, tuple(effects), typical, names)

    @cached_property
    def used(self) -> Mask:
        return np.array([effect.any() for effect in self.effects], dtype=bool)

    def plausible(self, codes: Array) -> "Kinds":
        """From units' codes. Where one that matters is lacking, the typical units supply it."""
        doubtful = (np.isnan(codes) & self.used).any(axis=1)
        kinds, counts = list(codes[:, None]), [np.ones(1)] * len(codes)
        for unit in np.flatnonzero(doubtful):
            filled = np.where(np.isnan(codes[unit]), self.typical, codes[unit])
            distinct, count = np.unique(np.where(self.used, filled, 0), axis=0, return_counts=True)
            kinds[unit], counts[unit] = distinct, count / count.sum()
        unit_of = np.repeat(np.arange(len(codes)), list(map(len, kinds)))
        return Kinds(unit_of, np.concatenate(kinds), np.concatenate(counts))

    def log_factors(self, codes: Array) -> Array:
        """Each attribute's log factor (rows, attributes)."""
        factors = np.zeros(codes.shape)
        for j, (cut, effect) in enumerate(zip(self.cuts, self.effects, strict=True)):
            factors[:, j] = effect[_groups(cut, codes[:, j])]
        return factors

    def cumulative(self, ages: Array) -> Array:
        """The cumulative hazard of a unit whose factors are 1."""
        return np.asarray(np.exp(self.log_rate) * ages**self.shape)

    def age_at(self, cumulative: Array) -> Array:
        return np.asarray((cumulative * np.exp(-self.log_rate)) ** (1 / self.shape))


def _cuts(attribute: Attribute, codes: Array) -> Array:
    if attribute.levels:
        return np.arange(len(attribute.levels) - 1.0)
    known = codes[np.isfinite(codes)]
    distinct = np.unique(known)
    if len(distinct) > 2 * _BANDS:
        return np.unique(np.quantile(known, np.arange(1, _BANDS) / _BANDS))
    return np.asarray((distinct[1:] + distinct[:-1]) / 2)


def _groups(cuts: Array, codes: Array) -> Indices:
    """Units with no code form the last group."""
    return np.where(np.isnan(codes), len(cuts) + 1, cuts.searchsorted(codes))


def _weibull(ends: Array, failed: Mask, entries: Array, factors: Array) -> tuple[float, float]:
    """The log rate and shape at the posterior mode. Given the shape, the rate has a closed form."""
    failures, log_lives = max(failed.sum(), 0.5), np.log(ends[failed]).sum()

    def log_rate(shape: float) -> float:
        return float(np.log(failures / (factors @ (ends**shape - entries**shape) + 1e-300)))

    def loss(log_shape: float) -> float:
        shape = float(np.exp(log_shape))
        prior = ((log_shape - np.log(_PRIOR_SHAPE)) / _PRIOR_LOG_SHAPE_SD) ** 2 / 2
        return float(prior - failures * (log_rate(shape) + log_shape) - shape * log_lives)

    shape = float(np.exp(minimize_scalar(loss, bounds=np.log(_SHAPES)).x))
    return log_rate(shape), shape


def _log_factors(observed: Array, expected: Array) -> Array:
    """Posterior means (O + a) / (E + a), with a by the negative binomial likelihood of O.

    Units with no code keep a factor of 1: a code that is absent may be absent because the unit
    failed and left the register.
    """
    observed, expected = observed[:-1], expected[:-1]
    expected = expected * observed.sum() / max(expected.sum(), 1e-300)
    a = _PSEUDO_FAILURES[:, None]
    evidence = gammaln(observed + a) - gammaln(a) + a * np.log(a)
    evidence = (evidence - (observed + a) * np.log(expected + a) + expected).sum(axis=1)
    best = a[evidence.argmax()]
    factors = np.log((observed + best) / (expected + best)) * (evidence.max() > _LEAST_EVIDENCE)
    return np.append(factors, 0.0)
