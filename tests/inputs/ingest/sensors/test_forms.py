"""Every form of each sensor's file gives the same rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.inputs.ingest.sensors.recordings import (
    PLAIN_IMU,
    TIME_S,
    acceleration_m_s2,
    csv,
    sensor_of,
    turn_rate_rad_s,
)

G, DEG = 9.80665, 180 / np.pi
BOTH = np.hstack([acceleration_m_s2(), turn_rate_rad_s()])
INCREMENTS = "time_s,dvx_m_s,dvy_m_s,dvz_m_s,dthetax_deg,dthetay_deg,dthetaz_deg"


def axes(*names):
    return ",".join(["time_s", *(name.format(axis) for name in names for axis in "xyz")])


@pytest.mark.parametrize(
    ("header", "linear", "angular", "keys"),
    [
        (PLAIN_IMU, 1, 1, {}),
        ("", 1, 1, {}),
        ("time_s,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z", 1, 1, {}),
        (axes("a{}_g", "w{}_deg_s"), 1 / G, DEG, {}),
        (axes("Accel {} (m/s²)", "Gyro {} (°/s)"), 1, DEG, {}),
        (axes("a{} [mg]", "g{} [dps]"), 1e3 / G, DEG, {}),
        (axes("a_RS_S_{} [m s^-2]", "w_RS_S_{} [rad s^-1]"), 1, 1, {}),
        (axes("field.linear_acceleration.{}", "field.angular_velocity.{}"), 1, 1, {}),
        (axes("a{}", "g{}"), 1 / G, DEG, {"unit": "g, deg/s"}),
        (PLAIN_IMU, 1 / G, 1, {"unit": "g"}),
        (axes("a{}", "w{}"), 100, 1, {"scale": {f"a{axis}_m_s2": 0.01 for axis in "xyz"}}),
        (
            "t,A,B,C,D,E,F",
            1 / G,
            DEG,
            {"columns": dict(zip(axes("a{}_g", "w{}_deg_s").split(","), range(1, 8), strict=True))},
        ),
    ],
)
def test_an_imu_in_any_names_and_units(tmp_path, header, linear, angular, keys):
    text = csv(header, TIME_S, acceleration_m_s2() * linear, turn_rate_rad_s() * angular)
    found = sensor_of(tmp_path, "imu", text, **keys)
    assert_allclose(found.values, BOTH, atol=1e-9)
    assert_allclose(found.time_s, TIME_S)
    assert found.warnings == []


@pytest.mark.parametrize(("name", "half"), [("a{}_m_s2", slice(0, 3)), ("w{}_rad_s", slice(3, 6))])
def test_an_accelerometer_or_a_gyroscope_alone(tmp_path, name, half):
    found = sensor_of(tmp_path, "imu", csv(axes(name), TIME_S, BOTH[:, half]))
    assert_allclose(found.values[:, half], BOTH[:, half], atol=1e-9)
    assert np.isnan(found.values).sum() == 3 * len(TIME_S)


@pytest.mark.parametrize("clock", ["even", "uneven", "jittered", "rows lost"])
def test_an_increment_is_the_rate_at_the_middle_of_its_interval(tmp_path, clock):
    wobble_s = np.random.default_rng(0).uniform(-0.004, 0.004, len(TIME_S))
    end_s = TIME_S + wobble_s * (clock == "uneven")
    step_s = np.diff(end_s, prepend=end_s[0] - 0.02)[:, None]
    middle_s = end_s - step_s[:, 0] / 2
    rates = np.hstack([acceleration_m_s2(middle_s), turn_rate_rad_s(middle_s)])
    kept = np.arange(len(TIME_S)) % 50 != 7 if clock == "rows lost" else slice(None)
    stamp_s = end_s + wobble_s * (clock == "jittered")
    text = csv(INCREMENTS, stamp_s[kept], (rates * step_s * np.repeat([1, DEG], 3))[kept])
    found = sensor_of(tmp_path, "imu", text)
    assert_allclose(found.values, rates[kept], rtol=2e-3)
    assert_allclose(found.time_s, middle_s[kept], atol=0.0041 if clock == "jittered" else 1e-4)


def test_accelerations_beside_increments_of_angle_move_to_the_same_times(tmp_path):
    turned_rad = 0.02 * turn_rate_rad_s(TIME_S - 0.01)
    text = csv(axes("a{}", "delta_angle_{}"), TIME_S, acceleration_m_s2(), turned_rad)
    found = sensor_of(tmp_path, "imu", text)
    expected = np.hstack([acceleration_m_s2(TIME_S - 0.01), turn_rate_rad_s(TIME_S - 0.01)])
    assert_allclose(found.values[1:], expected[1:], atol=1e-4)


def test_two_sensors_on_rows_of_their_own_are_brought_together(tmp_path):
    values = BOTH.copy()
    values[::2, 3:] = values[1::2, :3] = np.nan
    found = sensor_of(tmp_path, "imu", csv(PLAIN_IMU, TIME_S, values))
    assert_allclose(found.values, BOTH[1::2], atol=1e-3)
    assert found.warnings == []


def test_a_mirror_of_the_axes_reverses_turns(tmp_path):
    found = sensor_of(tmp_path, "imu", csv(PLAIN_IMU, TIME_S, BOTH), axes=["y", "x", "z"])
    assert_allclose(found.values, BOTH[:, [1, 0, 2, 4, 3, 5]] * np.repeat([1, -1], 3), atol=1e-9)


# Round a circle of 1 m, more than once.
YAW_RAD = 0.8 * TIME_S
CIRCLE = np.column_stack([np.sin(YAW_RAD), 1 - np.cos(YAW_RAD), YAW_RAD * DEG])
WRAPPED_RAD, STEADY = np.angle(np.exp(1j * YAW_RAD)), np.ones(len(TIME_S))


@pytest.mark.parametrize(
    ("header", "columns", "keys"),
    [
        ("time_s,x_m,y_m,yaw_deg", [CIRCLE[:, :2], WRAPPED_RAD * DEG], {}),
        ("", [CIRCLE], {}),
        ("Time,X (mm),Y (mm),Theta (rad)", [1e3 * CIRCLE[:, :2], WRAPPED_RAD], {}),
        ("t,x,y,heading", [100 * CIRCLE[:, :2], YAW_RAD], {"unit": "cm, rad"}),
        ("t,x,y,yaw", [CIRCLE * [1, -1, -1]], {"axes": ["x", "-y", "z"]}),
        ("time_s,speed_m_s,turn_rate_rad_s", [0.8 * STEADY, 0.8 * STEADY], {}),
        ("time_s,v (mm/s),yaw_rate_deg_s", [800 * STEADY, 0.8 * DEG * STEADY], {}),
        ("time_s,speed_m_s,w,x_m,y_m,yaw_deg", [STEADY, STEADY, CIRCLE], {}),
    ],
)
def test_odometry_as_poses_or_as_speed_and_turn_rate(tmp_path, header, columns, keys):
    found = sensor_of(tmp_path, "odometry", csv(header, TIME_S, *columns), **keys)
    assert_allclose(found.values, CIRCLE, atol=1e-8)
    assert found.warnings == []


@pytest.mark.parametrize("has_clock", [True, False])
def test_a_step_turns_first_and_then_drives(tmp_path, has_clock):
    steps = [[0.5, 0], [1, 90], [0.25, 90], [-1, -180], *[[0, 0]] * 7]
    columns = [np.arange(11.0), steps] if has_clock else [steps]
    found = sensor_of(
        tmp_path, "odometry", csv("time_s," * has_clock + "distance_m,turn_deg", *columns)
    )
    expected = [[0.5, 0, 0], [0.5, 1, 90], [0.25, 1, 180], [-0.75, 1, 0]]
    assert_allclose(found.values[:4], expected, atol=1e-12)
    assert found.time_s.tolist() == list(range(11))


Z_M = 1 + np.sin(TIME_S)
PRESSURE_PA = 101325 * (1 - 2.25577e-5 * Z_M) ** 5.25588


@pytest.mark.parametrize(
    ("header", "values", "keys"),
    [
        ("time_s,z_m", Z_M, {}),
        ("", Z_M, {}),
        ("time,Altitude (cm)", 100 * Z_M, {}),
        ("time,depth", -Z_M, {"columns": {"z_m": "depth"}, "scale": -1}),
        ("time_s,pressure_pa", PRESSURE_PA, {}),
        ("time_s,Pressure (hPa)", PRESSURE_PA / 100, {}),
        ("time_s,pressure", PRESSURE_PA / 100, {}),
        ("time_s,air", PRESSURE_PA / 1e3, {"columns": {"pressure_kpa": 2}}),
    ],
)
def test_altitude_as_height_or_air_pressure(tmp_path, header, values, keys):
    found = sensor_of(tmp_path, "altitude", csv(header, TIME_S, values), **keys)
    assert_allclose(found.values[:, 0], Z_M, atol=1e-4)
    assert found.warnings == []
