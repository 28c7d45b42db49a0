"""The words that loggers and historians write in place of a number."""

import math

STATES = {
    **dict.fromkeys(("on", "true", "yes", "open", "run", "running", "started", "active"), 1.0),
    **dict.fromkeys(("off", "false", "no", "closed", "stop", "stopped", "inactive"), 0.0),
}


def as_number(text: str) -> float | None:
    """The finite number that `text` is, or stands for as ON and OFF do."""
    try:
        number = float(text)
    except ValueError:
        return STATES.get(text.strip().lower())
    return number if math.isfinite(number) else None
