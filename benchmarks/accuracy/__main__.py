"""Prints a Markdown table for each study asked for."""

import argparse
import os
import tempfile
from pathlib import Path

from benchmarks.accuracy import in_service, studies

STUDIES = (
    "default",
    "methods",
    "damage",
    "bearings",
    "unknown_age",
    "field",
    "simulated",
    "wear",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("studies", nargs="+", choices=STUDIES)
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("FLEETRUL_TEST_DATA") or "data",
        help="the folder of public data sets",
    )
    arguments = parser.parse_args()
    if set(arguments.studies) - set(STUDIES[-3:]) and not (arguments.data / "cmapss").is_dir():
        parser.error(f"{arguments.data} has no cmapss folder")
    for name in arguments.studies:
        print(f"\n## {name}\n")
        study = getattr(studies, name, None) or getattr(in_service, name)
        with tempfile.TemporaryDirectory() as scratch:
            for number, row in enumerate(study(arguments.data, Path(scratch))):
                for cells in [row, ["---"] * len(row)] * (number == 0) + [row.values()]:
                    print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
