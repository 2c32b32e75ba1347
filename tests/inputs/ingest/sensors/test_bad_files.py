"""A sensor's file that is wrong gets an error with its mend, or a finding."""

import numpy as np
import pytest

from tests.inputs.ingest.sensors.recordings import (
    PLAIN_IMU,
    TIME_S,
    acceleration_m_s2,
    csv,
    sensor_of,
    turn_rate_rad_s,
)
from vlp_assets.errors import InputError

A, W = acceleration_m_s2(), turn_rate_rad_s()
FREE, NOISY = A - [0, 0, 9.8], A + np.random.default_rng(0).normal(0, 0.05, A.shape)
POSES = np.column_stack([np.sin(TIME_S), 1 - np.cos(TIME_S), np.degrees(TIME_S)])
POSE_NAMES, STEP_NAMES = "time_s,x_m,y_m,yaw_deg", "time_s,dvx,dvy,dvz"
ACCELEROMETER, ONES = "time_s,ax_m_s2,ay_m_s2,az_m_s2", np.ones(len(TIME_S))
PLAIN = {
    "imu": (PLAIN_IMU, np.hstack([A, W])),
    "odometry": (POSE_NAMES, POSES),
    "altitude": ("time_s,z_m", np.sin(TIME_S)[:, None]),
}
each_sensor = pytest.mark.parametrize("sensor", PLAIN)


@pytest.mark.parametrize(
    ("sensor", "header", "columns", "said", "mend"),
    [
        (
            "imu",
            PLAIN_IMU,
            [A / 9.8, W],
            "ax_m_s2, ay_m_s2, az_m_s2 has a size of 1",
            {"unit": "g"},
        ),
        ("imu", PLAIN_IMU, [A * 100, W], "size of 98", {"unit": "cm/s2"}),
        ("imu", "t,ax_g,ay_g,az_g", [A], "in m/s² already", {"unit": "m/s2"}),
        ("imu", PLAIN_IMU, [A, np.degrees(W)], "wz_rad_s the receiver spins", {"unit": "deg/s"}),
        (
            "odometry",
            POSE_NAMES,
            [POSES * [1e3, 1e3, 1]],
            "x_m the receiver ranges",
            {"unit": "mm"},
        ),
        ("odometry", POSE_NAMES, [POSES * [100, 100, 1]], "in a room 7.07 m", {"unit": "cm"}),
        ("odometry", "t,speed,turn_rate", [300 * ONES, ONES], "at 300 m/s", {"unit": "mm/s"}),
        ("odometry", "t,speed,turn_rate", [ONES, 40 * ONES], "spins", {"unit": "deg/s"}),
        ("altitude", "time_s,z_m", [1e3 * np.sin(TIME_S)], "ranges over 1998 m", {"unit": "mm"}),
        ("altitude", "t,pressure_pa", [1013 + ONES], "near 1014 Pa", {"unit": "hPa"}),
        ("imu", "t,ax (LSB),ay (LSB),az (LSB)", [A], '"LSB" is no known unit', {"unit": "m/s2"}),
    ],
)
def test_a_wrong_unit_is_refused_and_the_mend_works(tmp_path, sensor, header, columns, said, mend):
    text = csv(header, TIME_S, *columns)
    with pytest.raises(InputError, match=f"(?s)s.csv: .*{said}") as error:
        sensor_of(tmp_path, sensor, text)
    assert f'"{mend["unit"]}"' in str(error.value)
    assert sensor_of(tmp_path, sensor, text, **mend).warnings == []


