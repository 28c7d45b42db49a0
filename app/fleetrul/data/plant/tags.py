"""Tags such as "North/P-101.Vibration", which name a unit and one of its sensors."""

import re
from dataclasses import dataclass
from typing import Self

from fleetrul.errors import InputError

_FIELD = re.compile(r"\{([^{}]*)\}|\*")


@dataclass(frozen=True)
class TagPattern:
    """A pattern such as "{site}/{unit}.{sensor}". `*` and `{}` match text that is not wanted.

    A field takes the text up to the first place where what follows it in the pattern stands, and
    the last field takes the rest.
    """

    text: str
    fields: tuple[str, ...]
    _expression: re.Pattern[str]

    @classmethod
    def parse(cls, text: str) -> Self:
        literals, names = _FIELD.split(text)[::2], [n or "" for n in _FIELD.split(text)[1::2]]
        named = [name for name in names if name]
        if "unit" not in named or len(set(named)) < len(named) or not all(literals[1:-1]):
            raise InputError(
                f'"{text}" is not a pattern for --tags. It needs {{unit}}, each field once, and '
                "some text between fields, as in '{site}/{unit}.{sensor}'."
            )
        # Atomic groups never give text back, so a match takes time in line with the tag's length.
        parts = [".+" if name else ".*" for name in names]
        pairs = zip(parts, literals[1:-1], strict=False)
        inner = "".join(f"(?>({part}?){re.escape(literal)})" for part, literal in pairs)
        last = f"({parts[-1]}){re.escape(literals[-1])}"
        return cls(text, tuple(names), re.compile(re.escape(literals[0]) + inner + last, re.I))

    def match(self, tag: str) -> dict[str, str] | None:
        """The text of each named field, or None if the tag is of another form."""
        if (found := self._expression.fullmatch(tag)) is None:
            return None
        return {name: part for name, part in zip(self.fields, found.groups(), strict=True) if name}
