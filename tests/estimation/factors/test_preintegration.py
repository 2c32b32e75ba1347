"""Preintegration and its noise, against GTSAM and a closed form."""

import gtsam
import numpy as np
import pytest
from scipy.linalg import block_diag

from tests.estimation.factors.gtsam_imu import SHAKING, TURNING, bias_of, in_sd, summed_by_gtsam
from vlp_assets.estimation import rotations
from vlp_assets.estimation.factors.imu import GRAVITY, GRAVITY_M_S2, white_noise_errors
from vlp_assets.estimation.sensors.preintegration import preintegrate

BIAS = np.array([0.02, -0.01, 0.03, 0.1, -0.2, 0.05])


def waving(size):
    """Unevenly spaced samples at about 200 Hz."""
    rng = np.random.default_rng(0)
    time_s = np.cumsum(rng.uniform(0.003, 0.007, 300))
    waves = np.sin(time_s[:, None] * rng.uniform(2, 6, 6) + rng.uniform(0, 6, 6))
    return time_s, size * waves + BIAS - np.r_[0, 0, 0, GRAVITY]


def summed(time_s, samples, start_s, stop_s, bias=BIAS):
    return preintegrate(time_s, samples, np.array([start_s]), np.array([stop_s]), bias[None])


# Within the samples, between two of them, and past either end, where the last sample is held.
@pytest.mark.parametrize("span_s", [(0.2013, 0.7031), (0.3001, 0.3012), (0.003, 0.2), (1.3, 1.55)])
def test_the_turn_velocity_and_position_are_gtsams(span_s):
    ours, peer = summed(*waving(1.0), *span_s), summed_by_gtsam(*waving(1.0), *span_s, BIAS, 10_000)
    # GTSAM's steps leave about g * rate * step * span / 2, which is 1e-4.
    np.testing.assert_allclose(ours.turn[0], peer.deltaRij().matrix(), atol=2e-5)
    np.testing.assert_allclose(ours.motion[0, 3:6], peer.deltaVij(), atol=2e-4)
    np.testing.assert_allclose(ours.motion[0, 6:], peer.deltaPij(), atol=1e-4)


def test_the_correction_for_a_bias_is_gtsams():
    span_s = 0.2013, 0.7031
    ours, peer = summed(*waving(1.0), *span_s), summed_by_gtsam(*waving(1.0), *span_s, BIAS, 10_000)
    for axis, nudge in enumerate(1e-5 * np.eye(6)):
        up, down = (peer.predict(gtsam.NavState(), bias_of(BIAS + way * nudge)) for way in (1, -1))
        turn = gtsam.Rot3.Logmap(up.attitude().compose(down.attitude().inverse()))
        change = np.r_[turn, up.velocity() - down.velocity(), up.position() - down.position()]
        np.testing.assert_allclose(ours.by_bias[0, :, axis], change / 2e-5, atol=3e-4)


def test_the_correction_for_a_bias_is_the_change_on_summing_again():
    ours = summed(*waving(1.0), 0.2, 0.7)
    for axis, nudge in enumerate(1e-6 * np.eye(6)):
        up, down = (summed(*waving(1.0), 0.2, 0.7, BIAS + way * nudge) for way in (1, -1))
        change = up.motion - down.motion
        change[:, :3] = rotations.log(up.turn @ down.turn.mT)
        np.testing.assert_allclose(ours.by_bias[:, :, axis], change / 2e-6, atol=3e-5)


def test_a_constant_turn_under_a_constant_force_has_its_closed_form():
    rate, force, up, start_s = 1.5, 2.0, GRAVITY_M_S2, np.array([0.0, 0.1234, 0.5])
    span_s = np.array([1.0, 0.4, 0.0])
    samples = np.tile([0, 0, rate, force, 0, up], (1001, 1))
    found = preintegrate(
        np.arange(1001) / 1e3, samples, start_s, start_s + span_s, np.zeros((3, 6))
    )
    angle = rate * span_s
    velocity = force / rate * np.array([np.sin(angle), 1 - np.cos(angle)])
    position = force / rate**2 * np.array([1 - np.cos(angle), angle - np.sin(angle)])
    expected = np.vstack([np.zeros((3, 3)), velocity, up * span_s, position, up * span_s**2 / 2])
    np.testing.assert_allclose(found.turn, rotations.about_z(angle), atol=1e-12)
    np.testing.assert_allclose(found.motion, expected.T, atol=1e-6)


# At rest the model is exact but for GTSAM's steps. In motion it leaves out the receiver's own
# acceleration, here up to 0.3 m/s^2 with its lean, which is 3% of gravity.
@pytest.mark.parametrize(("size", "tolerance"), [(0.0, 0.002), (np.repeat([0.03, 0.2], 3), 0.03)])
@pytest.mark.parametrize("span_s", [0.1, 1.0])
def test_the_noise_is_gtsams_for_a_nearly_level_receiver(span_s, size, tolerance):
    time_s, samples = waving(size)
    peer = summed_by_gtsam(time_s, samples, 0.1, 0.1 + span_s, BIAS, 2000)
    densities = np.array([[TURNING]]), np.full((1, 3), SHAKING)
    mixing, variance = white_noise_errors(np.array([[span_s]]), *densities)
    unmixed = np.linalg.inv(mixing[0])
    # Our errors are the measured turn less the state's, then the state's motion less the measured.
    ours = block_diag(np.eye(3), -np.eye(6)) @ unmixed * np.sqrt(variance[0])
    # GTSAM has the turn's vector, then the position, then the velocity.
    onto = block_diag(rotations.right_jacobian(-peer.preintegrated()[None, :3])[0], np.eye(6))
    onto = onto[np.r_[:3, 6:9, 3:6]]
    assert in_sd(ours @ ours.T, onto @ peer.preintMeasCov() @ onto.T).max() < tolerance
