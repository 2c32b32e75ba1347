"""Damage is found, stays with its campaign, and heals."""

import json
import os
import shutil

import polars as pl
import pytest

import vlp_assets
from tests.assets.deployment import Deployment
from tests.campaigns import (
    assert_same_tables,
    build,
    drop_last_rows,
    editing,
    files_of,
    rewritten,
    status,
)
from vlp_assets.assets.runs import verification
from vlp_assets.tables.damage import damaged_files
from vlp_assets.tables.store import Store

pytestmark = pytest.mark.usefixtures("unrecorded")


@pytest.fixture
def two(built_lab, tmp_path):
    """The folders of lab and hall, and their store."""
    lab, store = built_lab()
    with editing(hall := shutil.copytree(lab, tmp_path / "hall")) as manifest:
        manifest["name"] = "hall"
    build(hall, store)
    return lab, hall, store


def rot(store, pattern, column=None):
    """Flip a bit of a value as a disk would, leaving the file's time as it was."""
    path = next(store.glob(pattern))
    content, before = bytearray(path.read_bytes()), path.stat()
    values = [v.tobytes() for v in pl.read_parquet(path)[column].to_numpy()] if column else []
    index = next(content.index(v) + 6 for v in values if v in content) if column else 50_000
    content[index] ^= 0x10
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    return path


def test_a_damaged_calibration_is_not_carried_to_another_campaign(two, printed, refusal):
    lab, hall, store = two
    with editing(hall) as manifest:
        manifest["calibration"] = {"file": str(store / "calibrations" / "campaign=lab")}
    path = rot(store, "calibrations/*=lab/*", "gain")
    assert f"{path.relative_to(store)}: is damaged" in refusal("run", hall, "--store", store)
    printed("run", lab, "--store", store, "--verify")
    assert "hall: done." in printed("run", hall, "--store", store)


def test_a_restored_backup_ends_the_damage(two, tmp_path, printed):
    store = two[2]
    backup = shutil.copytree(store, tmp_path / "backup")
    path = rot(store, "trajectories/*=lab/one-*", "x_m")
    assert "lab: stale" in printed("status", "--store", store, "--verify")
    shutil.copy2(backup / path.relative_to(store), path)
    assert "lab: current" in printed("status", "--store", store, "--verify")


def test_damage_that_a_run_in_dagster_meets_is_repaired_by_the_sensor(built_lab):
    folder, store = built_lab()
    for recording in ("one", "two"):
        rot(store, f"rss/*=lab/{recording}-*", "rss")
    with editing(folder) as manifest:
        manifest["leds"][0]["position_m"][0] += 0.01
    watching = Deployment(store)
    assert not watching.run("lab").success
    assert watching.settle() == [("lab", True)] and status(store).state == "current"


def test_a_flipped_bit_is_refused_then_found_then_mended(two, tmp_path, printed, refusal):
    lab, _, store = two
    whole = shutil.copytree(store, tmp_path / "whole")
    assert "Every stored file is whole." in printed("status", "--store", store, "--verify")
    track, page = rot(store, "trajectories/*=lab/one-*", "x_m"), rot(store, "reports/lab/*")
    results = vlp_assets.open_store(store)
    with pytest.raises(vlp_assets.StoreError, match=f"{track.name}: is damaged"):
        results.table("trajectories", "lab").collect()
    assert "is damaged" in refusal("export", "lab", "--store", store, "--out", tmp_path / "csv")
    assert results.table("trajectories", "hall").collect().height

    for options in (["--verify"], []):  # what was found is remembered
        told = json.loads(printed("status", "--store", store, "--json", *options))
        assert [each["state"] for each in told] == ["current", "stale"]
        assert {f"{track} is damaged.", f"{page} is damaged."} < set(told[1]["reasons"])
    before = files_of(store)
    printed("run", lab, "--store", store)
    assert rewritten(before, files_of(store)) == {("trajectories", "one"), ("reports", "index")}
    rot(store, "rss/*=lab/two-*", "rss")
    assert "lab: done." in printed("run", lab, "--store", store, "--verify")
    assert "Every stored file is whole." in printed("status", "--store", store, "--verify")
    assert_same_tables(store, whole)


def test_a_run_makes_nothing_from_a_damaged_table(built_lab, tmp_path, printed):
    folder, store = built_lab()
    rot(store, "rss/*/two-*", "rss")
    with editing(folder) as manifest:
        manifest["receiver"]["height_m"] += 0.01
    printed("run", folder, "--store", store)
    assert_same_tables(store, build(folder, tmp_path / "fresh").root)


def test_each_night_verifies_a_part_and_has_damage_mended(two, monkeypatch):
    lab, _, store = two
    build(lab, store, name="trial", methods=["ekf"])
    damaged = [rot(store, f"trajectories/*={name}/one-*", "x_m") for name in ("hall", "trial")]
    monkeypatch.setattr("vlp_assets.tables.checksums._SETTLE_NS", 0)
    monkeypatch.setattr(verification, "_LEAST_BYTES", 1)
    monkeypatch.setattr(verification, "_NIGHTS", 3)
    for name in ("hall", "trial"):
        status(store, name).plan.checksums.save()

    def marked():
        return [path for name in ("hall", "trial") for path in damaged_files(Store(store), name)]

    nightly = Deployment(store)
    nightly.night()
    assert marked() == damaged[:1]
    requests = [nightly.night() for _ in range(3)][-1]
    assert marked() == damaged
    config = {r.partition_key: r.run_config["resources"]["campaign"]["config"] for r in requests}
    assert "hall" in config and nightly.run("trial", **config["trial"]).success
    assert marked() == damaged[:1]
    assert set(pl.read_parquet(store / "trajectories" / "campaign=trial")["method"]) == {"ekf"}


@pytest.mark.parametrize("content", [b"", b"[1]", b'{"key": 1, "one.csv": 2, "summary": 3}'])
def test_a_campaigns_damaged_state_files_spoil_no_other_and_heal(two, printed, content):
    lab, hall, store = two
    for folder in ("campaigns", "checksums", "reports", "states", "damaged"):
        (store / "_state" / folder).mkdir(exist_ok=True)
        (store / "_state" / folder / "hall.json").write_bytes(content)
    (store / "_state" / "reports" / "hall.previews").write_bytes(content)
    drop_last_rows(lab / "one.csv")
    assert "lab: done." in printed("run", lab, "--store", store)
    assert "hall.json: the build record is damaged" in printed("status", "--store", store)
    assert vlp_assets.open_store(store).table("rss").collect()["campaign"].n_unique() == 2
    assert "hall" not in {request.partition_key for request in Deployment(store).night()}
    before = files_of(store)
    printed("run", hall, "--store", store)
    assert status(store, "hall").state == "current"
    assert {table for table, _ in rewritten(before, files_of(store))} <= {"reports"}


def test_a_reprocessing_whose_record_is_damaged_does_not_become_a_copy(built_lab, refusal):
    folder, store = built_lab()
    build(folder, store, name="trial", methods=["ekf"])
    Store(store).record_path("trial").write_text("")
    assert "--methods again" in refusal("run", folder, "--store", store, "--as", "trial")
    assert set(pl.read_parquet(store / "trajectories" / "campaign=trial")["method"]) == {"ekf"}
