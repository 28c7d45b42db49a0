"""Accuracy from a plant's raw exports, beside that from the same lives, cleaned.

python benchmarks/plant_accuracy.py FOLDER... [--method auto]

Each folder has historian.csv, work_orders.csv, register.csv and truth.csv, and the cleaned lives
as tidy/train.csv and tidy/test.csv.
"""

import argparse
from pathlib import Path

import polars as pl

import fleetrul

RULES = {
    "running_when": "Running=ON",
    "failure_when": "Order Type=Breakdown",
    "renewal_when": "Order Type=Overhaul",
}


def scores(rows: list[dict[str, object]], folder: Path) -> tuple[float, float]:
    """The RMSE of the median, and the share of true lives within the 90% interval."""
    table = pl.DataFrame(rows, infer_schema_length=None)
    table = table.join(pl.read_csv(folder / "truth.csv"), on="unit")
    rmse = ((pl.col("median") - pl.col("rul")) ** 2).mean().sqrt()
    return table.select(rmse, pl.col("rul").is_between("lower", "upper").mean()).row(0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--method", default="auto")
    arguments = parser.parse_args()
    print("| Plant | RMSE, raw | RMSE, cleaned | Ratio | Coverage, raw | Coverage, cleaned |")
    print("| --- | --- | --- | --- | --- | --- |")
    for folder in arguments.folders:
        historian = folder / "historian.csv"
        records = {"events": folder / "work_orders.csv", "assets": folder / "register.csv"}
        model = fleetrul.train(historian, method=arguments.method, **records, **RULES)
        raw, raw_coverage = scores(model.predict_table(historian, **records), folder)
        model = fleetrul.train(folder / "tidy" / "train.csv", method=arguments.method)
        tidy, tidy_coverage = scores(model.predict_table(folder / "tidy" / "test.csv"), folder)
        figures = f"{raw:.0f} | {tidy:.0f} | {raw / tidy:.2f}"
        print(
            f"| {folder.name} | {figures} | {raw_coverage:.0%} | {tidy_coverage:.0%} |", flush=True
        )


if __name__ == "__main__":
    main()
