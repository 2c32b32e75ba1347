"""What `track` is given is what a method of one's own gets."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import vlp_assets
from tests.api.test_arrays import LEDS, ROOM, spiral
from vlp_assets.estimation.estimate import Estimate, SensorParameter
from vlp_assets.methods.own import OWN_METHODS
from vlp_assets.methods.registry import Method

TIME_S, PLACE_M, RSS = (values[:40] for values in spiral())
KNOWN = {"time_s": TIME_S, "gain": 100, "order": 1, **ROOM}
ONES, FAST_S = np.ones(40), np.arange(200) / 50
IMU = {
    "time_s": FAST_S,
    "ax_g": np.sin(FAST_S) / 50,
    "ay_g": np.cos(FAST_S) / 50,
    "az_g": 1 + FAST_S / 1e3,
}


def given_by(rss=RSS, **arguments):
    seen = []

    def keep(given):
        seen.append(given)
        return np.ones((len(given.time_s), 3))

    vlp_assets.register_method("keep", keep, version="1")
    vlp_assets.track(rss, **KNOWN | arguments, method="keep")
    return seen[0]


def test_without_them_a_method_sees_no_sensors():
    given = given_by()
    assert given.imu is given.odometry is given.altitude is given.attitude is given.survey is None
    assert given.receiver_direction.tolist() == [0, 0, 1] and given.normal is None
    assert given.led_direction.tolist() == [[0, 0, -1]] * 5


@pytest.mark.parametrize("frame", [dict, pl.DataFrame, pd.DataFrame])
def test_sensors_come_in_any_form_of_their_files_and_leave_in_that_of_their_tables(frame):
    attitude = {
        "time_s": TIME_S[5:],
        "roll_deg": ONES[5:],
        "pitch_deg": 2 * ONES[5:],
        "yaw_deg": 30 * ONES[5:],
    }
    given = given_by(
        imu=frame(IMU),
        odometry=frame({"distance_m": ONES / 20, "turn_deg": 0 * ONES, "recording": ["a"] * 40}),
        altitude=frame({"time_s": TIME_S, "z_cm": 3 * ONES}),
        attitude=frame(attitude),
        fov_deg=80,
        rss_floor=0,
        rss_ceiling=99,
        window_s=0.1,
    )
    assert list(given.imu) == ["time_s", "ax_m_s2", "ay_m_s2", "az_m_s2"]
    assert_allclose(given.imu["az_m_s2"], 9.80665 * IMU["az_g"])
    assert_allclose(given.odometry["x_m"], np.arange(1, 41) / 20)
    assert_allclose(given.odometry["time_s"], TIME_S)
    assert_allclose(given.altitude["z_m"], 0.03)
    for name, values in attitude.items():
        assert_allclose(given.attitude[name][5:], values)
    assert np.isnan(given.attitude["yaw_deg"][:5]).all() and np.isnan(given.normal[:5]).all()
    assert (given.fov_deg, given.rss_floor, given.rss_ceiling, given.window_s) == (80, 0, 99, 0.1)


def test_a_receiver_that_looks_down_on_floor_leds_has_the_upright_room_s_channel():
    turned = {"led_position_m": LEDS * [1, 1, 0], "height_m": 2}
    given = given_by(**turned, led_direction=[0, 0, 5], receiver_direction=[0, 0, -2])
    assert given.receiver_direction.tolist() == [0, 0, -1]
    assert_allclose(given.predict_rss(np.column_stack([PLACE_M, 2 * ONES])), RSS, atol=0.2)


def test_a_survey_calibrates_and_lets_methods_that_need_one_run():
    _, place_m, rss = spiral()
    survey = np.column_stack([place_m, np.ones(300)])[::3], rss[::3]
    arguments = {"gain": None, "order": None, "survey": survey}
    given = given_by(**arguments)
    assert_allclose(given.gain, 100, rtol=0.03)
    assert_allclose(given.survey[1], rss[::3])
    rows = vlp_assets.track(RSS, **KNOWN | arguments, method="nearest-neighbours")
    assert np.hypot(*(rows.select("x_m", "y_m").to_numpy() - PLACE_M).T).mean() < 0.1


@pytest.mark.parametrize("found", [(), (SensorParameter("imu", "clock_offset", 0.03, None, "s"),)])
def test_the_sensors_parameters_are_returned_on_request(found):
    OWN_METHODS["stub"] = Method("stub", lambda *_: Estimate(np.ones((40, 3)), sensors=found), "1")
    rows, sensors = vlp_assets.track(RSS, **KNOWN, method="stub", return_sensors=True)
    assert rows.height == 40 and sensors.columns == ["sensor", "parameter", "value", "sd", "unit"]
    assert sensors.rows() == [("imu", "clock_offset", 0.03, None, "s")] * len(found)


def test_a_sensor_that_stops_early_raises_a_warning():
    with pytest.warns(UserWarning, match="there is RSS but no altitude"):
        given_by(altitude={"time_s": TIME_S[:10], "z_m": ONES[:10]})


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"receiver_direction": [0, 0, 0]}, "receiver_direction has no length"),
        ({"receiver_direction": [0, 1]}, r"receiver_direction must be finite and of shape \(3,\)"),
        ({"led_direction": np.ones((4, 3))}, r"led_direction must be finite and of shape \(5, 3\)"),
        ({"fov_deg": 120}, "fov_deg must be above 0"),
        ({"rss_floor": 5, "rss_ceiling": 5}, "rss_ceiling must be greater"),
        ({"window_s": 0}, "window_s must be above 0"),
        ({"height_m": "low"}, "height_m must be an array of numbers"),
        ({"sigma": -1}, "sigma cannot be negative"),
        ({"survey": RSS}, "survey must be a pair"),
        ({"survey": (PLACE_M, RSS)}, r"positions must be finite and of shape \(40, 3\)"),
        ({"survey": (np.ones((40, 3)), RSS[:, :4])}, "readings of the 5 LEDs"),
        ({"imu": np.ones((40, 7))}, "imu must be a data frame or a dict"),
        ({"imu": IMU | {"az_g": ONES}}, r"one length: .* az_g \(40,\)"),
        ({"imu": IMU | {"time_s": FAST_S + 99}}, "share no time"),
        ({"imu": IMU | {"az_g": 9.8 * IMU["az_g"]}}, "(?s)size of 96.*Arrays have no manifest"),
        ({"imu": IMU, "time_s": None}, "imu needs readings that follow each other"),
        ({"odometry": {"time_s": TIME_S, "x_m": ONES, "y_m": ONES}}, "no column for yaw_deg"),
        ({"attitude": {"time_s": TIME_S, "yaw_deg": ONES}}, "no roll, pitch and yaw"),
    ],
)
def test_bad_arguments_are_named(arguments, said):
    with pytest.raises(vlp_assets.InputError, match=said):
        vlp_assets.track(RSS, **KNOWN | arguments)
