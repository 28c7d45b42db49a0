"""What a caller wants from the reader."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from fleetrul.data.layout import Layout
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import Trained

RECORD_OPTIONS = ("events", "assets")


@dataclass(frozen=True)
class Records:
    """What is read beside the readings: logs of `events`, and registers of `assets`.

    Each is a file, a folder or a data frame. Whatever is dated after `as_of`, in Unix seconds, is
    left out as if it had not happened yet.
    """

    events: tuple[Any, ...] = ()
    assets: tuple[Any, ...] = ()
    as_of: float | None = None

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """From flags or a recipe, where each is one source or a list of them."""

        def sources(given: Any) -> tuple[Any, ...]:
            return (
                ()
                if given is None
                else tuple(given)
                if isinstance(given, list | tuple)
                else (given,)
            )

        return cls(sources(options.get("events")), sources(options.get("assets")))


NO_RECORDS = Records()


@dataclass(frozen=True)
class Request:
    """`flags` are the user's choices now, and `remembered` those from training.

    `outcomes` asks for failures and modes, and `spare` for the sensors that `model` does not read.
    A `strict` reading, for the service, refuses NaN and infinity. One for `sending` to the service
    wants the failures that are stated, and infers none.
    """

    flags: Layout
    remembered: Layout
    model: Trained | None = None
    outcomes: bool = False
    spare: bool = True
    report: ReadingReport = field(default_factory=ReadingReport)
    records: Records = NO_RECORDS
    strict: bool = False
    sending: bool = False

    @cached_property
    def layout(self) -> Layout:
        return self.flags.over(self.remembered)

    @property
    def last_failures(self) -> bool:
        """Whether a mark on a unit's last row counts. `predict` reads such a unit as running."""
        return self.outcomes or self.sending

    @property
    def has_failure_rules(self) -> bool:
        """Whether something other than a column of the readings says which units failed."""
        return bool(self.records.events or self.layout.fails_at)
