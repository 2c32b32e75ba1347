import time

import pytest

from tests.campaigns import build, drop_last_rows, small_campaign, status
from vlp_assets.assets.runs.inbox import due_in_inbox
from vlp_assets.assets.runs.unattended import due_in_store
from vlp_assets.errors import InputError
from vlp_assets.tables.store import Store


def test_the_inbox_waits_until_files_have_stopped_growing(tmp_path):
    folder, store, seen = small_campaign(tmp_path / "in" / "lab"), Store(tmp_path / "store"), {}

    def tick(now_s):
        nonlocal seen
        requests, seen = due_in_inbox(store, tmp_path / "in", seen, now_s, settle_s=10)
        return [request.name for request in requests]

    assert tick(0) == tick(9) == []
    drop_last_rows(folder / "one.csv")
    assert tick(11) == tick(20) == []
    assert tick(21) == ["lab"]
    assert tick(40) == []
    (folder / "campaign.toml").write_text("name = ")
    assert tick(50) == []
    assert tick(60) == ["unread-lab"]


def test_a_mended_manifest_ends_the_failure_noted_under_its_stand_in_name(tmp_path):
    folder = small_campaign(tmp_path / "lab")
    manifest = (folder / "campaign.toml").rename(tmp_path / "aside")
    with pytest.raises(InputError):
        build(folder, tmp_path / "store", name="unread-lab")
    assert status(tmp_path / "store", "unread-lab").state == "failed"
    manifest.rename(folder / "campaign.toml")
    assert list(build(folder, tmp_path / "store").records()) == ["lab"]


def test_the_schedule_takes_what_is_stale_and_leaves_reprocessings(tmp_path, monkeypatch):
    monkeypatch.setattr("vlp_assets.tables.checksums._SETTLE_NS", 0)
    folders = [small_campaign(tmp_path / name, name) for name in ("edited", "same")]
    for folder in folders:
        store = build(folder, tmp_path / "store")
    build(folders[0], store.root, name="reprocessed")
    drop_last_rows(folders[0] / "one.csv")
    assert list(due_in_store(store, time.time(), settle_s=600)) == []
    due = due_in_store(store, time.time() + 601, settle_s=600)
    assert [request.name for request in due] == ["edited"]
