"""A reprocessing keeps its settings and methods, wherever it is run."""

import json

import polars as pl
import pytest

from tests.assets.deployment import Deployment, failure_of
from tests.campaigns import drop_last_rows, files_of, status

pytestmark = pytest.mark.usefixtures("unrecorded")


def made(store, name):
    rows = pl.read_parquet(store / "trajectories").filter(campaign=name)
    return rows.select("method", pl.col("z_m").round(6)).unique().rows()


def test_it_keeps_them_in_the_ui_and_on_the_command_line(built_lab, printed):
    folder, store = built_lab()
    manifest, original = (folder / "campaign.toml").read_bytes(), made(store, "lab")
    trial = ("run", folder, "--store", store, "--as", "low")
    printed(*trial, "--methods", "ekf", "--set", "receiver.height_m=1.0")
    assert made(store, "low") == [("ekf", 1.0)]
    assert "low: up to date." in printed(*trial)
    drop_last_rows(folder / "one.csv")
    assert Deployment(store).run("low").success
    assert made(store, "low") == [("ekf", 1.0)] and status(store, "low").state == "current"
    printed(*trial, "--set", "receiver.height_m=0.9")
    assert made(store, "low") == [("ekf", 0.9)]
    assert (folder / "campaign.toml").read_bytes() == manifest and made(store, "lab") == original
    told = json.loads(printed("status", "--store", store, "--json"))
    assert [each["settings"] for each in told] == [[], ["receiver.height_m=0.9"]]
    assert (
        "Reprocessed with receiver.height_m=0.9" in (store / "reports/low/index.html").read_text()
    )


def test_the_launchpad_makes_a_trial_and_leaves_the_original_alone(built_lab):
    folder, store = built_lab()
    lab, changes = Deployment(store), ["receiver.height_m=1.1", 'methods=["ekf"]']
    before = files_of(store)
    assert "a name of its own" in failure_of(lab.run("lab", set=changes))[1]
    assert files_of(store) == before and status(store).state == "current"
    assert lab.run("trial", folder=str(folder), set=changes).success
    assert made(store, "trial") == [("ekf", 1.1)]


def test_a_mistyped_setting_changes_nothing(built_lab, printed, refusal):
    folder, store = built_lab()
    run = ("run", folder, "--store", store)
    assert "--as NAME" in refusal(*run, "--set", "receiver.height_m=1")
    assert "--as NAME" in refusal(*run, "--as", "lab", "--set", "receiver.height_m=1")
    printed(*run, "--as", "low", "--set", "receiver.height_m=1")
    said = refusal(*run, "--as", "low", "--set", "receiver.hieght_m=2")
    assert "--set receiver.hieght_m=2" in said and "Did you mean height_m?" in said
    assert "gone.csv" in refusal(*run, "--as", "low", "--set", "recordings.one.file=gone.csv")
    assert "low: up to date." in printed(*run, "--as", "low")


def test_one_whose_first_run_failed_is_not_tried_again_as_a_copy(built_lab, refusal):
    folder, store = built_lab()
    good = (folder / "one.csv").read_bytes()
    (folder / "one.csv").write_text("junk\n")
    refusal("run", folder, "--store", store, "--as", "low", "--set", "receiver.height_m=1")
    (folder / "one.csv").write_bytes(good)
    assert Deployment(store).run("low").success and made(store, "low") == [("default", 1.0)]
