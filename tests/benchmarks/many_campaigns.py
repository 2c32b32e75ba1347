"""Does a campaign cost more in a store that already has many?"""

import statistics
import tempfile
import time
from pathlib import Path

import vlp_assets
from tests.benchmarks.measuring import Result
from tests.campaigns import small_campaign


def measure(quick: bool) -> list[Result]:
    count, compared = (2, 1) if quick else (200, 20)
    costs_s = []
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        vlp_assets.run_campaign(small_campaign(root / "warm-up"), root / "warm-up-store")
        for index in range(count):
            folder = small_campaign(root / f"c{index}", f"c{index}")
            start_s = time.process_time()
            results = vlp_assets.run_campaign(folder, root / "store")
            costs_s.append(time.process_time() - start_s)
        scores = results.table("accuracy").collect()
    assert scores["campaign"].n_unique() == count and scores["mean_m"].n_unique() == 2
    first, last = (statistics.median(part) for part in (costs_s[:compared], costs_s[-compared:]))
    work, peer = f"the last {compared} of {count} campaigns in one store", f"the first {compared}"
    return [Result(work, peer, last, first, 1.25, "the same scores", at_most=True)]
