"""How large does Dagster's history of 1,000 campaigns grow?"""

import inspect
import tempfile
from pathlib import Path

import vlp_assets
from tests.assets.deployment import Deployment
from tests.benchmarks.measuring import Result
from tests.campaigns import drop_last_rows, small_campaign
from vlp_assets.assets.history import prune
from vlp_assets.assets.instance import dagster_home, open_instance
from vlp_assets.tables.store import Store

CAMPAIGNS, RUNS_EACH = 1000, 12
KEPT_WHOLE = inspect.signature(vlp_assets.dagster_definitions).parameters["keep_runs"].default


def measure(quick: bool) -> list[Result]:
    count, rounds = (2, 2) if quick else (6, 3)
    run_gb = _grown_gb(count, 1, keep_runs=None)[0] / count
    *_, before_gb, after_gb = _grown_gb(count, rounds, keep_runs=1)
    later_rounds_gb = max(after_gb - before_gb, 0) * (RUNS_EACH - rounds)
    ours_gb = (after_gb + later_rounds_gb) * CAMPAIGNS / count + KEPT_WHOLE * run_gb
    work = f"history of {CAMPAIGNS:,} campaigns run {RUNS_EACH} times, scaled from {count}"
    all_gb = run_gb * CAMPAIGNS * RUNS_EACH
    return [Result(work, "every run kept", ours_gb, all_gb, 0.1, "all shown fresh", "GB", True)]


def _grown_gb(count: int, rounds: int, keep_runs: int | None) -> list[float]:
    """After each round, in which every campaign is edited and run."""
    with tempfile.TemporaryDirectory() as scratch:
        store = Store(Path(scratch) / "store")
        folders = [small_campaign(Path(scratch) / f"c{k}", f"c{k}") for k in range(count)]
        sizes_gb = [_size_gb(store)]
        for _ in range(rounds):
            with open_instance(store) as instance:
                lab = Deployment(store.root, instance, keep_runs=keep_runs)
                for folder in folders:
                    drop_last_rows(folder / "one.csv", 1)
                    assert lab.run(folder.name, folder=str(folder)).success
                assert all(lab.shown_as(folder.name) == {"FRESH"} for folder in folders)
                if keep_runs:
                    prune(store, instance, keep_runs)  # the last run too; it is counted apart
            sizes_gb.append(_size_gb(store))
    return [size_gb - sizes_gb[0] for size_gb in sizes_gb[1:]]


def _size_gb(store: Store) -> float:
    return sum(path.stat().st_size for path in dagster_home(store).rglob("*.db*")) / 1e9
