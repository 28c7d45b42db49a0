"""An evaluation as one HTML page that needs no server and no network."""

import base64
import posixpath
import re
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template

from fleetrul.dashboard.routes import STATIC
from fleetrul.evaluation.assessment import Evaluation
from fleetrul.evaluation.metrics import Outcomes
from fleetrul.evaluation.replay import Replay
from fleetrul.evaluation.tables import evaluation_tables, number, percent

_MOST_POINTS = 800  # More would only hide each other in the scatter plot.
_EXAMPLES = {"Best": 0.0, "Typical": 0.5, "Worse than most": 0.8, "Worst": 1.0}
_RELATIVE_IMPORT = re.compile(r'(?<=from ")\.[^"]+')


def report_template(folder: Path) -> Template:
    """The `report.html` in `folder`, which may import the shared `cards.html`."""
    loader = FileSystemLoader([folder, Path(__file__).parent])
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return templates.get_template("report.html")


def render_report(evaluation: Evaluation, subject: str, sources: list[str]) -> str:
    """The page for the model that `subject` names, evaluated on the files `sources`."""
    figures = evaluation.figures
    return report_template(Path(__file__).parent).render(
        subject=subject,
        sources=sources,
        figures=figures,
        tables=evaluation_tables(figures),
        data={
            "figures": figures.model_dump(mode="json"),
            "points": _points(evaluation),
            "examples": _examples(evaluation),
        },
        modules=_modules("report.js"),
        embedded=_embedded,
        number=number,
        percent=percent,
    )


def _points(evaluation: Evaluation) -> list[dict[str, Any]]:
    outcomes = evaluation.outcomes
    count = len(outcomes.truth)
    rows = np.random.default_rng(0).choice(count, min(count, _MOST_POINTS), replace=False)
    return [
        _point(outcomes, row) | {"unit": evaluation.replays[outcomes.unit[row]].unit}
        for row in rows
    ]


def _point(outcomes: Outcomes, row: int) -> dict[str, Any]:
    return {
        "time": float(outcomes.age[row]),
        "truth": float(outcomes.truth[row]),
        "median": float(outcomes.median[row]),
        "lower": float(outcomes.lower[row]),
        "upper": float(outcomes.upper[row]),
    }


def _examples(evaluation: Evaluation) -> list[dict[str, Any]]:
    """Units from across the range of life error, so that the choice cannot flatter."""
    ranked = sorted(evaluation.replays, key=_life_error)
    chosen = {round(share * (len(ranked) - 1)): label for label, share in _EXAMPLES.items()}
    examples = []
    for rank, label in chosen.items():
        replay, outcomes = ranked[rank], Outcomes.of([ranked[rank]])
        points = [_point(outcomes, row) for row in range(len(outcomes.truth))]
        examples.append({"label": label, "unit": replay.unit, "end": replay.end, "points": points})
    return examples


def _life_error(replay: Replay) -> float:
    return float(np.abs(replay.medians - replay.truth).mean() / replay.end)


def _modules(entry: str) -> dict[str, str]:
    """An import map that holds a module and all that it imports, by their paths."""
    source = (STATIC / entry).read_text(encoding="utf-8")
    modules: dict[str, str] = {}

    def resolve(match: re.Match[str]) -> str:
        path = posixpath.normpath(posixpath.join(posixpath.dirname(entry), match[0]))
        modules.update(_modules(path))
        return path

    source = _RELATIVE_IMPORT.sub(resolve, source)
    return modules | {entry: _data_url(source.encode(), "text/javascript")}


def _embedded(path: str, media_type: str) -> str:
    return _data_url((STATIC / path).read_bytes(), media_type)


def _data_url(content: bytes, media_type: str) -> str:
    return f"data:{media_type};charset=utf-8;base64,{base64.b64encode(content).decode()}"
