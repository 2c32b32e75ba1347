"""`default` beside the best published method, on the public recordings and in the demo room.

python -m tests.benchmarks.accuracy [CAMPAIGN ...]
"""

import sys
import tempfile
from pathlib import Path

import polars as pl

from tests.public_campaigns import public_campaign
from vlp_assets.simulation.loading import load_scenario
from vlp_assets.simulation.writing import write_campaign
from vlp_assets.tables.stages.registry import build_tables

PUBLIC = ("massey", "massey-50", "massey-no-survey", "wuhan-cart", "wuhan-cart-offset")
PUBLIC += ("wuhan-raw", "wuhan-raw-no-attitude")
SIMULATED = ("demo", "demo-shadows", "demo-shadows-no-survey")


def rows(name, scratch):
    if name in SIMULATED:
        folder, metric = write_campaign(load_scenario(name), scratch / name), "rmse_m"
    else:
        folder, metric = public_campaign(name, scratch), "mean_m"
    build_tables(folder, scratch / "store", until="accuracy")
    table = pl.read_parquet(scratch / "store" / "accuracy" / "*" / "*.parquet")
    table = table.filter(pl.col("availability") > 0.9, pl.col("recording") != "rest").sort(metric)
    for (recording,), scores in sorted(table.partition_by("recording", as_dict=True).items()):
        by_method = {row["method"]: row for row in scores.iter_rows(named=True)}
        ours, causal = by_method.pop("default"), by_method.pop("default-causal")
        method, best = next(iter(by_method.items()))
        figures = [f"{100 * row[metric]:.1f}" for row in (ours, causal, best)]
        inside = f"{ours['inside_95']:.0%}"
        yield name, recording, figures[0], inside, figures[1], f"{figures[2]} `{method}`"


def main(names):
    print("| campaign | recording | `default` | inside 95% | causal | best other method |")
    print("|---" * 6 + "|")
    for name in names or PUBLIC + SIMULATED:
        with tempfile.TemporaryDirectory() as scratch:
            for row in rows(name, Path(scratch)):
                print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
