"""A test on one column, as users write it: Running=ON, Current>5, Type=Overhaul,Replacement."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.data.words import as_number, key
from fleetrul.errors import InputError

_FORM = re.compile(r"(?P<column>[^<>=]*?[^<>=!\s])\s*(?P<operator>!=|[<>=]=?)(?P<values>[^<>=]*)")
_COMPARISONS = {">": np.greater, ">=": np.greater_equal, "<": np.less, "<=": np.less_equal}


@dataclass(frozen=True)
class Condition:
    """`column` equals one of `values` or none of them, or compares with the one value."""

    column: str
    operator: str
    values: tuple[str, ...]

    @property
    def on_words(self) -> bool:
        """Whether some value stands for no number, as "Producing" does not."""
        return any(as_number(value) is None for value in self.values)

    def accepts(self, label: str) -> bool:
        """Whether a cell meets the condition. Case and punctuation do not matter in words."""
        number = as_number(label)
        if self.operator in _COMPARISONS:
            return number is not None and bool(self.holds(np.array(number)))
        if number is not None and number in map(as_number, self.values):
            equal = True
        else:  # The commas may be part of one value.
            words = [value for value in self.values if as_number(value) is None]
            equal = bool(words) and key(label) in map(key, [*words, ",".join(self.values)])
        return equal == (self.operator == "=")

    def state_of(self, label: str) -> float:
        """The number that a cell is read as, in a column of words. 1 and 0 stand for themselves."""
        return float(label == "1" if label in ("0", "1") else self.accepts(label))

    def holds(self, numbers: Array) -> Mask:
        """Whether each number meets it. A column of words is read as 1 where it does, else 0."""
        if self.on_words:
            return np.asarray(numbers == 1)
        targets = np.array([as_number(value) for value in self.values], dtype=float)
        if self.operator in _COMPARISONS:
            return np.asarray(_COMPARISONS[self.operator](numbers, targets[0]))
        return np.isin(numbers, targets, invert=self.operator == "!=")

    def __str__(self) -> str:
        return f"{self.column}{self.operator}{','.join(self.values)}"


@lru_cache(maxsize=256)
def parse_condition(text: str, flag: str) -> Condition:
    plain = text.strip().replace("≥", ">=").replace("≤", "<=").replace("≠", "!=")
    if match := _FORM.fullmatch(plain):
        values = tuple(value.strip() for value in match["values"].split(","))
        found = Condition(match["column"], match["operator"].replace("==", "="), values)
        compares = found.operator in _COMPARISONS
        if not compares or (len(values) == 1 and not found.on_words):
            return found
    raise InputError(
        f'"{text}" is not a condition for {flag}. Give a column, then = or != and one or more '
        f"values, or >, >=, < or <= and a number, in quotes: {flag} 'State=A,B' or 'Current>5'."
    )
