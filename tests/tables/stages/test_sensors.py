"""What an estimate says of attitude and sensors, on its way to the tables, report and export."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from tests.campaigns import build, editing, small_campaign
from tests.reports.reading import text_of
from vlp_assets.estimation.estimate import Estimate, SensorParameter
from vlp_assets.methods.registry import METHODS
from vlp_assets.reports.export import export

COVARIANCE_M2 = np.array([[4.0, 1, 2], [1, 5, -3], [2, -3, 6]]) * 1e-4
FOUND = (
    SensorParameter("photodiode", "lean", np.float64(9.87), np.float32(0.25), "deg"),
    SensorParameter("imu", "clock_offset", -0.0312, 0.004, "s"),
    SensorParameter("imu", "left_handed", 1, None, ""),
    SensorParameter("imu", "mount_pitch", -0.4, 0.0, "deg"),
    SensorParameter("odometry", "scale", 1.00423, 0.00031, ""),
    SensorParameter("odometry", "slip", np.nan, np.inf, "m"),
)


def stub(readings, site):
    count = len(readings)
    attitude_deg = np.tile([10.0, -20.0, 130.0], (count, 1))
    attitude_deg[0] = np.nan
    position_m, covariance_m2 = (
        np.tile([2, 2, 1.25], (count, 1)),
        np.tile(COVARIANCE_M2, (count, 1, 1)),
    )
    return Estimate(position_m, covariance_m2, attitude_deg=attitude_deg, sensors=FOUND)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    root = tmp_path_factory.mktemp("sensors")
    with editing(small_campaign(root / "lab")) as manifest:
        manifest["methods"] = ["default", "ekf", "proximity"]
    with pytest.MonkeyPatch.context() as patch:
        for name in ("default", "ekf"):
            patch.setitem(METHODS, name, replace(METHODS[name], estimate=stub))
        return build(root / "lab", root / "store")


def test_the_table_has_the_parameters_of_default_alone(store):
    rows = store.table("sensors").drop("campaign").collect()
    assert rows["recording"].to_list() == ["one"] * 6 + ["two"] * 6
    assert rows.filter(recording="two").drop("recording").rows() == [
        ("photodiode", "lean", 9.87, 0.25, "deg"),
        ("imu", "clock_offset", -0.0312, 0.004, "s"),
        ("imu", "left_handed", 1.0, None, ""),
        ("imu", "mount_pitch", -0.4, 0.0, "deg"),
        ("odometry", "scale", 1.00423, 0.00031, ""),
        ("odometry", "slip", None, None, "m"),
    ]


def test_trajectories_have_the_attitude_and_the_whole_covariance(store):
    rows = store.table("trajectories").filter(recording="one").collect()
    new = ("roll_deg", "pitch_deg", "yaw_deg", "cov_xz_m2", "cov_yz_m2")
    ours = rows.filter(method="default").select(new)
    assert ours.row(0)[:3] == (None, None, None)
    assert ours.row(1) == pytest.approx((10, -20, 130, 2e-4, -3e-4))
    assert set(rows.filter(method="proximity").select(new[:3]).rows()) == {(None, None, None)}


def test_the_report_sets_the_recordings_side_by_side(store):
    text = text_of(store.report_path("lab").read_text("utf-8"))
    assert "The IMU Parameter Meaning Unit one two clock_offset Added to this sensor" in text
    assert "times s -0.0312 ± 0.0040 -0.0312 ± 0.0040 left_handed" in text
    assert "yes yes" in text and "mount_pitch deg -0.40 (held)" in text
    assert "scale 1.00423 ± 0.00031" in text and "receiver's x and y deg 9.87 ± 0.25" in text


def test_tum_files_carry_the_attitude(store, tmp_path):
    export(store, "lab", "tum", tmp_path)
    poses = np.loadtxt(tmp_path / "one_default.tum")
    assert poses[0, 4:].tolist() == [0, 0, 0, 1]
    angles_deg = Rotation.from_quat(poses[1, 4:]).as_euler("ZYX", degrees=True)
    assert angles_deg == pytest.approx([130, -20, 10], abs=1e-3)
