"""The words that loggers and historians write in place of a number, or beside it."""

import math
import re
import unicodedata

STATES = {
    **dict.fromkeys(("on", "true", "yes", "open", "run", "running", "started", "active"), 1.0),
    **dict.fromkeys(("off", "false", "no", "closed", "stop", "stopped", "inactive"), 0.0),
}
# PI's digital states, OPC's qualities, Home Assistant's states and spreadsheets' errors.
NO_VALUE = (
    *("i/o timeout", "io timeout", "timeout", "bad", "bad input", "bad data", "bad value"),
    *("bad total", "bad quality", "no data", "nodata", "no sample", "no result", "pt created"),
    *("configure", "shutdown", "scan off", "intf shut", "comm fail", "comm failure", "calc failed"),
    *("calc off", "arc off-line", "not connect", "not connected", "over range", "under range"),
    *("overrange", "underrange", "out of serv", "out of service", "invalid", "invalid data"),
    *("unavailable", "unknown", "undefined", "missing", "offline", "error", "err", "nil", "n.a."),
    *("?", "???", "---", "----", "#value!", "#div/0!", "#num!", "#ref!", "#null!", "#name?"),
)

_PUNCTUATION = re.compile(r"[\W_]+")
_BAD_QUALITY = re.compile(
    "bad|uncertain|invalid|questionable|suspect|stale|error|fail|fault|comm|notconn|unknown|false"
)
# In OPC DA, the codes from 192 to 255 are good. In OPC UA, those below 2^30 are.
_FIRST_GOOD_DA, _FIRST_NOT_GOOD_UA = 192, 1 << 30


def key(name: str) -> str:
    """What is left of a name without its case, spacing and punctuation."""
    return _PUNCTUATION.sub("", unicodedata.normalize("NFKC", name).casefold())


def as_number(text: str) -> float | None:
    """The finite number that `text` is, or stands for as ON and OFF do."""
    try:
        number = float(text)
    except ValueError:
        return STATES.get(text.strip().lower())
    return number if math.isfinite(number) else None


def is_bad_quality(quality: str, usual: str = "192") -> bool:
    """Whether a quality word or code says that its value cannot be trusted.

    Systems disagree on small codes: 0 is bad in OPC DA and good in OPC UA. Of those, only the
    code that is `usual` in the source is good.
    """
    try:
        code = int(quality, 0)
    except ValueError:
        return _BAD_QUALITY.match(key(quality)) is not None
    if not 0 <= code < _FIRST_NOT_GOOD_UA:
        return True
    return code < _FIRST_GOOD_DA and quality != usual
