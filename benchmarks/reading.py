"""How fast files are read, and in how much memory, beside Polars reading the same CSV bare.

python benchmarks/reading.py [--rows 1000000]
"""

import argparse
import gzip
import io
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import polars as pl

from fleetrul.data.assembly.extraction import readings_from_bytes
from fleetrul.data.layout import Layout
from fleetrul.data.loading import read_training

SENSORS = [f"sensor_{number}" for number in range(1, 25)]
READINGS_PER_UNIT = 200
BATCH = 1000
BARE = "Polars alone, plain CSV"


def fleet(rows: int) -> pl.DataFrame:
    random = np.random.default_rng(0)
    unit, time_step = np.divmod(np.arange(rows), READINGS_PER_UNIT)
    values = random.normal(500.0, 20.0, (rows, len(SENSORS))).round(3)
    keys = pl.DataFrame({"unit": unit, "time": time_step + 1})
    return keys.with_columns(pl.format("pump-{}", "unit").alias("unit")).hstack(
        pl.DataFrame(values, schema=SENSORS)
    )


def write_files(rows: int, folder: Path) -> dict[str, Path]:
    frame = fleet(rows)
    names = {
        "Plain CSV": "plain.csv",
        "Semicolons, decimal commas, CRLF": "european.csv",
        "CSV with timestamps, all different": "stamped.csv",
        "CSV with a blank line and an n/a": "irregular.csv",
        "gzip": "plain.csv.gz",
        "Parquet": "plain.parquet",
    }
    frame.write_csv(folder / "plain.csv")
    frame.write_csv(
        folder / "european.csv", separator=";", decimal_comma=True, line_terminator="\r\n"
    )
    seconds = pl.int_range(pl.len()) * 60 + 1_700_000_000
    frame.with_columns(time=pl.from_epoch(seconds)).write_csv(folder / "stamped.csv")
    plain = (folder / "plain.csv").read_bytes()
    last = b"\npump-0,0" + b",n/a" * len(SENSORS) + b"\n"
    (folder / "irregular.csv").write_bytes(plain + last)
    (folder / "plain.csv.gz").write_bytes(gzip.compress(plain, 1))
    frame.write_parquet(folder / "plain.parquet")
    return {BARE: folder / "plain.csv"} | {label: folder / name for label, name in names.items()}


def measure(label: str, path: str) -> None:
    """Print seconds, CPU seconds and peak megabytes. Each file gets a process of its own."""
    wall, cpu = time.perf_counter(), time.process_time()
    if label == BARE:
        pl.read_csv(path)
    else:
        read_training([path])
    print(time.perf_counter() - wall, time.process_time() - cpu, peak_megabytes())


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would count the parent's memory too.
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def batch_rates() -> dict[str, float]:
    """Rows per CPU second when a request's body holds a batch."""
    frame = fleet(BATCH)
    model = SimpleNamespace(layout=Layout(), columns=tuple(SENSORS), unused=())
    nested = frame.select("unit", "time", sensors=pl.struct(SENSORS))
    csv, ndjson = frame.write_csv().encode(), nested.write_ndjson().encode()
    readers = {
        BARE: lambda: pl.read_csv(io.BytesIO(csv)),
        "CSV": lambda: readings_from_bytes(csv, model),
        "NDJSON": lambda: readings_from_bytes(ndjson, model),
    }
    rates = {}
    for label, read in readers.items():
        read()
        start = time.process_time()
        for _ in range(50):
            read()
        rates[label] = 50 * BATCH / (time.process_time() - start)
    return rates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        measure(*arguments.measure)
        return
    print(f"| {arguments.rows:,} rows, 26 columns | Seconds | CPU seconds | CPU ratio | Peak MB |")
    print("| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        bare = None
        for label, path in write_files(arguments.rows, Path(folder)).items():
            command = [sys.executable, __file__, "--measure", label, str(path)]
            wall, cpu, peak = map(float, subprocess.check_output(command).split())
            bare = bare or cpu
            print(
                f"| {label} | {wall:.1f} | {cpu:.1f} | {cpu / bare:.1f} | {peak:.0f} |", flush=True
            )
    print(f"\n| Batches of {BATCH:,} rows | Rows per CPU second |\n| --- | --- |")
    for label, rate in batch_rates().items():
        print(f"| {label} | {round(rate, -3):,.0f} |")


if __name__ == "__main__":
    main()
