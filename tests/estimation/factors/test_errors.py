"""Slopes can agree with a wrong error, so each error is also checked where its value is known."""

import numpy as np

from vlp_assets.estimation import rotations
from vlp_assets.estimation.factors.altitude import Height
from vlp_assets.estimation.factors.attitude import Attitude
from vlp_assets.estimation.factors.imu import GRAVITY, Inertial
from vlp_assets.estimation.factors.known_position import KnownPosition
from vlp_assets.estimation.factors.odometry import Wheels
from vlp_assets.estimation.factors.priors import Inside
from vlp_assets.estimation.sensors.preintegration import preintegrate
from vlp_assets.estimation.solver.problem import Values

LEVER_M = np.array([0.2, -0.1, 0.3])
RATE, SPEED = 0.9, 1.2


def circle(time_s):
    """A level drive to the left, of a point from which the photodiode is `LEVER_M` away."""
    rotation = rotations.about_z(2.5 + RATE * time_s)  # the heading passes half a revolution
    return Values(
        rotation=rotation,
        position_m=rotation @ (LEVER_M - [0, SPEED / RATE, 0]),
        velocity_m_s=rotation @ (np.cross([0, 0, RATE], LEVER_M) + np.array([SPEED, 0, 0])),
    )


def test_an_imu_that_is_askew_off_centre_and_biased_has_no_error_on_a_circle():
    edges_s, mount_rad, bias = 0.5 * np.arange(4), np.array([0.3, -0.5, 1.0]), np.arange(6) / 50
    mount = rotations.exp(mount_rad[None])[0]
    rate, force = np.array([[0, 0, RATE], [0, SPEED * RATE, 0] - GRAVITY]) @ mount
    samples, biases = np.tile(np.r_[rate, force] + bias, (1501, 1)), np.tile(bias, (4, 1))
    measured = preintegrate(np.arange(1501) / 1e3, samples, edges_s[:-1], edges_s[1:], biases[1:])
    plain = np.tile(np.eye(9), (3, 1, 1)), np.ones((3, 9))
    span_s, rates = np.full((3, 1), 0.5), np.tile(rate, (4, 1))
    factor = Inertial(np.arange(1, 4), span_s, measured, biases[1:], rates, *plain)
    values = circle(edges_s).but(
        imu_bias=biases, imu_mount_rad=mount_rad, imu_lever_m=LEVER_M @ mount
    )
    np.testing.assert_allclose(factor.linearise(values).error, 0, atol=1e-6)


def test_wheels_that_are_off_scale_and_off_centre_have_no_error_on_a_circle():
    turn, scale = RATE * 0.5, np.array([0.04, -0.03, 0.02])
    forward, left = SPEED / RATE * np.array([np.sin(turn), 1 - np.cos(turn)]) / (1 + scale[0])
    step = np.tile([forward, left, (turn - scale[2] * forward) / (1 + scale[1])], (3, 1))
    factor = Wheels(np.arange(1, 4), step, 0.1, np.ones((3, 3)), np.ones((3, 3)))
    values = circle(0.5 * np.arange(4)).but(
        odometry_lever_m=LEVER_M, odometry_scale=scale, odometry_clock_s=np.array([0.1])
    )
    np.testing.assert_allclose(factor.linearise(values).error, 0, atol=1e-12)


def test_a_late_truth_of_another_point_has_no_error():
    values = circle(np.arange(3.0)).but(lever_m=LEVER_M, truth_lag_s=np.array([0.1]))
    known_m = values.position_m - values.rotation @ LEVER_M - 0.1 * values.velocity_m_s
    whitener = np.tile(np.diag([5.0, 5.0, 0.0]), (3, 1, 1))
    residuals = KnownPosition(known_m, whitener, values.velocity_m_s, 0, "lever_m").linearise(
        values
    )
    np.testing.assert_allclose(residuals.error, 0, atol=1e-12)
    np.testing.assert_array_equal(residuals.weight, [[1, 1, 0]] * 3)


def test_a_barometer_reads_the_height_at_its_own_time_plus_its_offset():
    factor = Height(np.array([0]), *np.array([[11.15], [0.2], [0.5], [1.0]]))
    values = Values(
        position_m=np.array([[3.0, 2.0, 1.0]]),
        altitude_offset_m=np.array([[10.0]]),
        altitude_clock_s=np.array([0.1]),
    )
    np.testing.assert_allclose(factor.linearise(values).error, 0, atol=1e-12)


def test_an_attitudes_error_is_the_small_turn_about_the_rooms_axes():
    measured = rotations.exp(np.array([[0.4, -0.3, 2.0]]))
    turn = np.array([[1e-4, -2e-4, 3e-4]])
    values = Values(rotation=rotations.exp(turn) @ measured)
    error = Attitude(np.array([0]), measured, np.ones(3)).linearise(values).error
    np.testing.assert_allclose(error, turn, atol=1e-7)


def test_only_an_axis_beyond_a_wall_costs():
    position_m = np.array([[0.5, 0.5, 0.5], [1.2, 0.5, -0.1]])
    residuals = Inside(np.zeros(3), np.ones(3), 0.1).linearise(Values(position_m=position_m))
    assert list(residuals.moment) == [1]
    np.testing.assert_allclose(residuals.weight, [[100, 0, 100]])
    np.testing.assert_allclose(residuals.cost, [[4, 0, 1]])
