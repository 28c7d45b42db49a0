"""How fast a historian's export is read into lives, and in how much memory, as its rows grow.

python benchmarks/plant_reading.py [--rows 20000000]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
from reading import peak_megabytes

from fleetrul.data.layout import Layout
from fleetrul.data.load_options import Records
from fleetrul.data.loading import read_training

TAGS = ("Running", "Vibration", "BearingTemp", "Pressure", "Current")
SCANS_PER_PUMP, SCANS_PER_LIFE, SCAN_MINUTES = 20_000, 6_000, 60
START = datetime(2022, 1, 1)


def write_exports(rows: int, folder: Path) -> None:
    """Tags stamped seconds apart, pumps idle a fifth of the time, and a few bad values."""
    random, scans, orders = np.random.default_rng(0), np.arange(SCANS_PER_PUMP), []
    with (folder / "historian.csv").open("wb") as file:
        for number in range(max(1, rows // (len(TAGS) * SCANS_PER_PUMP))):
            pump, on = f"P-{101 + number}", scans % 50 < 40
            seconds = scans * SCAN_MINUTES * 60
            for tag in TAGS:
                level = (30 + 5 * (scans % SCANS_PER_LIFE) / SCANS_PER_LIFE) * on
                values = pl.Series((level + random.normal(0, 1, len(scans))).round(2))
                if tag == "Running":
                    values = pl.Series(np.where(on, "ON", "OFF"))
                bad = pl.Series(random.random(len(scans)) < 0.003)
                stamps = pl.Series(seconds + random.integers(0, 40, len(scans)))
                pl.select(
                    Tag=pl.lit(f"North/{pump}.{tag}"),
                    Timestamp=START + pl.duration(seconds=stamps),
                    Value=pl.when(bad).then(pl.lit("I/O Timeout")).otherwise(values.cast(str)),
                    Quality=pl.when(bad).then(pl.lit("Bad")).otherwise(pl.lit("Good")),
                ).write_csv(file, include_header=not file.tell(), datetime_format="%F %T")
            orders += [(pump, int(s) - 1800) for s in seconds[SCANS_PER_LIFE::SCANS_PER_LIFE]]
    log = pl.DataFrame(orders, ["Equipment", "time"], orient="row")
    log.with_columns(time=START + pl.duration(seconds="time")).write_csv(folder / "failures.csv")


def measure(folder: Path, bare: bool) -> None:
    """Print seconds, CPU seconds and peak megabytes."""
    wall, cpu = time.perf_counter(), time.process_time()
    if bare:
        pl.read_csv(folder / "historian.csv", infer_schema=False)
    else:
        layout, records = Layout(running_when="Running=ON"), Records((folder / "failures.csv",))
        read_training([folder / "historian.csv"], layout, records=records)
    print(time.perf_counter() - wall, time.process_time() - cpu, peak_megabytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000_000)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(Path(arguments.measure[0]), bare=arguments.measure[1] == "bare")
        return
    print("| Tag rows | Seconds | CPU seconds | Peak MB | Polars alone: CPU seconds | Peak MB |")
    print("| --- | --- | --- | --- | --- | --- |")
    for rows in (arguments.rows // 10, arguments.rows):
        with tempfile.TemporaryDirectory() as folder:
            write_exports(rows, Path(folder))
            command = [sys.executable, __file__, "--measure", folder]
            (wall, cpu, peak), (_, bare_cpu, bare_peak) = (
                map(float, subprocess.check_output([*command, how]).split())
                for how in ("whole", "bare")
            )
        figures = f"{wall:.1f} | {cpu:.1f} | {peak:.0f} | {bare_cpu:.1f} | {bare_peak:.0f}"
        print(f"| {rows:,} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
