import dataclasses
import os
import shutil
import tempfile
from pathlib import Path

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.campaigns import (
    assert_same_tables,
    build,
    drop_last_rows,
    editing,
    files_of,
    rewritten,
    small_campaign,
    status,
)
from vlp_assets.assets.runs import request
from vlp_assets.errors import StoreError
from vlp_assets.inputs.manifest.models import Campaign, LedSpec, RecordingSpec, Source
from vlp_assets.tables.stages.registry import STAGES

READS_FILES = {stage.name for stage in STAGES if stage.reads_files}


@pytest.fixture
def lab(built_lab):
    return built_lab("capture")


def rerun(folder, store):
    before = files_of(store)
    build(folder, store)
    assert status(store).state == "current"
    return rewritten(before, files_of(store))


def test_an_unchanged_campaign_rewrites_nothing_even_when_touched(lab):
    folder, store = lab
    for path in folder.iterdir():
        path.touch()
    assert status(store).state == "current"
    assert rerun(folder, store) == set()


def test_an_edited_capture_rebuilds_itself_and_what_depends_on_it(lab):
    folder, store = lab
    drop_last_rows(folder / "one.csv", 5000)
    found = status(store)
    assert (found.state, found.reasons[0]) == ("stale", "The file one.csv changed.")
    changed = rerun(folder, store)
    assert {("captures", "one"), ("rss", "one"), ("trajectories", "one")} <= changed
    assert not {name for _, name in changed} & {"two", "rest"}


def test_an_edit_that_keeps_size_and_time_is_seen(lab, monkeypatch):
    folder, store = lab
    monkeypatch.setattr("vlp_assets.tables.checksums._SETTLE_NS", 0)
    build(folder, store)
    path = folder / "one.csv"
    before, lines = path.stat(), path.read_text().splitlines(keepends=True)
    path.write_text("".join([lines[0], *reversed(lines[1:])]))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert status(store).state == "stale"


def test_a_tracker_setting_or_a_moved_led_does_not_demodulate_again(lab):
    folder, store = lab
    with editing(folder) as manifest:
        manifest["methods"].append("default-causal")
        manifest["receiver"]["height_m"] += 0.01
        manifest["leds"][0]["position_m"][0] -= 0.01
    tables = {table for table, _ in rerun(folder, store)}
    assert "trajectories" in tables
    assert not tables & {"captures", "rss", "allan_curves"}


def test_a_release_with_a_new_tracker_does_not_ingest_again(lab, monkeypatch):
    folder, store = lab
    newer = [
        dataclasses.replace(stage, code_version="new") if stage.name == "trajectories" else stage
        for stage in STAGES
    ]
    monkeypatch.setattr(request, "STAGES", newer)
    assert "This release makes trajectories differently." in status(store).reasons
    tables = {table for table, _ in rerun(folder, store)}
    assert "trajectories" in tables and not tables & READS_FILES


@pytest.mark.parametrize(
    ("model", "key", "default", "table"),
    [(Source, "scale", 2.0, "captures"), (LedSpec, "direction", (0, 0.1, -1), "calibrations")],
)
def test_a_release_with_another_default_makes_stale(lab, monkeypatch, model, key, default, table):
    folder, store = lab
    with editing(folder) as manifest:
        for led in manifest["leds"]:
            led.pop("direction", None)
    build(folder, store)

    def rebuild_models():
        for each in (model, RecordingSpec, Campaign):
            each.model_rebuild(force=True)

    try:
        with monkeypatch.context() as patch:
            patch.setattr(model.model_fields[key], "default", default)
            patch.setitem(model.model_fields[key]._attributes_set, "default", default)
            rebuild_models()
            found = status(store)
    finally:
        rebuild_models()
    assert f"The setting {key} changed." in found.reasons and table in found.reasons[-1]
    assert status(store).state == "current"


def test_a_removed_recording_leaves_no_rows(lab):
    folder, store = lab
    with editing(folder) as manifest:
        del manifest["recordings"][1]
    rerun(folder, store)
    frames = [pl.read_parquet(path) for path in store.glob("*/campaign=lab/*")]
    left = {name for frame in frames if "recording" in frame for name in frame["recording"]}
    assert left - {None} == {"rest", "two"}


def test_a_deleted_or_damaged_file_is_made_again(lab):
    folder, store = lab
    next(store.glob("rss/*/one-*")).unlink()
    next(store.glob("truth/*/two-*")).write_bytes(b"PAR1")
    assert status(store).state == "stale"
    assert rerun(folder, store) == {("rss", "one"), ("truth", "two")}


def test_a_store_and_its_campaigns_can_be_moved(tmp_path):
    build(small_campaign(tmp_path / "old" / "lab"), tmp_path / "old" / "store")
    new = (tmp_path / "old").rename(tmp_path / "new")
    assert status(new / "store").state == "current"
    assert rerun((new / "lab").rename(tmp_path / "elsewhere"), new / "store") == set()


def test_a_second_folder_cannot_take_a_name_while_the_first_exists(lab, tmp_path):
    folder, store = lab
    second = shutil.copytree(folder, tmp_path / "second")
    with pytest.raises(StoreError, match="already has a campaign named lab"):
        build(second, store)
    assert status(store).state == "current"
    assert build(second, store, name="beside").campaigns() == ["beside", "lab"]


def _shorten(folder, manifest, index):
    drop_last_rows(folder / manifest["recordings"][index]["file"])


def _remove(folder, manifest, index):
    if len(manifest["recordings"]) > 1:
        del manifest["recordings"][index]


def _rename(folder, manifest, index):
    manifest["recordings"][index]["id"] += " again"


def _add(folder, manifest, index):
    name = f"copy {len(list(folder.iterdir()))}"
    shutil.copy(folder / "two.csv", folder / f"{name}.csv")
    manifest["recordings"].append({"id": name, "role": "track", "file": f"{name}.csv"})


def _drop_truth(folder, manifest, index):
    manifest["recordings"][index].pop("truth", None)


def _move_led(folder, manifest, index):
    manifest["leds"][index]["position_m"][2] -= 0.02


def _reorder_leds(folder, manifest, index):
    manifest["leds"].append(manifest["leds"].pop(0))


def _set_floor(folder, manifest, index):
    manifest["receiver"]["rss_floor"] = 0.001 * (index + 1)


def _switch_methods(folder, manifest, index):
    manifest["methods"] = [["default"], ["default-causal"], ["default-causal", "default"]][
        index % 3
    ]


EDITS = [_shorten, _remove, _rename, _add, _drop_truth, _move_led, _reorder_leds, _set_floor]
EDIT = st.tuples(st.sampled_from([*EDITS, _switch_methods]), st.integers(0, 4))


@settings(max_examples=int(os.environ.get("VLP_EDIT_SEQUENCES", 3)))
@given(st.lists(EDIT, min_size=3, max_size=5))
def test_any_sequence_of_edits_ends_as_a_run_from_nothing(edits):
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        folder = small_campaign(root / "lab")
        build(folder, root / "store")
        for edit, number in edits:
            with editing(folder) as manifest:
                edit(folder, manifest, number % len(manifest["recordings"]))
            build(folder, root / "store")
        assert_same_tables(root / "store", build(folder, root / "fresh").root)