@pytest.mark.parametrize(
    ("sensor", "header", "columns", "said"),
    [
        ("imu", ACCELEROMETER, [FREE], "gravity was removed.\nExport the raw"),
        ("imu", ACCELEROMETER, [A * 1670], "counts a scale near 0.000"),
        ("imu", ACCELEROMETER, [A / 50], "seem to be increments: map them as dvx_m_s"),
        ("imu", STEP_NAMES, [A], "seem to be no increments"),
        ("imu", PLAIN_IMU.replace(",az_m_s2", ""), [A[:, :2], W], "no column for az_m_s2"),
        ("imu", PLAIN_IMU.replace(",wx_rad_s", ""), [A, W[:, 1:]], "no column for wx_rad_s"),
        ("imu", PLAIN_IMU, [A * [1, np.nan, 1], W], "ay_m_s2 has no value in any row"),
        ("imu", "t,FreeAcc_X,FreeAcc_Y,FreeAcc_Z", [FREE], "no columns of acceleration or turn"),
        ("imu", "t,ax,ay,az,acc_x", [A, ONES], "columns 2 and 5 are both"),
        ("odometry", "time_s,x_m,y_m", [POSES[:, :2]], "no column for yaw_deg"),
        ("odometry", "time_s,speed_m_s", [ONES], "no column for turn_rate_rad_s"),
        ("odometry", "t,distance,turn", [TIME_S / 2, 10 * ONES], "as a running total does"),
        ("altitude", "time_s,z_m", [101_300 + ONES], 'air pressure in Pa.*\n.*pressure_pa = "z_m"'),
        ("altitude", "time_s,pressure", [ONES], 'where air has about.*\n.*z_m = "pressure"'),
        ("altitude", "t,pressure", [1e5 * (TIME_S != 3)], "holds 0 Pa at 3 s"),
        ("altitude", "time_s,temperature", [ONES], "no columns of height or air pressure"),
    ],
)
def test_a_file_that_cannot_be_right_is_refused(tmp_path, sensor, header, columns, said):
    with pytest.raises(InputError, match=f"(?s)s.csv: .*{said}"):
        sensor_of(tmp_path, sensor, csv(header, TIME_S, *columns))


@pytest.mark.parametrize(
    ("sensor", "header", "columns", "kind", "said"),
    [
        ("imu", PLAIN_IMU, [FREE, W], "sensor_unit", "Only the gyroscope is used"),
        (
            "imu",
            PLAIN_IMU,
            [NOISY, W * [0, 0, 1]],
            "sensor_stuck",
            "wx_rad_s, wy_rad_s is 0 in every",
        ),
        ("odometry", "t,x,y,yaw", [POSES[:, :2], TIME_S / 2], "unit_assumed", "radians"),
        ("odometry", POSE_NAMES, [POSES[:, :2], TIME_S], "sensor_unit", "course turns 57"),
        ("odometry", POSE_NAMES, [0 * POSES], "sensor_stuck", "never moves"),
        ("altitude", "time_s,z_m", [1013 + np.sin(TIME_S) / 8], "sensor_unit", "hPa"),
    ],
)
def test_a_doubtful_file_is_used_with_a_warning(tmp_path, sensor, header, columns, kind, said):
    found = sensor_of(tmp_path, sensor, csv(header, TIME_S, *columns))
    assert found.warnings == [kind] and said in found.findings[-1].message
    assert np.isnan(found.values[:, 0]).all() == ("gyroscope" in said)


def test_what_is_odd_but_possible_passes(tmp_path):
    shaken = A + np.random.default_rng(0).normal(0, 6, A.shape)
    glitch = np.where(TIME_S[:, None] == 3, 300, W)
    assert sensor_of(tmp_path, "imu", csv(PLAIN_IMU, TIME_S, shaken, glitch)).warnings == []
    simulated = csv(PLAIN_IMU, TIME_S, A, W * [0, 0, 1])
    assert sensor_of(tmp_path, "imu", simulated).warnings == []
    spinning = csv(PLAIN_IMU, TIME_S, A, 40 * W)
    assert sensor_of(tmp_path, "imu", spinning, unit="rad/s").values[:, 5].max() > 27
    in_the_hills = csv("time_s,z_m", TIME_S, 1000 + np.sin(TIME_S))
    assert sensor_of(tmp_path, "altitude", in_the_hills).warnings == []
    assert (
        sensor_of(tmp_path, "odometry", csv(POSE_NAMES, TIME_S, 0 * POSES), "static").warnings == []
    )


