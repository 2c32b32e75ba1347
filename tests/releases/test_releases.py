"""Each folder here holds a release's campaign, the store made from it, and a user's program."""

import runpy
import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import vlp_assets
from tests.campaigns import build, status

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/program.py"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path, monkeypatch):
    copy = shutil.copytree(request.param, tmp_path / "release")
    monkeypatch.chdir(copy)
    return copy


def test_its_store_opens_whole_and_can_be_brought_up_to_date(release):
    store = release / "store"
    written = {path.parts[-3]: pl.read_parquet(path.parents[1]) for path in store.glob("*/*=*/*")}
    assert len(written) >= 19
    results = vlp_assets.open_store(store)
    for name, rows in written.items():
        assert_frame_equal(results.table(name).select(rows.columns).collect(), rows)
    assert status(store).state in ("current", "stale")
    build(release / "campaign", store)
    assert status(store).state == "current"
    for name, rows in written.items():
        assert rows.schema.items() <= pl.read_parquet(store / name).schema.items()


@pytest.mark.usefixtures("unrecorded")
def test_its_program_still_runs(release, printed):
    program = runpy.run_path("program.py")
    program["commands"](printed)
    program["library"]()
