"""The choices that a user makes when training."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from fleetrul.methods.registry import DEFAULT_METHOD


@dataclass(frozen=True)
class TrainingOptions:
    """`settings` are the method's own; `modes`, the number of failure modes, is one of them.

    `mode_names` renames discovered modes. Switching off `calibrate` and `screen` (for wild
    values) reproduces a paper. With `folds` at 0 nothing is cross-validated or calibrated.
    """

    method: str = DEFAULT_METHOD
    settings: Mapping[str, Any] = field(default_factory=dict)
    mode_names: Mapping[str, str] = field(default_factory=dict)
    calibrate: bool = True
    screen: bool = True
    folds: int = 5
