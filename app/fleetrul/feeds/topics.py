"""MQTT topic patterns, such as `plant/{unit}/{sensor}`."""

import re
from dataclasses import dataclass
from typing import Self

from fleetrul.data.names import shortened
from fleetrul.errors import InputError

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_LONGEST_PATTERN = 1000


@dataclass(frozen=True)
class TopicPattern:
    """Each of `levels` alternates fixed text and the names of placeholders, text first and last.

    `open_ended` says that the pattern ends in #, which stands for any further levels.
    """

    levels: tuple[tuple[str, ...], ...]
    open_ended: bool

    @classmethod
    def parse(cls, text: str) -> Self:
        written = text.split("/")
        open_ended = written[-1] == "#"
        levels = tuple(tuple(_PLACEHOLDER.split(level)) for level in written[: -open_ended or None])
        if fault := _fault(text, levels):
            raise InputError(
                f'--topic "{shortened(text)}" {fault}. Write it as plant/{{unit}}/{{sensor}}.'
            )
        return cls(levels, open_ended)

    @property
    def subscription(self) -> str:
        """The filter to give the broker, in which a level with a placeholder is +."""
        levels = ["+" if len(level) > 1 else level[0] for level in self.levels]
        return "/".join(levels + ["#"] * self.open_ended)

    def match(self, topic: str) -> dict[str, str] | None:
        """What each placeholder stands for in `topic`, or None if it does not fit."""
        given = topic.split("/", len(self.levels))
        if len(given) < len(self.levels) or (given[len(self.levels) :] and not self.open_ended):
            return None
        found: dict[str, str] = {}
        for level, text in zip(self.levels, given, strict=False):
            if level != ("+",):
                if (parts := _match_level(level, text)) is None:
                    return None
                found |= parts
        return found


def _fault(text: str, levels: tuple[tuple[str, ...], ...]) -> str | None:
    names = [name for level in levels for name in level[1::2]]
    fixed = "".join(part for level in levels if level != ("+",) for part in level[::2])
    if not 0 < len(text) <= _LONGEST_PATTERN or not text.isprintable():
        return "is empty, too long or not printable"
    if set(fixed) & set("+#"):
        return "has a + or a # that is not a whole level, or a # before the end"
    if set(fixed) & set("{}"):
        return "has a brace that does not enclose a name"
    if len(set(names)) < len(names):
        return "has a placeholder twice"
    if any("" in level[2:-1:2] for level in levels):
        return "has nothing between two placeholders"
    return None


def _match_level(level: tuple[str, ...], text: str) -> dict[str, str] | None:
    """A placeholder ends where the text after it first occurs, and is never empty."""
    if len(level) == 1:
        return {} if text == level[0] else None
    if not (text.startswith(level[0]) and text.endswith(level[-1])):
        return None
    rest, found = text[len(level[0]) : len(text) - len(level[-1])], {}
    for name, separator in zip(level[1:-2:2], level[2:-1:2], strict=True):
        found[name], _, rest = rest.partition(separator)
    found[level[-2]] = rest
    return found if all(found.values()) else None
