import shutil

import dagster as dg
import numpy as np
import pytest

import vlp_assets
from tests.assets.deployment import Deployment
from tests.campaigns import build, drop_last_rows, editing, files_of, small_campaign, status
from vlp_assets.assets.history import own_tags
from vlp_assets.methods.own import OWN_METHODS
from vlp_assets.tables.store import Store


@pytest.fixture
def watching(tmp_path):
    (tmp_path / "inbox").mkdir()
    return Deployment(tmp_path / "store", inbox=tmp_path / "inbox")


def test_faults_in_the_inbox_end_with_their_mends(watching, tmp_path):
    old, new = (small_campaign(tmp_path / "inbox" / name, name) for name in ("old", "new"))
    manifests = {folder: (folder / "campaign.toml").read_text() for folder in (old, new)}
    (new / "campaign.toml").write_text("name = ")
    copy = shutil.copytree(old, tmp_path / "inbox" / "old copy")
    assert watching.settle() == [("unread-new", False), ("old", True), ("unread-old-copy", False)]
    assert (
        "already has a campaign named old" in status(watching.store, "unread-old-copy").reasons[0]
    )

    (old / "campaign.toml").write_text("name = ")
    assert watching.settle() == [("old", False)]
    for folder, text in manifests.items():
        (folder / "campaign.toml").write_text(text)
    shutil.rmtree(copy)
    assert sorted(watching.settle()) == [("new", True), ("old", True)]
    assert watching.partitions == list(Store(watching.store).records()) == ["new", "old"]
    assert watching.shown_as("old") == watching.shown_as("new") == {"FRESH"}
    assert "unread" not in (watching.store / "reports" / "index.html").read_text()
    assert not [run for run in watching.instance.get_runs() if "unread" in str(run.tags)]


@pytest.mark.parametrize("place", ["inbox", "elsewhere"])
def test_a_mistyped_name_that_never_had_tables_leaves_no_campaign(watching, tmp_path, place):
    path = small_campaign(tmp_path / place / "a") / "campaign.toml"
    right = path.read_text()
    path.write_text(right.replace('"lab"', '"lba"').replace('"one.csv"', '"oen.csv"'))
    if place == "elsewhere":
        assert not watching.run("lba", folder=str(path.parent)).success
    assert watching.settle() == [("lba", False)] * (place == "inbox")
    path.write_text(right)
    assert watching.settle() == [("lab", True)] * (place == "inbox")
    assert watching.run("lab", folder=str(path.parent)).success and watching.settle() == []
    assert watching.partitions == list(Store(watching.store).records()) == ["lab"]


def test_without_its_plugin_a_campaign_is_left_as_it_is(built_lab, printed):
    folder, store = built_lab()
    vlp_assets.register_method("centre", lambda given: np.full((len(given.time_s), 2), 2.5))
    build(folder, store, methods=["centre"])
    OWN_METHODS.clear()
    before, watching = files_of(store), Deployment(store)
    assert "lab: unknown" in printed("status", "--store", store)
    assert watching.settle() == [] and not watching.night() and files_of(store) == before


def test_a_duplicate_takes_over_when_the_first_folder_goes(watching, tmp_path):
    first = small_campaign(tmp_path / "inbox" / "a")
    second = shutil.copytree(first, tmp_path / "inbox" / "b")
    assert watching.settle() == [("lab", True), ("unread-b", False)]
    shutil.rmtree(first)
    assert watching.settle() == [("lab", True)]
    assert watching.partitions == ["lab"] and status(watching.store).folder == second


def test_a_folder_without_a_manifest_gets_a_hint_and_no_run(watching, tmp_path, capsys):
    for name in ("day 1/walk.csv", "day 2/raw/walk.csv"):
        (tmp_path / "inbox" / name).parent.mkdir(parents=True)
        (tmp_path / "inbox" / name).write_text("1,2\n")
    assert watching.settle() == []
    assert "day 1, day 2" in watching.skipped and "vlp init '" in watching.skipped
    assert capsys.readouterr().out.count("vlp init") == 2


