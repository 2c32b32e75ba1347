"""Rotations, against SciPy and central differences."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from vlp_assets.estimation import rotations

AXES = Rotation.random(8, random_state=0).apply([0, 0, 1.0])
TURNS = AXES * np.array([0, 1e-9, 1e-5, 1e-3, 0.3, 1.5, 2.5, 3.1])[:, None]


def test_exp_is_scipys_and_log_undoes_it():
    np.testing.assert_allclose(
        rotations.exp(TURNS), Rotation.from_rotvec(TURNS).as_matrix(), atol=1e-14
    )
    np.testing.assert_allclose(rotations.log(rotations.exp(TURNS)), TURNS, atol=1e-12)


def test_the_cross_matrix_takes_the_cross_product():
    found = rotations.turned(rotations.cross_matrix(TURNS), AXES[::-1])
    np.testing.assert_allclose(found, np.cross(TURNS, AXES[::-1]), atol=1e-14)


def test_the_right_jacobian_and_its_inverse():
    right = rotations.right_jacobian(TURNS)
    for axis, nudge in enumerate(1e-6 * np.eye(3)):
        change = rotations.log(rotations.exp(TURNS - nudge).mT @ rotations.exp(TURNS + nudge))
        np.testing.assert_allclose(right[:, :, axis], change / 2e-6, atol=1e-8)
    inverse = rotations.inverse_right_jacobian(TURNS)
    np.testing.assert_allclose(inverse, np.linalg.inv(right), atol=1e-7)


def test_the_yaw_is_what_is_left_of_a_rotation_without_its_tilt():
    yaw, tilt = np.linspace(-3, 3, 8), rotations.exp(AXES * [1, 1, 0])
    for rotation in (tilt @ rotations.about_z(yaw), rotations.about_z(yaw) @ tilt):
        np.testing.assert_allclose(rotations.yaw_of(rotation), yaw)


def test_the_yaws_slope_is_its_change_with_a_turn_on_the_left():
    rotation = rotations.exp(0.7 * TURNS)
    for axis, nudge in enumerate(1e-6 * np.eye(3)):
        up, down = (
            rotations.yaw_of(rotations.exp(way * nudge[None]) @ rotation) for way in (1, -1)
        )
        slope = rotations.yaw_slope(rotation)[:, axis]
        np.testing.assert_allclose(slope, (up - down) / 2e-6, atol=1e-8)


@pytest.mark.parametrize("start", [np.eye(3)[2], np.eye(3)[0], AXES[0]])
def test_the_shortest_turn_arrives_even_at_the_opposite_direction(start):
    end = np.vstack([AXES[1:], start, -start])
    turn = rotations.shortest_turn(start, end)
    np.testing.assert_allclose(turn @ start, end, atol=1e-8)
    angle = np.arccos(np.clip(end @ start, -1, 1))
    np.testing.assert_allclose(Rotation.from_matrix(turn).magnitude(), angle, atol=1e-7)


def test_tangents_complete_a_frame_and_are_x_and_y_for_an_led_that_faces_down():
    direction = np.vstack([AXES, np.eye(3), -np.eye(3)])
    frame = np.concatenate([rotations.tangents(direction), direction[:, None]], axis=1)
    np.testing.assert_allclose(frame @ frame.mT - np.eye(3), 0, atol=1e-14)
    np.testing.assert_allclose(frame[-1, :2], np.eye(2, 3))


def test_angles_wrap_to_half_a_revolution_either_way():
    angle = np.linspace(-20, 20, 41)
    np.testing.assert_allclose(rotations.wrapped(angle), np.angle(np.exp(1j * angle)), atol=1e-12)
