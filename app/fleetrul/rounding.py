"""Rounds what is shown of a prediction, so that float noise from batching never shows."""

_DIGITS = 8


def rounded(value: float) -> float:
    """To eight significant digits."""
    return float(f"{value:.{_DIGITS}g}")


def rounded_probability(value: float) -> float:
    """To eight decimal places: the leading digits of a vanishing probability are noise too."""
    return round(float(value), _DIGITS)
