"""The file that `--report` names."""

from pathlib import Path

from fleetrul.cli.console import say
from fleetrul.errors import InputError


def check_report_path(path: Path) -> None:
    """Refuse before the long work, and never write over a data file named by mistake."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {path}: the report is a web page. End its name in .html.")
    if not path.parent.is_dir():
        raise InputError(f"--report {path}: there is no folder {path.parent}. Create it first.")


def write_report(path: Path, page: str) -> None:
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"--report {path}: it cannot be written. {error.strerror}.") from None
    say(f"Wrote {path}.")
