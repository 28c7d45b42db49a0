"""A unit's attributes: what describes it and does not change, such as its make, size or site."""

import math
from collections.abc import Iterator, Mapping
from typing import TypeAlias

from fleetrul.data.layout import Layout
from fleetrul.data.names import find, match_attributes, shortened, suggestion, tidy
from fleetrul.errors import InputError
from fleetrul.notices import Notice
from fleetrul.service.names import check_name
from fleetrul.storage.units import Attributes

AttributeChanges: TypeAlias = dict[str, str | float | None]
"""Values by name. None removes the attribute."""

MOST_ATTRIBUTES = 100
"""For a unit. They are read with every one of its readings."""


def checked_attributes(unit: str, given: Mapping[str, str | float | None]) -> AttributeChanges:
    """Tidied as the cells of a file are."""
    _check_count(unit, len(given))
    changes: AttributeChanges = {}
    try:
        for name, value in given.items():
            name = check_name(tidy(check_name(name, "attribute name")), "attribute name")
            if isinstance(value, str):
                changes[name] = (
                    check_name(text, f'value of "{name}"') if (text := tidy(value)) else None
                )
            elif value is None or math.isfinite(value):
                changes[name] = None if value is None else value + 0.0
            else:
                raise InputError(f'The value of "{name}" is not a finite number.')
    except InputError as error:
        raise InputError(f"Unit {unit!r}: {error}") from None
    return changes


def changed_attributes(
    unit: str, stored: Attributes, changes: AttributeChanges, layout: Layout
) -> Attributes:
    """`stored` after `changes`. Names take the model's spelling, or else the one stored."""
    merged: AttributeChanges = {}
    for name, value in (*stored.items(), *changes.items()):
        merged[find(name, layout.attributes) or find(name, list(merged)) or name] = value
    kept = {name: value for name, value in sorted(merged.items()) if value is not None}
    _check_count(unit, len(kept))
    return kept


def attribute_warnings(attributes: Attributes, layout: Layout) -> Iterator[Notice]:
    """Likely mistakes. An attribute that no model reads is none: the list can still group by it."""
    read = match_attributes(attributes, layout)
    absent = [name for name in layout.attributes if name not in attributes]
    for name, value in attributes.items():
        if name in layout.attributes and name not in read:
            message = (
                f'The model reads "{name}" as a number, and "{shortened(str(value))}" is none.'
            )
            yield Notice("attribute_unreadable", message)
        elif name not in layout.attributes and (hint := suggestion(name, absent)):
            yield Notice("unknown_attribute", f'The model has no attribute "{name}".{hint}')


def _check_count(unit: str, count: int) -> None:
    if count > MOST_ATTRIBUTES:
        raise InputError(f"Unit {unit!r} has more than the limit of {MOST_ATTRIBUTES} attributes.")
