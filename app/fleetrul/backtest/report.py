"""A backtest as one HTML page that needs no server, no network and no script."""

from pathlib import Path

from fleetrul.backtest import wording
from fleetrul.backtest.results import Backtest
from fleetrul.dashboard.report import report_template
from fleetrul.dashboard.routes import STATIC

_MOST_EVENTS = 300


def render_report(result: Backtest, subject: str, sources: list[str]) -> str:
    """The page for the fleet that `subject` names, tested on the files `sources`."""
    sheets = (STATIC / "styles" / f"{name}.css" for name in ("theme", "cards"))
    return report_template(Path(__file__).parent).render(
        result=result,
        subject=subject,
        sources=sources,
        events=result.events[:_MOST_EVENTS],
        styles="".join(sheet.read_text(encoding="utf-8") for sheet in sheets),
        wording=wording,
    )
