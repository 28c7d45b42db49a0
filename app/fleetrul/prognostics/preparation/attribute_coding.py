"""Takes a unit's attributes from its facts, or from its readings, into its state."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Self

import numpy as np

from fleetrul.arrays import Array
from fleetrul.data.histories import Histories
from fleetrul.notices import Notice
from fleetrul.prognostics.attributes import Attribute
from fleetrul.prognostics.state import State
from fleetrul.records import record


@record("attribute_coding")
class AttributeCoding:
    """A numeric attribute may also come with the readings, as one of `columns`.

    The first value given stands, and the unit's facts come before its readings.
    """

    attributes: tuple[Attribute, ...] = ()

    @classmethod
    def fit(cls, histories: Histories) -> Self:
        facts = [unit.facts.attributes for unit in histories.units]
        fitted = (
            Attribute.fit(name, (known[name] for known in facts if name in known))
            for name in histories.attributes
        )
        return cls(tuple(filter(None, fitted)))

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(attribute.name for attribute in self.attributes if not attribute.levels)

    def start(self, facts: Mapping[str, str | float]) -> State:
        if not self.attributes:
            return {}
        codes = [a.code(facts[a.name]) if a.name in facts else np.nan for a in self.attributes]
        given = [attribute.name in facts for attribute in self.attributes]
        return {"attributes": np.array(codes), "attributes_given": np.array(given, dtype=float)}

    def update(self, state: State, values: Array) -> State:
        """The state after readings of `columns`."""
        if not self.attributes:
            return {}
        codes, given = state["attributes"].copy(), state["attributes_given"].copy()
        numeric = [place for place, a in enumerate(self.attributes) if not a.levels]
        for place, column in zip(numeric, values.T, strict=True):
            if not given[place] and len(present := column[~np.isnan(column)]):
                codes[place], given[place] = self.attributes[place].code(present[0]), 1.0
        return {"attributes": codes, "attributes_given": given}

    def warnings(self, state: State, used: Collection[str]) -> Iterator[Notice]:
        """About the attributes in `used` that have no code."""
        lacking: Sequence[list[str]] = ([], [])
        for place, attribute in enumerate(self.attributes):
            if attribute.name in used and np.isnan(state["attributes"][place]):
                lacking[int(state["attributes_given"][place])].append(attribute.name)
        absent, unseen = map(", ".join, lacking)
        wider = "so the answer spans the values that the fleet has"
        if absent:
            yield Notice("attribute_missing", f"The unit's {absent} is not known, {wider}.")
        if unseen:
            yield Notice("attribute_unseen", f"Training never saw this {unseen}, {wider}.")
