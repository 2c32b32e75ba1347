"""Faults that the readings show without truth. Each strikes one recording of several."""

import numpy as np
import polars as pl
import pytest
from scipy.spatial.transform import Rotation

from tests.benchmarks.silent_errors import result_in, write_lab
from tests.campaigns import editing, simulated, tables_of

WALK = {"kind": "waypoints", "duration_s": 12, "speed_m_s": 1.0, "smooth_s": 0.8}
STILL = {"kind": "still", "points_m": [[1.2, 3.1]], "duration_s": 3}
GRID = {"id": "grid", "role": "survey", "route": {"kind": "grid", "spacing_m": 0.5}}
LEDS = ["L1", "L2", "L3", "L4", "L5"]


def walks(*names, **keys):
    return [{"id": name, "role": "track", "route": WALK, "truth": False, **keys} for name in names]


def lab(tmp_path, recordings, name="lab", **changes):
    folder = simulated(tmp_path / name, changes={"recordings": recordings, **changes})
    with editing(folder) as manifest:
        manifest["maps"] = {"cell_m": 0.25}
    return folder


def failures(folder, methods=("proximity",)):
    """Most of these checks need no tracker, so the quickest method will do."""
    checks = tables_of(folder, methods, until="checks")("checks")
    rows = checks.filter(state="failed").iter_rows(named=True)
    return {(row["check"], row["recording"]): row["message"] for row in rows}


def rewrite(path, **columns):
    pl.read_csv(path).with_columns(**columns).write_csv(path)


@pytest.mark.parametrize("source", ["small survey", "manifest", "file"])
def test_exchanged_columns_are_named_wherever_the_calibration_came_from(tmp_path, source):
    later = {"id": "later", "role": "points", "route": GRID["route"], "truth": False}
    recordings = [later, *walks("good")] + [GRID] * (source == "small survey")
    folder = lab(tmp_path, recordings, output={"state_gains": source == "manifest"})
    if source == "file":
        tables_of(lab(tmp_path / "first", [GRID], "first"), until="calibrations")
        with editing(folder) as manifest:
            manifest["calibration"] = {"file": "../first/store/calibrations/campaign=first"}
    rewrite(folder / "later.csv", L1="L2", L2="L1")
    failed = failures(folder)
    assert failed["readings_fit_calibration", "later"].startswith("later: The columns of L1 and L2")
    assert "good" not in {recording for _, recording in failed}


def test_every_role_is_checked_and_each_fault_is_named(tmp_path):
    rest = {"id": "rest", "role": "static", "route": STILL}
    second = GRID | {"id": "second", "route": {"kind": "scatter", "count": 15}}
    names = "good", "low", "garbled", "dark", "unplugged"
    dense = GRID | {"route": {"kind": "grid", "spacing_m": 0.4}}
    folder = lab(tmp_path, [dense, second, rest, *walks(*names)])
    rng = np.random.default_rng(0)
    rewrite(folder / "second.csv", L3="L5", L5="L3")
    rewrite(folder / "rest.csv", L3="L1", L1="L3")
    count = pl.read_csv(folder / "good.csv").height
    rewrite(folder / "garbled.csv", **{led: rng.uniform(20, 200, count) for led in LEDS})
    rewrite(folder / "dark.csv", **dict.fromkeys(LEDS, 0.0))
    rewrite(folder / "unplugged.csv", **{led: rng.normal(0, 0.4, count) for led in LEDS})
    with editing(folder) as manifest:
        next(each for each in manifest["recordings"] if each["id"] == "low")["height_m"] = 0.9
    failed = failures(folder)
    assert "L3 and L5" in failed["readings_fit_calibration", "second"]
    assert ("readings_fit_calibration", "rest") in failed
    assert "height of 1.2" in failed["readings_fit_calibration", "low"]
    assert "no place in the room fits" in failed["readings_fit_calibration", "garbled"]
    assert "empty or 0" in failed["light_arrives", "dark"]
    assert "above the noise" in failed["light_arrives", "unplugged"]
    assert not {"good", "grid"} & {recording for _, recording in failed}


@pytest.mark.parametrize(
    "change", [{"direction": [0, 0, 1]}, {"position_m": [2, 2, 0.5]}], ids=["face up", "beneath"]
)
def test_where_no_light_can_arrive_nothing_is_scored(tmp_path, change):
    folder = lab(tmp_path, walks("walk", truth=True))
    with editing(folder) as manifest:
        manifest["leds"] = [led | change for led in manifest["leds"]]
    assert "`direction`" in failures(folder, ["default"])["light_arrives", "walk"]
    assert tables_of(folder)("accuracy").is_empty()