def test_a_tick_stores_little_however_many_campaigns_there_are(tmp_path):
    for index in range(100):
        (tmp_path / "inbox" / f"c{index}").mkdir(parents=True)
        (tmp_path / "inbox" / f"c{index}" / "campaign.toml").write_text("name = ")
    watching = Deployment(tmp_path / "store", inbox=tmp_path / "inbox", settle_s=3600)
    assert watching.settle() == [] and len(watching.cursor) < 20


def test_dagster_calls_stale_what_the_store_does(built_lab, tmp_path, monkeypatch):
    def centre(given):
        return np.full((len(given.time_s), 2), 2.5)

    monkeypatch.setattr("vlp_assets.tables.checksums._SETTLE_NS", 0)
    (lab, store), hall = built_lab(), small_campaign(tmp_path / "hall", "hall")
    vlp_assets.register_method("centre", centre, version="1")
    with editing(hall) as manifest:
        manifest["methods"] = ["centre"]
    build(hall, store)
    watching = Deployment(store)
    # This instance has recorded neither, so it is told of both.
    assert watching.settle() == [("hall", True), ("lab", True)]

    def stale():
        assert watching.settle() == []
        shown = {name: watching.shown_as(name) for name in ("hall", "lab")}
        for name, states in shown.items():
            assert states == {{"current": "FRESH", "stale": "STALE"}[status(store, name).state]}
        return [name for name, states in shown.items() if states == {"STALE"}]

    assert stale() == []
    recording = (lab / "one.csv").read_bytes()
    drop_last_rows(lab / "one.csv")
    assert stale() == ["lab"]
    (lab / "one.csv").write_bytes(recording)
    with (lab / "campaign.toml").open("a") as manifest:
        manifest.write("# a remark\n")
    assert stale() == []
    vlp_assets.register_method("centre", centre, version="2")
    assert stale() == ["hall"]
    assert "The method centre has a new version." in status(store, "hall").reasons
    assert watching.run("hall").success and stale() == []


def test_a_failed_campaign_outside_the_inbox_runs_again_once_it_is_mended(built_lab):
    folder, store = built_lab()
    watching, truth = Deployment(store), (folder / "two.truth.csv").read_text()
    (folder / "two.truth.csv").write_text("junk\n")
    assert not watching.run("lab").success and watching.settle() == []
    (folder / "two.truth.csv").write_text(truth + truth.splitlines()[-1].replace("2.", "9.", 1))
    assert watching.settle() == [("lab", True)] and status(store).state == "current"


def test_a_repair_that_fails_is_not_tried_for_ever(built_lab, monkeypatch):
    monkeypatch.setattr("vlp_assets.assets.campaign_assets.built_metadata", None)
    assert Deployment(built_lab()[1]).settle() == [("lab", False)]


def test_a_removed_campaign_loses_its_partition_and_a_users_new_one_stays(built_lab):
    _, store = built_lab()
    watching = Deployment(store)
    watching.instance.add_dynamic_partitions("campaign", ["trial"])
    watching.settle()
    Store(store).record_path("lab").unlink()
    assert watching.settle() == [] and watching.partitions == ["trial"]


def test_our_killed_runs_are_closed_and_live_ones_and_other_teams_are_spared(
    built_lab, monkeypatch
):
    monkeypatch.setattr("vlp_assets.assets.history._SILENT_S", -1)
    _, store = built_lab()
    watching, job = Deployment(store), dg.GraphDefinition(name="process_campaign").to_job()
    instance, ours, lab = watching.instance, own_tags(Store(store)), {"dagster/partition": "lab"}
    runs = [
        instance.create_run_for_job(job, tags=tags, status=dg.DagsterRunStatus.STARTED)
        for tags in (ours | lab, ours, lab, {}, own_tags(Store(store.parent / "other")) | lab)
    ]
    for run in runs:
        instance.report_engine_event("The last that was heard of it.", run)

    def closed():
        watching.tick()
        return [instance.get_run_by_id(run.run_id).is_finished for run in runs]

    with Store(store).locked("lab"):
        assert closed() == [False, True, False, False, False]
    assert closed() == [True, True, False, False, False]
