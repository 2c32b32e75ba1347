"""Campaigns whose manifests state no LED's place, and scores after alignment."""

import re
import tomllib

import numpy as np
import polars as pl
import pytest
from scipy.linalg import orthogonal_procrustes

from tests.campaigns import editing, files_of, simulated, tables_of
from tests.public_campaigns import public_campaign
from vlp_assets.inputs.manifest.loading import load_campaign

pytestmark = pytest.mark.usefixtures("unrecorded")
DRIVE = {"kind": "waypoints", "duration_s": 40, "speed_m_s": 0.5}


def without_places(folder):
    with editing(folder) as manifest:
        return np.array([led.pop("position_m") for led in manifest["leds"]])


def follow_the_mend(folder, table):
    (mend,) = table("findings").filter(kind="truth_frame")["mend"]
    with editing(folder) as manifest:
        entry = manifest["recordings"][-1]
        truth = entry["truth"] if isinstance(entry["truth"], dict) else {"path": entry["truth"]}
        entry["truth"] = truth | tomllib.loads("\n".join(re.findall(r"`(\w+ = .*?)`", mend)))
    return tables_of(folder, until="findings")


def test_a_survey_needs_no_place_for_any_table_or_page(tmp_path, refusal):
    true_m = without_places(folder := simulated(tmp_path / "lab"))
    table = tables_of(folder, ["default", "least-squares"])
    found = table("calibrations")
    off_m = np.abs(found.select("x_m", "y_m", "z_m").to_numpy() - true_m).max(axis=1)
    assert (off_m < 3 * found["position_sd_m"].to_numpy()).all() and off_m.max() < 0.1
    assert table("leds")["x_m"].is_null().all()
    assert table("accuracy").filter(method="default")["mean_m"].item() < 0.03
    assert table("checks").filter(state="failed").is_empty()
    assert "a plan needs every LED's place" in refusal("plan", folder)

    before = files_of(tmp_path / "store")
    with editing(folder) as manifest:
        manifest["recordings"] = [r for r in manifest["recordings"] if r["role"] != "survey"]
    said = refusal("run", folder, "--store", tmp_path / "store")
    assert "no recording can find it" in said and "`odometry`" in said
    assert not [
        k
        for k, v in files_of(tmp_path / "store").items()
        if before[k] != v and "reports" not in str(k)
    ]


def test_a_truth_that_is_slightly_turned_is_told_with_the_keys_that_mend_it(tmp_path):
    folder = simulated(tmp_path / "lab")
    with editing(folder) as manifest:
        moved = {"rotation_deg": [0, 0, 1.5], "translation_m": [0.12, -0.1, 0]}
        manifest["recordings"][-1]["truth"] = {"path": "walk.truth.csv", **moved}
    table = tables_of(folder, until="findings")
    score, rows = table("accuracy").row(0, named=True), table("errors")
    found_m = table("trajectories").join(rows, on=["recording", "epoch"]).select("x_m", "y_m")
    pair = found_m.to_numpy() - rows.select("dx_m", "dy_m").to_numpy(), found_m.to_numpy()
    true_m, found_m = (each - each.mean(axis=0) for each in pair)
    aligned_m = np.hypot(*(true_m @ orthogonal_procrustes(true_m, found_m)[0] - found_m).T)
    assert score["aligned_mean_m"] == pytest.approx(aligned_m.mean())
    assert score["mean_m"] > 0.06 > 0.02 > score["aligned_mean_m"]
    table = follow_the_mend(folder, table)
    assert table("accuracy")["mean_m"].item() == pytest.approx(score["aligned_mean_m"], abs=1e-3)
    assert table("findings").filter(kind="truth_frame").is_empty()


def test_a_truth_that_was_put_into_the_odometrys_frame_may_leave_the_stated_box(tmp_path):
    scenario = {"carrier": {"kind": "wheeled"}, "odometry": {"start_m": [30, -20]}}
    scenario["recordings"] = [{"id": "drive", "role": "track", "route": DRIVE}]
    without_places(folder := simulated(tmp_path / "lab", "tiny", scenario))
    table = follow_the_mend(folder, tables_of(folder, until="findings"))
    assert table("accuracy")["mean_m"].item() < 0.1
    assert table("findings").filter(kind="truth_frame", severity="warning").is_empty()


@pytest.mark.usefixtures("public_data")
def test_fifty_surveyed_points_find_masseys_leds(tmp_path):
    table = tables_of(public_campaign("massey-50-no-leds", tmp_path), until="accuracy")
    measured_m = [led.position_m for led in load_campaign(public_campaign("massey", tmp_path)).leds]
    found = table("calibrations")
    off_m = found.select("x_m", "y_m", "z_m").to_numpy() - measured_m
    assert np.hypot(*off_m[:, :2].T).mean() < 0.2
    assert (np.abs(off_m).max(axis=1) < 3 * found["position_sd_m"].to_numpy()).all()
    score = table("accuracy").row(0, named=True)
    assert score["mean_m"] < 0.11 and score["inside_95"] > 0.9


@pytest.mark.usefixtures("public_data")
@pytest.mark.parametrize(("run", "most_m"), [(7, 0.011), (8, 0.008), (9, 0.008)])
def test_the_robot_finds_its_leds_from_one_run(tmp_path, run, most_m):
    table = tables_of(public_campaign(f"robot-{run}-no-leds", tmp_path), until="findings")
    assert table("accuracy")["aligned_mean_m"].item() < most_m
    findings = table("findings").filter(pl.col("kind").is_in(["own_frame", "truth_frame"]))
    assert findings.height == 2 and "rotation_deg = " in "".join(findings["mend"])