def test_each_misread_attitude_is_named_and_the_stated_order_mends_it(tmp_path):
    misread = {
        "good": (lambda x, y, z, w: (x, y, z, w), None),
        "first": (lambda x, y, z, w: (w, x, y, z), "`qw`"),
        "inverse": (lambda x, y, z, w: (-x, -y, -z, w), "contradicts"),
        "crossed": (lambda x, y, z, w: (y, x, z, w), "roll and pitch exchanged"),
    }
    dense = GRID | {"route": {"kind": "grid", "spacing_m": 0.4}}
    recordings = [dense, *walks(*misread, attitude=True)]
    folder = lab(tmp_path, recordings, receiver={"tilt_sd_deg": 6})
    for name, (change, _) in misread.items():
        rows = pl.read_csv(folder / f"{name}.attitude.csv")
        angles = rows.select("yaw_deg", "pitch_deg", "roll_deg").to_numpy()
        parts = change(*Rotation.from_euler("ZYX", angles, degrees=True).as_quat().T)
        columns = dict(zip(("qx", "qy", "qz", "qw"), parts, strict=True))
        rows.select("time_s", **columns).write_csv(folder / f"{name}.attitude.csv")
    failed = failures(folder)
    assert set(failed) == {("attitude_fits_readings", name) for name in misread if name != "good"}
    assert all(misread[name][1] in message for (_, name), message in failed.items())
    with editing(folder) as manifest:
        entry = next(each for each in manifest["recordings"] if each["id"] == "first")
        order = {"qw": 2, "qx": 3, "qy": 4, "qz": 5}
        entry["attitude"] = {"path": entry["attitude"], "columns": order}
    assert set(failures(folder)) == set(failed) - {("attitude_fits_readings", "first")}


def test_a_track_that_a_fresh_calibration_puts_elsewhere_fails(tmp_path):
    """The height is off by too little for any one epoch to show it."""
    write_lab(1009, tmp_path / "lab")
    failed = failures(tmp_path / "lab", ["default"])
    assert "A calibration made afresh moves" in failed["readings_fit_calibration", "walk"]


def test_a_fault_does_not_hide_in_the_noise_that_its_own_residuals_gave(tmp_path):
    write_lab(3013, tmp_path / "lab")
    assert "`attitude`" in failures(tmp_path / "lab")["readings_fit_calibration", "walk"]


def test_another_amplifier_that_the_tracker_allows_for_fails_nothing(tmp_path):
    write_lab(3019, tmp_path / "lab")
    assert failures(tmp_path / "lab") == {}


@pytest.mark.parametrize("fault", ["ambient_step", "lamps_dimmed"])
def test_a_step_of_the_light_that_the_tracker_allows_for_fails_nothing(tmp_path, fault):
    size = {"added": 15} if fault == "ambient_step" else {"factor": 0.5}
    route = WALK | {"duration_s": 40}
    faults = [{"kind": fault, "start_s": 12, **size}]
    folder = lab(tmp_path, walks("walk", route=route), output={"state_gains": True}, faults=faults)
    assert failures(folder, ["default"]) == {}


def test_values_that_are_held_between_readings_leave_the_error_bars_true(tmp_path):
    result = result_in(tmp_path, 7, ["read_in_turn"])
    assert result["inside_95"] > 0.85 and not result["failed"]
    assert "held_readings" in tables_of(tmp_path / "lab", until="checks")("findings")["kind"]


def test_stated_gains_that_the_tracker_corrects_fail_nothing(tmp_path):
    folder = lab(tmp_path, walks("walk"), output={"state_gains": True})
    rewrite(folder / "walk.csv", L1=pl.col("L1") * 0.8, L4=pl.col("L4") * 0.85)
    assert failures(folder, ["default"]) == {}


@pytest.mark.parametrize(("factor", "unit"), [(1000, "millimetres"), (100, "centimetres")])
def test_a_room_in_another_unit_fails(tmp_path, factor, unit):
    folder = simulated(tmp_path / "lab", changes={"recordings": walks("walk")})
    with editing(folder) as manifest:
        for table, key in [(manifest["room"], "max_m"), (manifest["receiver"], "height_m")]:
            table[key] = (factor * np.array(table[key])).tolist()
        for led in manifest["leds"]:
            led["position_m"] = [factor * part for part in led["position_m"]]
    assert unit in failures(folder)["room_is_in_metres", None]


def test_a_survey_foretells_the_error_of_later_points(tmp_path):
    later = {"id": "later", "role": "points", "route": {"kind": "scatter", "count": 100}}
    dense = GRID | {"route": {"kind": "scatter", "count": 160}}
    table = tables_of(lab(tmp_path, [dense, later]))
    found = dict(table("findings").select("kind", "value").iter_rows())
    mean_m = table("accuracy")["mean_m"].item()
    assert found["survey_accuracy"] == pytest.approx(mean_m, rel=0.35)
    assert found["expected_error"] == pytest.approx(mean_m, rel=0.35)


def test_a_survey_whose_positions_are_out_of_step_fails(tmp_path):
    folder = lab(tmp_path, [GRID | {"route": {"kind": "scatter", "count": 80}}])
    rewrite(folder / "grid.csv", **{axis: pl.col(axis).reverse() for axis in ("x_m", "y_m")})
    assert ("survey_predicts_itself", None) in failures(folder)
