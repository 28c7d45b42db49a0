"""The names that people give to columns with a role."""

import re
from functools import lru_cache

from fleetrul.data.names import key

CMAPSS_SENSORS = (
    *("T2", "T24", "T30", "T50", "P2", "P15", "P30", "Nf", "Nc", "epr", "Ps30", "phi", "NRf"),
    *("NRc", "BPR", "farB", "htBleed", "Nf_dmd", "PCNfR_dmd", "W31", "W32"),
)
CMAPSS_COLUMNS = ("unit", "cycle", "setting1", "setting2", "setting3", *CMAPSS_SENSORS)

_THINGS = (
    "unit|engine|asset|specimen|machine|equipment|device|component|vehicle|truck|aircraft|pump|"
    "motor|turbine|compressor|bearing|battery|cell|tool|cutter|laser|panel|filter|drive|disk|"
    "item|subject|patient|serial"
)
_NUMBERED = "(id|no|nr|num|number|name|code|tag|serial)"
_MEASURES = {
    "cycles": "cycles?",
    "seconds": "s|secs?|seconds?",
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?",
    "days": "d|days?",
    "weeks": "weeks?",
    "months": "months?",
    "years": "years?",
    "km": "km|kilomet(re|er)s",
    "miles": "miles",
    "cuts": "cuts?",
}
_ANY_MEASURE = "|".join(_MEASURES.values())
_SPELT_OUT = "cycles?|seconds|minutes|hours?|hrs|days?|weeks?|months?|years?|km|miles|cuts?"
_RUNNING = "op|operating|operation|run|running|engine|flight|service|elapsed|load|poweron|num|n"
_CALENDAR = "(reading|sample|event|measurement|utc|local|unix)?(timestamp|datetime|date)"

# A role that starts with "maybe" needs the column's contents to bear it out.
_PATTERNS = {
    "unit": f"({_THINGS}){_NUMBERED}|unit|engine|asset|specimen|machine|equipment|serial|esn",
    "maybe unit": f"(case|sample|test|run|part){_NUMBERED}|case|id|sn|name|tag|host",
    "unit or sensor": _THINGS,
    "maybe time": "t|ts|step|timestep|run|sample|seq|sequence|epoch|period|visit|s|h|hr|d|sec|min",
    "calendar": f"{_CALENDAR}(utc|s|ms)?|unixtime|tstamp|lastchanged",
    "time": f"({_RUNNING})?((time|age|odometer)(in)?({_ANY_MEASURE}|utc)?|mileage"
    f"|({_SPELT_OUT})(count|no|number|index|id|run|inservice)?)",
    "start": "(start|install|installation|commissioning|inservice)(date|time)"
    "|start|(started|installed|commissioned)(at|on)?",
    "entry": f"(entry|entered|truncation)(age|time|{_ANY_MEASURE})?|(age|{_ANY_MEASURE})atentry",
    "failed": "(is|has|machine)?(failed|failure|fail|broken)(flag|event|indicator)?",
    "censored": "(is|right)?(censored|suspended)",
    "maybe failed": "(machine|unit|end|final)?(status|state|event|outcome)|label|target|fault",
    "maybe running": "(is|still)?(running|alive|inservice|survived|surviving)",
    "mode": "(failure|fault|fail)(mode|type|cause)|causeoffailure",
    "maybe mode": "mode|cause",
    "condition": r"(op|operational|operating)?(setting|set)\d+",
    "maybe condition": r"load|duty|(op|operating|operational)?(regime|condition|setting)\d*"
    "|(op|operating)mode",
    "index": r"unnamed\d+|index|idx|row(id|no|nr|num|number|index)?|(s|sl|sr)no"
    r"|level0|indexlevel\d+",
    "answer": f"(true|actual|capped|clipped)?(rul|ttf|remaining(useful)?life(time)?|total(life)"
    f"|lifetime|lifespan|life|eol|(time|{_ANY_MEASURE})(to|until|at)fail(ure)?"
    f"|failure(time|cycle|age))({_ANY_MEASURE}|capped|clipped)?",
}
# In a table with a row for each value.
_TAG_PATTERNS = {
    "tag": "tag(name|path|id)|(pi|data)?point(name|id)?|entityid|field|nodeid|itemid|fqn"
    "|(sensor|signal|metric|variable|parameter|channel|series|attribute)(name|id|type)?",
    "maybe tag": "tag|name|path|key|item|topic|measurement|measure|property",
    "value": "(tag|sensor|numeric|float|double|measured|v)?value|val",
    "maybe value": "state|reading|mean|average|avg|result",
    "quality": "(data|opc|value)?quality(code)?|statuscode|status|(is)?good|dataintegrity",
    "doubt": "(is)?(questionable|bad)",
    "measure": "(eng(ineering)?)?units?|uom|unitofmeasure(ment)?|description|descriptor",
}
# In a log of events.
_EVENT_PATTERNS = {
    "failed at": "(failure|failed|fail|breakdown|malfunction|malf|broke)(start)?(date|time|at|on"
    "|timestamp|datetime|cycle|age)|malf(unction)?start|(date|time)offailure",
    "installed": "(install(ation)?|commissioning|inservice)(date|time)"
    "|(installed|commissioned)(at|on)?",
    "dated": "(reported|raised|created|occurred|notified|completed|closed)(on|at)?|.+date",
    "kind": "(event|order|work|job|maintenance|activity|notification|wo)?(type|kind|category|class)"
    "|event|action|activity|job",
    "cause": "(failure|fault|fail|root)?(mode|cause)(code)?|(failure|fault)(type|code|class)"
    "|causeoffailure",
    "maybe cause": "(failed)?(component|part|subsystem)|failure|fault|problem(code)?|damage|reason",
    "note": "(short|long)?(notes?|remarks?|comments?|description|text)|details|summary",
}
_LIFETIME = re.compile(f"(life(time|span)?|duration|survivaltime|ttf)(in)?({_ANY_MEASURE})?")
_OUTCOME_WORD = re.compile(
    "fail|fault|broke|break(?!er)|downtime|repair|replace|scrap|remov|retire|dead|death|censor|"
    "defect|damage|outcome|status|warranty|dispos|cause"
)
_BRACKETS = re.compile(r"[(\[（].*[)\]）]\s*$")  # noqa: RUF001


def role_of(name: str) -> str | None:
    """The role that a column's name suggests, such as "time" for "Operating hours (h)"."""
    return _roles(name[:100])[0]


def tag_role_of(name: str) -> str | None:
    return _roles(name[:100])[1]


def event_role_of(name: str) -> str | None:
    return _roles(name[:100])[2]


@lru_cache(maxsize=4096)
def _roles(name: str) -> list[str | None]:
    bare = key(_BRACKETS.sub("", name)) or key(name)
    return [
        next((role for role, words in patterns.items() if re.fullmatch(words, bare)), None)
        for patterns in (_PATTERNS, _TAG_PATTERNS, _EVENT_PATTERNS)
    ]


def names_a_lifetime(name: str) -> bool:
    return _LIFETIME.fullmatch(key(name[:100])) is not None


def sounds_like_outcome(name: str) -> bool:
    """Whether a name has a word for how a life ends, as "Downtime" and "failure_date" do."""
    return _OUTCOME_WORD.search(key(name[:100])) is not None


def measure_of(name: str) -> str | None:
    """The measure of age that a name gives: "hours" for "hrs", "time_h" or "Time (hours)"."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    for word in reversed(words):
        for measure, spellings in _MEASURES.items():
            if re.fullmatch(spellings, word.lower()):
                return measure
    return None
