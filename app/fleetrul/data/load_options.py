"""What a caller wants from the reader."""

from dataclasses import dataclass, field

from fleetrul.data.layout import Layout
from fleetrul.data.load_report import ReadingReport
from fleetrul.data.names import Trained


@dataclass(frozen=True)
class Request:
    """`flags` are the user's choices now, and `remembered` those from training.

    `outcomes` asks for failures and modes, and `spare` for the sensors that `model` does not read.
    """

    flags: Layout
    remembered: Layout
    model: Trained | None = None
    outcomes: bool = False
    spare: bool = True
    report: ReadingReport = field(default_factory=ReadingReport)

    @property
    def layout(self) -> Layout:
        return self.flags.over(self.remembered)
