"""Small campaigns, and ways to compare the stores made from them."""

import sys
import tomllib
from contextlib import contextmanager

import polars as pl
import tomli_w
from polars.testing import assert_frame_equal

from vlp_assets.assets.runs.report import publish_report
from vlp_assets.assets.runs.session import Request, session
from vlp_assets.assets.runs.status import status_of
from vlp_assets.inputs.manifest.loading import load_campaign
from vlp_assets.simulation.loading import load_scenario
from vlp_assets.simulation.writing import write_campaign
from vlp_assets.tables.stages.registry import build_tables
from vlp_assets.tables.store import Store

VLP = [sys.executable, "-m", "vlp_assets"]


def simulated(folder, scenario="tiny", changes=None):
    """A built-in scenario's campaign, named after its folder."""
    return write_campaign(load_scenario(scenario, {"name": folder.name, **(changes or {})}), folder)


def tables_of(folder, methods=("default",), until=None):
    """Builds a campaign into the store beside it, and gives a function that reads a table."""
    root = build_tables(folder, folder.parent / "store", methods=methods, until=until).root
    return lambda table: pl.read_parquet(root / table / "*" / "*.parquet")


def small_campaign(folder, name="lab", kind="rss"):
    """Known gains, a rest and two short walks, located by one method."""
    rest = {"kind": "still", "points_m": [[2.0, 2.3]], "duration_s": 3}
    # Under 50 epochs in all, so that no run pays for the search for swapped labels.
    walk = {"kind": "waypoints", "duration_s": 2.3, "speed_m_s": 0.8, "smooth_s": 0.8}
    recordings = [
        {"id": "rest", "role": "static", "route": rest, "truth": False},
        {"id": "one", "role": "track", "route": walk},
        {"id": "two", "role": "track", "route": walk},
    ]
    changes = {
        "name": name,
        "output": {"kind": kind, "state_gains": True},
        "adc": {"format": "csv"},
    }
    write_campaign(load_scenario("tiny", changes | {"recordings": recordings}), folder)
    with editing(folder) as manifest:
        manifest["methods"] = ["default"]
        manifest["maps"] = {"cell_m": 0.5}
    return folder


@contextmanager
def editing(folder):
    path = folder / "campaign.toml"
    manifest = tomllib.loads(path.read_text())
    yield manifest
    path.write_text(tomli_w.dumps(manifest))


def drop_last_rows(path, count=1):
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-count]))


def build(folder, root, name=None, scheduler=None):
    """What `vlp run` does, without the second that Dagster's bookkeeping takes."""
    store = Store(root)
    request = Request(name or load_campaign(folder).name, folder.resolve())
    with session(store, request, scheduler) as run:
        for table in run.plan.stages:
            run.table(table)
        publish_report(run)
    return store


def status(root, name="lab"):
    store = Store(root)
    return status_of(store, name, store.record(name))


def files_of(root):
    """Each table file and page, with what changes when it is written again."""
    paths = [*root.glob("*/campaign=*/*"), *root.glob("reports/*/index.html")]
    return {path.relative_to(root): (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths}


def rewritten(before, after):
    """(table, the first word of the file's name) of each file that changed."""
    changed = {path for path in before | after if before.get(path) != after.get(path)}
    return {(path.parts[0], path.stem.split("-")[0]) for path in changed}


def assert_same_tables(root, reference):
    names = sorted(path.relative_to(root) for path in root.glob("*/campaign=*/*"))
    assert names == sorted(p.relative_to(reference) for p in reference.glob("*/campaign=*/*"))
    assert names
    for name in names:
        assert_frame_equal(pl.read_parquet(root / name), pl.read_parquet(reference / name))
