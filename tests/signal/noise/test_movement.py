import numpy as np
import pytest

from tests.simulation.rigs.motions import KINDS, REST_S, resting, toured
from vlp_assets.signal.noise.movement import imu_moves, wheels_move
from vlp_assets.simulation.rigs.sensors import imu_of, odometry_of
from vlp_assets.simulation.rigs.specs import ImuSpec, OdometrySpec

EPOCH_S = np.arange(-50, 300) / 10  # begins before the sensors, and outlasts them
UNDER_WAY = (EPOCH_S > REST_S + 1.5) & (EPOCH_S < 11)
BEYOND = (EPOCH_S < REST_S - 1.1) | (EPOCH_S > 21.1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("halves", [(1, 1), (1, 0), (0, 1)])
def test_an_imu_or_half_of_one_feels_the_way_and_not_the_rest(kind, halves):
    spec = ImuSpec(turn_bias_rad_s=(0.05, 0, -0.04), mount_deg=(40, 10, 0))
    imu = imu_of(toured(kind), spec, np.random.default_rng(0))
    parts = (imu.acceleration_m_s2, imu.turn_rate_rad_s)
    moves = imu_moves(
        EPOCH_S, imu.time_s, *(p if h else None for p, h in zip(parts, halves, strict=True))
    )
    assert moves[UNDER_WAY].mean() > 0.85
    assert not moves[BEYOND].any()


@pytest.mark.parametrize("rate_hz", [1, 20, 400])
def test_an_imu_at_rest_shows_nothing(rate_hz):
    imu = imu_of(resting(60.0), ImuSpec(rate_hz=rate_hz), np.random.default_rng(0))
    assert not imu_moves(EPOCH_S, imu.time_s, imu.acceleration_m_s2, imu.turn_rate_rad_s).any()


@pytest.mark.parametrize("rate_hz", [1, 50])
def test_wheels_show_driving(rate_hz):
    wheels = odometry_of(toured("wheeled"), OdometrySpec(rate_hz=rate_hz), np.random.default_rng(0))
    moves = wheels_move(EPOCH_S, wheels.time_s, wheels.position_m, wheels.yaw_rad)
    assert moves[UNDER_WAY].all()
    assert not moves[BEYOND].any()


def test_a_turn_on_the_spot_is_movement():
    time_s = np.arange(21.0)
    moves = wheels_move(EPOCH_S, time_s, np.zeros((21, 2)), 0.1 * np.maximum(time_s - REST_S, 0))
    assert moves[UNDER_WAY].all()
