"""What an estimator is given of the receiver's sensors, and the truth that goes with them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.campaigns import build, editing
from tests.inputs.ingest.campaigns import write_one_recording
from tests.inputs.ingest.sensors.recordings import (
    LOG,
    PLAIN_IMU,
    TIME_S,
    acceleration_m_s2,
    csv,
    turn_rate_rad_s,
)
from vlp_assets.errors import InputError
from vlp_assets.inputs.manifest.loading import load_campaign
from vlp_assets.tables.plan import Plan
from vlp_assets.tables.stages.readings import readings_input
from vlp_assets.tables.stages.registry import STAGES

FILES = {
    "a.csv": LOG,
    "imu.csv": csv(PLAIN_IMU, TIME_S, acceleration_m_s2(), turn_rate_rad_s()),
    "gyro.csv": csv("time_s,wx,wy,wz", TIME_S, turn_rate_rad_s()),
    "wheels.csv": "time_s,x_m,y_m,yaw_deg\n0,0,0,170\n10,1,2,-170\n",
    "baro.csv": csv("time_s,z_m", TIME_S, TIME_S / 10),
    "turns.csv": "time_s,roll_deg,pitch_deg,yaw_deg\n0.5,0,30,0\n2.5,0,30,120\n",
}


def planned(folder):
    store = build(folder, folder / "store", until="attitudes")
    return Plan(store, "lab", folder, load_campaign(folder), STAGES)


def readings_of(folder):
    plan = planned(folder)
    return readings_input(plan, plan.campaign.recordings[0]).load()


def test_a_plain_recording_looks_up_and_has_nothing_else(tmp_path):
    readings = readings_of(write_one_recording(tmp_path, FILES))
    assert readings.direction.tolist() == [0, 0, 1] and not readings.has_lever_arm
    assert readings.rotation is readings.normal is readings.imu is readings.odometry is None


def test_each_sensor_arrives_in_its_one_form(tmp_path):
    sensors = {"imu": "gyro.csv", "odometry": "wheels.csv", "altitude": "baro.csv"}
    readings = readings_of(write_one_recording(tmp_path, FILES, **sensors, lever_arm_m=[0, 0, 0]))
    assert readings.imu.acceleration_m_s2 is None and readings.has_lever_arm
    assert_allclose(readings.imu.turn_rate_rad_s, turn_rate_rad_s(), atol=1e-10)
    assert readings.odometry.position_m.tolist() == [[0, 0], [1, 2]]
    assert_allclose(readings.odometry.yaw_rad, np.radians([170, 190]))
    assert_allclose(readings.altitude.z_m, readings.altitude.time_s / 10)
    assert readings.imu_at_rest is readings.altitude_at_rest is None


def test_the_normal_is_the_direction_turned_by_the_attitude_while_that_is_measured(tmp_path):
    write_one_recording(tmp_path, FILES, attitude="turns.csv")
    with editing(tmp_path) as manifest:
        manifest["receiver"]["direction"] = [0, 0, -2]
    readings = readings_of(tmp_path)
    assert readings.direction.tolist() == [0, 0, -1]
    yaw = np.radians([30, 90])
    expected = -np.column_stack([np.cos(yaw) / 2, np.sin(yaw) / 2, [0.75**0.5] * 2])
    assert_allclose(readings.normal[1:3], expected, atol=1e-12)
    assert np.isnan(readings.rotation[[0, *range(3, 11)]]).all() and np.isnan(readings.normal[0, 0])

    with editing(tmp_path) as manifest:
        manifest["receiver"]["direction"] = [0, 0, 0]
    with pytest.raises(InputError, match=r"receiver\.direction.*has no length"):
        load_campaign(tmp_path)


def test_rest_is_the_longest_static_recording_that_has_the_sensor_and_only_its_span(tmp_path):
    write_one_recording(tmp_path, FILES, imu="imu.csv", altitude="baro.csv")
    rests = [
        ([0, 2], {"imu": "imu.csv", "altitude": "baro.csv"}),
        ([3, 8], {"imu": "imu.csv"}),
        ([0, 10], {}),
    ]
    with editing(tmp_path) as manifest:
        for i, (span_s, sensors) in enumerate(rests):
            file = {"path": "a.csv", "span_s": span_s}
            manifest["recordings"].append(
                {"id": f"r{i}", "role": "static", "file": file, **sensors}
            )
    readings = readings_of(tmp_path)
    assert readings.imu_at_rest.time_s[[0, -1]].tolist() == [3, 8]
    assert readings.altitude_at_rest.time_s[[0, -1]].tolist() == [0, 2]


@pytest.mark.parametrize("hand", [1, -1], ids=["right-handed", "left-handed"])
@pytest.mark.parametrize("frame_rad", [0, 2.5])
def test_the_lever_arm_turns_with_the_odometry_in_any_frame(tmp_path, hand, frame_rad):
    def in_room(points):
        turned = points * np.exp(1j * frame_rad)
        return np.column_stack([2.5 + turned.real, 2.5 + hand * turned.imag])

    yaw_rad, drift = 0.8 * TIME_S, np.exp(0.01j * TIME_S)
    place = -1j * np.exp(1j * yaw_rad)
    driven = np.cumsum(np.diff(place, prepend=place[0]) * drift)
    files = {
        "a.csv": LOG,
        "truth.csv": csv("time_s,x_m,y_m", TIME_S, in_room(place)),
        "wheels.csv": csv(
            "time_s,x_m,y_m,yaw_rad", TIME_S, driven.real, driven.imag, yaw_rad + np.angle(drift)
        ),
    }
    keys = {"truth": "truth.csv", "odometry": "wheels.csv", "lever_arm_m": [0.2, 0.1, 0]}
    (part,) = planned(write_one_recording(tmp_path, files, **keys)).parts("truth")
    expected_m = in_room(place + (0.2 + 0.1j) * np.exp(1j * yaw_rad))
    assert_allclose(part.stored.read(["x_m", "y_m"]).to_numpy(), expected_m, atol=0.003)
    assert [(found.kind, found.severity) for found in part.stored.findings] == [
        ("lever_arm", "info")
    ]


@pytest.mark.parametrize(
    ("keys", "severities"),
    [
        ({"imu": "imu.csv", "lever_arm_m": [0.2, 0, 0]}, ["warning"]),
        ({"odometry": "wheels.csv", "lever_arm_m": [0.2, 0, 0]}, ["warning"]),
        ({"imu": "imu.csv", "lever_arm_m": [0, 0, 0.2]}, []),
        ({"lever_arm_m": [0.2, 0, 0]}, ["info"]),
    ],
)
def test_a_lever_arm_with_no_heading_to_turn_by_warns_if_the_receiver_may_turn(
    tmp_path, keys, severities
):
    files = FILES | {"truth.csv": "time_s,x_m,y_m,z_m\n0,1,1,1\n10,2,2,1\n"}
    (part,) = planned(write_one_recording(tmp_path, files, truth="truth.csv", **keys)).parts(
        "truth"
    )
    assert [found.severity for found in part.stored.findings] == severities
    assert_allclose(part.stored.read().row(0)[2:], np.add(keys["lever_arm_m"], 1))
