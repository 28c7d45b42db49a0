"""How files were read: the choices made, and anything the user should check."""

from dataclasses import dataclass, field
from typing import Any

from fleetrul.data.names import listing
from fleetrul.notices import Notice

# Thousands of files may each have the same remark.
_MOST_OF_A_KIND = 15


@dataclass(frozen=True)
class LifeSummary:
    """A life that `began` and `ended` at timestamps or ages. It "failed", or was "renewed", or is
    "running". `age` is that of its last reading.
    """

    began: str | float
    ended: str | float | None
    outcome: str
    mode: str | None
    age: float
    readings: int


@dataclass
class AssetSummary:
    """An asset's lives, and the time that they cover and that it ran, in the measure of age."""

    lives: list[LifeSummary] = field(default_factory=list)
    elapsed: float = 0.0
    running: float = 0.0

    @property
    def running_share(self) -> float | None:
        return min(1.0, self.running / self.elapsed) if self.elapsed else None


@dataclass
class ReadingReport:
    """Each step of reading adds to it. `roles` says where the unit, time and so on came from.

    `assets` are summed up when events, marks or a period made lives of their rows.
    """

    files: list[str] = field(default_factory=list)
    formats: list[str] = field(default_factory=list)
    roles: dict[str, list[str]] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: tuple[Notice, ...] = ()
    counts: dict[str, int] = field(default_factory=dict)
    assets: dict[str, AssetSummary] = field(default_factory=dict)

    def read(self, source: str, form: str) -> None:
        self.files.append(source)
        _add(self.formats, form)

    def chose(self, role: str, choice: str) -> None:
        _add(self.roles.setdefault(role, []), choice)

    def note(self, message: str) -> None:
        _add(self.notes, message)

    def count(self, what: str, more: int) -> None:
        if more:
            self.counts[what] = self.counts.get(what, 0) + more

    def warn(self, code: str, message: str) -> None:
        alike = [notice.message for notice in self.warnings if notice.code == code]
        if message not in alike and len(alike) < _MOST_OF_A_KIND:
            self.warnings += (Notice(code, message),)

    def lines(self) -> list[str]:
        """Everything but the warnings, for people."""
        reasons: dict[str, list[str]] = {}
        for name, reason in self.left_out.items():
            reasons.setdefault(reason, []).append(name)
        return [
            *([f"Read {listing(self.files, 4)} ({'; '.join(self.formats)})"] if self.files else []),
            *(f"{role.capitalize()}: {'; '.join(found)}" for role, found in self.roles.items()),
            *(f"Left out ({reason}): {listing(names, 40)}" for reason, names in reasons.items()),
            *(f"{what}: {count:,}" for what, count in self.counts.items()),
            *self.notes,
        ]

    def as_json(self) -> dict[str, Any]:
        assets = [
            {"unit": unit, "running_share": asset.running_share, "lives": [*map(vars, asset.lives)]}
            for unit, asset in self.assets.items()
        ]
        warnings = [notice._asdict() for notice in self.warnings]
        return vars(self) | {"warnings": warnings, "assets": assets}


def _add(texts: list[str], text: str) -> None:
    if text not in texts and len(texts) < _MOST_OF_A_KIND:
        texts.append(text)
