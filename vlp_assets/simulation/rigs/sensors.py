"""What an IMU, wheel odometry and a barometer read of a true motion.

In a left-handed room the real motion is the mirror image of its coordinates, and the sensors,
which are right-handed, read that.
"""

import math

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.readings import Altitude, Imu, Odometry
from vlp_assets.inputs.manifest.transforms import rotation_matrix
from vlp_assets.optics.geometry import UP
from vlp_assets.simulation.rigs.motion import GRAVITY_M_S2, TrueMotion
from vlp_assets.simulation.rigs.specs import BarometerSpec, ImuSpec, OdometrySpec

_MIRROR = np.array([1.0, -1.0, 1.0])
_SLIP_S = 0.3


def imu_of(
    motion: TrueMotion, spec: ImuSpec, rng: np.random.Generator, *, left_handed: bool = False
) -> Imu:
    time_s = motion.times_s(spec.rate_hz)
    in_room = motion.acceleration_m_s2(time_s, np.array(spec.lever_arm_m)) + GRAVITY_M_S2 * UP
    force_m_s2 = np.einsum("nji,nj->ni", motion.carrier_rotation(time_s), in_room)
    turn_rad_s = motion.turn_rate_rad_s(time_s)
    if left_handed:  # a turn rate is an axial vector
        force_m_s2, turn_rad_s = force_m_s2 * _MIRROR, turn_rad_s * -_MIRROR
    mount = rotation_matrix(spec.mount_deg)

    def error(bias: tuple[float, ...], density: float, walk: float) -> Floats:
        white = density * math.sqrt(spec.rate_hz) * rng.standard_normal(force_m_s2.shape)
        return np.array(bias) + white + _walk(rng, force_m_s2.shape, walk, spec.rate_hz)

    force_m_s2 = force_m_s2 @ mount + error(
        spec.acceleration_bias_m_s2,
        spec.acceleration_noise_m_s2_rthz,
        spec.acceleration_walk_m_s2_rts,
    )
    turn_rad_s = turn_rad_s @ mount + error(
        spec.turn_bias_rad_s, spec.turn_noise_rad_s_rthz, spec.turn_walk_rad_s_rts
    )
    return Imu(time_s + spec.clock_offset_s, force_m_s2, turn_rad_s)


def odometry_of(
    motion: TrueMotion, spec: OdometrySpec, rng: np.random.Generator, *, left_handed: bool = False
) -> Odometry:
    """Dead reckoning of the carrier's origin. At rest it gathers no error."""
    time_s = motion.times_s(spec.rate_hz)
    heading_rad = motion.heading_rad(time_s)
    turn_rad = np.diff(heading_rad)
    # Forward is real and left imaginary, at the heading halfway through the step.
    step_m = np.diff(motion.origin_m(time_s)[:, :2] @ np.array([1, 1j]))
    step_m *= np.exp(-1j * (heading_rad[:-1] + turn_rad / 2))
    if left_handed:
        step_m, turn_rad = step_m.conj(), -turn_rad
    driven_m, white = np.abs(step_m), rng.standard_normal((2, len(step_m)))
    turn_sd_rad = math.radians(spec.turn_noise_deg_rtm) * np.sqrt(driven_m + np.abs(turn_rad))
    kept = rng.random(len(step_m)) >= spec.missing
    slip_m, slip_rad = _slips(rng, driven_m, spec)
    step_m = step_m * (1 + spec.distance_error) + slip_m
    step_m = (step_m + spec.distance_noise_m_rtm * np.sqrt(driven_m) * white[0])[kept]
    turn_rad = (turn_rad * (1 + spec.turn_error) + slip_rad + turn_sd_rad * white[1])[kept]
    yaw_rad = math.radians(spec.start_yaw_deg) + np.concatenate([[0.0], np.cumsum(turn_rad)])
    moves_m = step_m * np.exp(1j * (yaw_rad[:-1] + turn_rad / 2))
    place_m = complex(*spec.start_m) + np.concatenate([[0.0], np.cumsum(moves_m)])
    stamps_s = time_s[np.concatenate([[True], kept])] + spec.clock_offset_s
    return Odometry(stamps_s, np.column_stack([place_m.real, place_m.imag]), yaw_rad)


def altitude_of(motion: TrueMotion, spec: BarometerSpec, rng: np.random.Generator) -> Altitude:
    time_s = motion.times_s(spec.rate_hz)
    z_m = motion.position_m(time_s)[:, 2] + spec.noise_m * rng.standard_normal(len(time_s))
    offset_m = spec.offset_m + _walk(rng, z_m.shape, spec.walk_m_rts, spec.rate_hz)
    return Altitude(time_s + spec.clock_offset_s, z_m + offset_m)


def _walk(
    rng: np.random.Generator, shape: tuple[int, ...], per_root_s: float, rate_hz: float
) -> Floats:
    """A random walk from 0."""
    walk = np.cumsum(rng.standard_normal(shape), axis=0)
    return (walk - walk[0]) * per_root_s / math.sqrt(rate_hz)


def _slips(rng: np.random.Generator, driven_m: Floats, spec: OdometrySpec) -> tuple[Floats, Floats]:
    """The distance and turn that spinning wheels add to each step. They spin only under way."""
    slip_m, slip_rad = np.zeros((2, len(driven_m)))
    if driven_m.sum() > 1e-3:
        for first in rng.choice(len(driven_m), spec.slips, p=driven_m / driven_m.sum()):
            steps = np.arange(first, min(first + math.ceil(_SLIP_S * spec.rate_hz), len(driven_m)))
            slip_m[steps] += spec.slip_m / len(steps)
            slip_rad[steps] += rng.choice([-1, 1]) * math.radians(spec.slip_deg) / len(steps)
    return slip_m, slip_rad