@each_sensor
@pytest.mark.parametrize(
    ("time_s", "said", "mend"),
    [
        (
            TIME_S + 500,
            "from 500 to 510 s, and the RSS from 0 to 10 s.*-500 more",
            {"clock_offset_s": -500},
        ),
        (TIME_S - 11, "share no time", {"clock_offset_s": 11}),
        (TIME_S * 1e3, '1,000 times as long.*time_unit, such as "ms"', {"time_unit": "ms"}),
        (TIME_S * 1e6, 'time_unit, such as "us"', {"time_unit": "us"}),
    ],
)
def test_another_clock_is_refused_and_the_mend_works(tmp_path, sensor, time_s, said, mend):
    text = csv(PLAIN[sensor][0], time_s, PLAIN[sensor][1])
    with pytest.raises(InputError, match=f"(?s)s.csv: runs .*{said}"):
        sensor_of(tmp_path, sensor, text)
    assert sensor_of(tmp_path, sensor, text, **mend).time_s == pytest.approx(TIME_S)


@each_sensor
@pytest.mark.parametrize(
    ("kept", "expected"),
    [
        (TIME_S >= 0.5, []),
        (TIME_S >= 1.5, [("sensor_overlap", "info", 0, 1.5)]),
        (TIME_S <= 6, [("sensor_overlap", "warning", 6, 10)]),
        (abs(TIME_S - 5) >= 1, [("sensor_gap", "warning", 4, 6)]),
    ],
)
def test_where_the_sensor_is_absent_is_reported(tmp_path, sensor, kept, expected):
    header, values = PLAIN[sensor]
    found = sensor_of(tmp_path, sensor, csv(header, TIME_S[kept], values[kept])).findings
    assert [(f.kind, f.severity, f.start_s, f.end_s) for f in found] == expected


@each_sensor
def test_rows_that_lack_a_value_are_named_and_left_out(tmp_path, sensor):
    header, values = PLAIN[sensor][0], PLAIN[sensor][1].copy()
    values[[20, 21, 300], -1] = np.nan
    found = sensor_of(tmp_path, sensor, csv(header, TIME_S, values))
    assert found.warnings == ["damaged_rows"] and "s.csv, row 21: " in found.findings[0].message
    assert found.time_s == pytest.approx(np.delete(TIME_S, [20, 21, 300]))


@each_sensor
def test_repeated_and_unordered_times_are_mended_and_a_restart_is_refused(tmp_path, sensor):
    header, values = PLAIN[sensor]
    for wrong_s in (TIME_S[99], 0.3):
        found = sensor_of(
            tmp_path, sensor, csv(header, np.where(TIME_S == 2, wrong_s, TIME_S), values)
        )
        assert found.warnings == ["bad_times"] and found.time_s == pytest.approx(TIME_S)
    with pytest.raises(InputError, match=r"s\.csv, row 301: time goes back"):
        sensor_of(tmp_path, sensor, csv(header, TIME_S % 6, values))


@each_sensor
@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"role": "points"}, 'points are unrelated. Make the role "track"'),
        ({"columns": {"roll_deg": 2}}, '"roll_deg" is not read from this file'),
        ({"channel": 1}, "does not apply to a sensor"),
        ({"unit": "furlong"}, '"furlong" is no known unit'),
        ({"rows": {"stop": 1}, "clock_offset_s": 1}, "one row with all its values"),
    ],
)
def test_keys_that_do_not_fit_a_sensor_are_refused(tmp_path, sensor, keys, said):
    with pytest.raises(InputError, match=said):
        sensor_of(tmp_path, sensor, csv(PLAIN[sensor][0], TIME_S, PLAIN[sensor][1]), **keys)


def test_rows_without_a_clock_must_pair_with_the_readings(tmp_path):
    with pytest.raises(InputError, match="has 501 rows to match row by row with 11 readings"):
        sensor_of(tmp_path, "odometry", csv("distance_m,turn_deg", ONES / 100, 9 * ONES))
    with pytest.raises(InputError, match="an IMU needs a clock"):
        sensor_of(tmp_path, "imu", csv(PLAIN_IMU, TIME_S, A, W), "survey", has_times=False)
    with pytest.raises(InputError, match="would skip some of its increments"):
        sensor_of(tmp_path, "imu", csv(STEP_NAMES, TIME_S, A / 50), rows={"step": 2})
