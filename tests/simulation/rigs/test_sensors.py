"""The sensors, against strapdown integration, dead reckoning and the Allan deviation."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from tests.simulation.rigs.motions import (
    KINDS,
    PERFECT_IMU,
    PERFECT_ODOMETRY,
    REST_S,
    resting,
    toured,
)
from vlp_assets.simulation.rigs.sensors import altitude_of, imu_of, odometry_of
from vlp_assets.simulation.rigs.specs import BarometerSpec, ImuSpec, OdometrySpec


def rng(seed=0):
    return np.random.default_rng(seed)


def strapdown(imu, first_rotation):
    """The way covered from rest, in a right-handed frame."""
    step_s = np.diff(imu.time_s)[:, None]
    turns = Rotation.from_rotvec((imu.turn_rate_rad_s[1:] + imu.turn_rate_rad_s[:-1]) / 2 * step_s)
    rotations = [first_rotation]
    for turn in turns.as_matrix():
        rotations.append(rotations[-1] @ turn)
    acceleration = np.einsum("nij,nj->ni", rotations, imu.acceleration_m_s2) - [0, 0, 9.80665]
    velocity = cumulative_trapezoid(acceleration, imu.time_s, axis=0, initial=0)
    return cumulative_trapezoid(velocity, imu.time_s, axis=0, initial=0)


def allan_deviation(values, samples):
    means = values[: len(values) // samples * samples].reshape(-1, samples, values.shape[1]).mean(1)
    return np.sqrt(np.mean(np.diff(means, axis=0) ** 2) / 2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("mount_deg", "arm_m", "left_handed"),
    [((0, 0, 0), (0, 0, 0), False), ((170, -35, 60), (0.2, -0.1, 0.3), True)],
)
def test_strapdown_integration_returns_the_path(kind, mount_deg, arm_m, left_handed):
    motion = toured(kind, lean_deg=(3, 8), lever_arm_m=(0.1, 0.05))
    spec = ImuSpec(**PERFECT_IMU, rate_hz=400, mount_deg=mount_deg, lever_arm_m=arm_m)
    imu = imu_of(motion, spec, rng(), left_handed=left_handed)
    mirror = np.diag([1, -1 if left_handed else 1, 1])
    mount = Rotation.from_euler("xyz", mount_deg, degrees=True).as_matrix()
    way_m = strapdown(imu, mirror @ motion.carrier_rotation(np.zeros(1))[0] @ mirror @ mount)
    true_m = motion.position_m(imu.time_s) + motion.carrier_rotation(imu.time_s) @ arm_m
    assert np.abs(way_m @ mirror - (true_m - true_m[0])).max() < 0.005


@pytest.mark.parametrize("rate_hz", [20, 100])
def test_the_allan_deviation_gives_the_stated_noise_and_walk(rate_hz):
    motion = resting(300.0)
    white = {"acceleration_noise_m_s2_rthz": 3e-3, "turn_noise_rad_s_rthz": 1e-4}
    walk = {"acceleration_walk_m_s2_rts": 3e-3, "turn_walk_rad_s_rts": 1e-4}
    for keys, at_one_second in ((white, 1), (walk, 3**-0.5)):
        imu = imu_of(motion, ImuSpec(**PERFECT_IMU | keys, rate_hz=rate_hz), rng())
        found = [allan_deviation(x, rate_hz) for x in (imu.acceleration_m_s2, imu.turn_rate_rad_s)]
        assert found == pytest.approx(at_one_second * np.array([3e-3, 1e-4]), rel=0.08)


def test_at_rest_an_imu_reads_gravity_and_its_biases_on_its_own_clock():
    biases = {"acceleration_bias_m_s2": (0.1, 0.2, 0.3), "turn_bias_rad_s": (0.01, 0.02, -0.03)}
    spec = ImuSpec(**PERFECT_IMU | biases, mount_deg=(180, 0, 0), clock_offset_s=0.25)
    imu = imu_of(resting(2.0), spec, rng())
    assert imu.acceleration_m_s2.mean(0) == pytest.approx([0.1, 0.2, 0.3 - 9.80665], abs=1e-6)
    assert imu.turn_rate_rad_s.mean(0) == pytest.approx([0.01, 0.02, -0.03])
    assert imu.time_s[[0, -1]] == pytest.approx([0.25, 2.25])


def odometry(motion, seed=0, left_handed=False, **keys):
    spec = OdometrySpec(**PERFECT_ODOMETRY | keys)
    return odometry_of(motion, spec, rng(seed), left_handed=left_handed)


def length_m(wheels):
    return np.linalg.norm(np.diff(wheels.position_m, axis=0), axis=1).sum()


@pytest.mark.parametrize("left_handed", [False, True])
@pytest.mark.parametrize("kind", ["wheeled", "carried"])
def test_perfect_odometry_is_the_origins_path_in_its_own_frame(kind, left_handed):
    motion = toured(kind, lever_arm_m=(0.1, 0.05))
    wheels = odometry(motion, 0, left_handed, start_m=(7, -2), start_yaw_deg=40, clock_offset_s=3)
    time_s = wheels.time_s - 3
    own = (wheels.position_m @ [1, 1j] - (7 - 2j)) * np.exp(-1j * np.radians(40))
    heading_rad, true = motion.heading_rad(time_s), motion.origin_m(time_s)[:, :2] @ [1, 1j]
    true = (true - true[0]) * np.exp(-1j * heading_rad[0])
    assert own == pytest.approx(true.conj() if left_handed else true, abs=1e-9)
    turned_rad = (heading_rad - heading_rad[0]) * (-1 if left_handed else 1)
    assert wheels.yaw_rad - np.radians(40) == pytest.approx(turned_rad, abs=1e-9)


def test_scale_errors_slips_and_missing_steps():
    motion = toured("wheeled", vibration_m_s2=0)
    true = odometry(motion)
    scaled = odometry(motion, distance_error=0.05, turn_error=-0.1)
    assert length_m(scaled) == pytest.approx(1.05 * length_m(true))
    assert scaled.yaw_rad == pytest.approx(0.9 * true.yaw_rad)
    slipped = odometry(motion, slips=3, slip_m=0.2, slip_deg=4)
    assert length_m(slipped) == pytest.approx(length_m(true) + 0.6, abs=1e-3)
    assert round(abs(np.degrees(slipped.yaw_rad - true.yaw_rad)[-1])) in (4, 12)
    assert np.abs(slipped.position_m[slipped.time_s < REST_S]).max() < 1e-6
    holed = odometry(motion, missing=0.2)
    assert len(holed.time_s) / len(true.time_s) == pytest.approx(0.8, abs=0.05)
    assert length_m(holed) / length_m(true) == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("rate_hz", [5, 50])
def test_odometry_noise_grows_with_the_root_of_the_way(rate_hz):
    motion = toured("wheeled", vibration_m_s2=0)
    true = odometry(motion, rate_hz=rate_hz)
    runs = [odometry(motion, seed, rate_hz=rate_hz, turn_noise_deg_rtm=2) for seed in range(200)]
    way = length_m(true) + np.abs(np.diff(true.yaw_rad)).sum()
    assert np.degrees(np.std([run.yaw_rad[-1] for run in runs])) == pytest.approx(
        2 * way**0.5, rel=0.15
    )
    leg = 4 * rate_hz  # still on the first, straight leg
    runs = [odometry(motion, s, rate_hz=rate_hz, distance_noise_m_rtm=0.01) for s in range(200)]
    assert np.std([run.position_m[leg, 0] for run in runs]) == pytest.approx(
        0.01 * true.position_m[leg, 0] ** 0.5, rel=0.15
    )


def test_a_barometer_reads_height_above_a_wandering_zero():
    motion = toured("flying")
    spec = BarometerSpec(noise_m=0.05, walk_m_rts=0, offset_m=-30, clock_offset_s=0.4)
    read = altitude_of(motion, spec, rng())
    error_m = read.z_m - motion.position_m(read.time_s - 0.4)[:, 2]
    assert (error_m.mean(), error_m.std()) == pytest.approx((-30, 0.05), abs=0.007)
    read = altitude_of(resting(300.0), BarometerSpec(noise_m=0, walk_m_rts=0.02), rng())
    assert allan_deviation(read.z_m[:, None], 20) == pytest.approx(0.02 / 3**0.5, rel=0.12)
