"""Splits off the rows that are not scored: as surveys of two sizes, and without positions."""

from pathlib import Path

import polars as pl


def prepare(folder: Path) -> None:
    rows = pl.read_csv(folder / "Public_VLP_Dataset.csv", infer_schema=False, glob=False)
    pool = rows.filter(pl.col("index").cast(int) % 5 != 0)

    def evenly(count: int) -> pl.DataFrame:
        return pool[[i * pool.height // count for i in range(count)]]

    pool.write_csv(folder / "survey_5875.csv")
    evenly(50).write_csv(folder / "survey_50.csv")
    evenly(490).drop("x", "y").write_csv(folder / "unlabelled_490.csv")
