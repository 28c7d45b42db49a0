"""The roles of a table's columns, which a model remembers from its training files."""

import math
import re
from collections.abc import Mapping
from dataclasses import field, fields, replace
from typing import Any, Literal, Self

import numpy as np

from fleetrul.arrays import Array, Mask
from fleetrul.data.conditions import Condition, parse_condition
from fleetrul.errors import InputError
from fleetrul.records import record

DATE_ORDERS = ("dmy", "mdy", "ymd")

_RULE = re.compile(r"\s*+(?P<sensor>[^<>]*[^<>\s])\s*(?P<operator>[<>]=?)(?P<threshold>[^<>]+)")
_LISTS = ("conditions", "ignore", "keep", "left_out", "attributes", "text_attributes", "missing")


@record("failure_rule")
class FailureRule:
    """A unit has failed once `sensor` compares to `threshold` as `operator` says."""

    sensor: str
    operator: Literal[">=", ">", "<=", "<"]
    threshold: float

    @classmethod
    def parse(cls, text: str) -> Self:
        """From text such as "increase>=10"."""
        match = _RULE.fullmatch(text.replace("≥", ">=").replace("≤", "<="))
        parts: dict[str, Any] = match.groupdict() if match else {}
        try:
            threshold = float(parts.get("threshold", "nan"))
        except ValueError:
            threshold = math.nan
        if not math.isfinite(threshold):
            raise InputError(
                f'"{text}" is not a failure rule. Give a column, one of >=, >, <= and <, and a '
                "number, in quotes: --fails-at 'wear>=10'."
            )
        return cls(parts["sensor"], parts["operator"], threshold)

    @property
    def rising(self) -> bool:
        return self.operator.startswith(">")

    def is_met(self, values: Array) -> Mask:
        beyond = values > self.threshold if self.rising else values < self.threshold
        return np.asarray(beyond | ((values == self.threshold) & self.operator.endswith("=")))

    def __str__(self) -> str:
        return f"{self.sensor}{self.operator}{self.threshold:.15g}"


@record("sampling")
class Sampling:
    """How raw values become readings, as training found it. See `alignment`.

    Lengths are in seconds, or in the measure of age if that is no time. Periods begin `offset`
    after a multiple of `period`; with a period of 0, each row is a reading. The tags of one scan
    are stamped within `slack` of each other. A `slow` sensor keeps its last value for at most the
    length given, and one logged `on_change` until its next. `running_share` is the fleet's.
    """

    period: float = 0.0
    offset: float = 0.0
    slack: float = 0.0
    slow: dict[str, float] = field(default_factory=dict)
    on_change: tuple[str, ...] = ()
    running_share: float = 1.0

    @property
    def held(self) -> tuple[str, ...]:
        """The sensors whose values are carried forward, and so repeat."""
        return (*self.slow, *self.on_change)


@record("layout")
class Layout:
    """Which column is which. A role that is None is recognised from the file, or absent.

    `time_unit` names the measure of age, such as "cycles" or "hours". Timestamps become ages
    in that measure, counted from the column `start` or else from a unit's first reading.
    `failed` is a column, or "column=value". `keep` names columns that are sensors whatever they
    look like, and `left_out` those that training found no use for. `date_order` to `sheet` settle
    what a file leaves ambiguous. Of the `attributes`, training found `text_attributes` to be
    labels and the others to be numbers. The options from `tags` on are for a plant's exports,
    and `had_events` says that a log cut the training data into lives.
    """

    unit: str | None = None
    time: str | None = None
    failed: str | None = None
    mode: str | None = None
    conditions: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    fails_at: FailureRule | None = None
    time_unit: str | None = None
    start: str | None = None
    keep: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    attributes: tuple[str, ...] = ()
    text_attributes: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    tags: str | None = None
    every: str | None = None
    running_when: str | None = None
    failure_when: str | None = None
    renewal_when: str | None = None
    sampling: Sampling | None = None
    had_events: bool = False

    @property
    def running(self) -> Condition | None:
        """What holds while a unit runs. Without it, units always do."""
        return self.condition("running_when")

    @property
    def running_signal(self) -> str | None:
        return self.running.column if self.running else None

    @property
    def aligns(self) -> bool:
        """Whether raw values must pass through an `Aligner` to become readings."""
        return bool(self.running_when or (self.sampling and self.sampling.period))

    def condition(self, option: str) -> Condition | None:
        text = getattr(self, option)
        return parse_condition(text, flag(option)) if text else None

    @property
    def measured(self) -> tuple[str, ...]:
        """The columns that are read as numbers because a flag or a rule names them."""
        ruled = (self.fails_at.sensor if self.fails_at else None, self.running_signal)
        return (*self.conditions, *self.keep, *filter(None, ruled))

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """From flags, a recipe or `as_options`. A list may be one comma-separated text."""
        given = [f.name for f in fields(cls) if options.get(f.name) is not None]
        layout = cls(**{name: _option(name, options[name]) for name in given})
        for name, choices in (("date_order", DATE_ORDERS), ("decimal", (".", ","))):
            if (value := getattr(layout, name)) not in (None, *choices):
                allowed = " or ".join(f'"{choice}"' for choice in choices)
                raise InputError(f'{flag(name)} must be {allowed}, not "{value}".')
        for name in ("running_when", "failure_when", "renewal_when"):
            layout.condition(name)
        return layout

    def as_options(self) -> dict[str, Any]:
        """The fields that are set, as JSON."""
        return {
            name: list(value) if isinstance(value, tuple) else str(value)
            for name, value in vars(self).items()
            if value and name not in ("sampling", "had_events")
        }

    def over(self, remembered: Self) -> Self:
        """These choices, and a model's where none is made. A sheet belongs to one workbook."""
        chosen = {name: value for name, value in vars(self).items() if value}
        both: dict[str, Any] = {"ignore": remembered.ignore + self.ignore, "sheet": self.sheet}
        return replace(remembered, **chosen | both)


_LEARNED = ("left_out", "text_attributes", "sampling", "had_events")
LAYOUT_OPTIONS = tuple(f.name for f in fields(Layout) if f.name not in _LEARNED)


def flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _option(name: str, value: Any) -> Any:
    if name in _LISTS:
        items = value.split(",") if isinstance(value, str) else value
        if not isinstance(items, list | tuple) or not all(isinstance(i, str) for i in items):
            what = "words" if name == "missing" else "column names"
            raise InputError(f"{flag(name)} must be a list of {what}, not {value!r}.")
        return tuple(dict.fromkeys(item.strip() for item in items if item.strip()))
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{flag(name)} must be some text, not {value!r}.")
    return FailureRule.parse(value) if name == "fails_at" else value.strip()
