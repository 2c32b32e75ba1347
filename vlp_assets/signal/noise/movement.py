"""The epochs at which wheels or an IMU show movement. Beyond its own times a sensor shows none."""

import numpy as np

from vlp_assets.arrays import Bools, Floats

_REACH_S = 1.0  # either side of an epoch: a sensor's clock may be off by this much
_DRIVEN_M, _TURNED_RAD = 0.005, 0.01  # over that reach; more than an encoder's last digit
_BLOCK_S, _FEWEST_SAMPLES = 0.5, 20
_TURNING_RAD_S = 0.03
# The scatter of all three axes: below the first it is calm, above the second shaken.
_SHAKE_M_S2, _SHAKE_RAD_S = (0.03, 0.3), (0.005, 0.05)
_LOUDER = 3.0  # in between, it is shaken at this many times its calmest


def wheels_move(epoch_s: Floats, time_s: Floats, position_m: Floats, yaw_rad: Floats) -> Bools:
    """(N,) from odometry's M poses."""
    change = np.zeros((len(epoch_s), 3))
    for axis, values in enumerate((*position_m.T, yaw_rad)):
        before, now, after = (np.interp(epoch_s + k * _REACH_S, time_s, values) for k in (-1, 0, 1))
        change[:, axis] = np.abs(now - before) + np.abs(after - now)
    return (np.hypot(change[:, 0], change[:, 1]) > _DRIVEN_M) | (change[:, 2] > _TURNED_RAD)


def imu_moves(
    epoch_s: Floats,
    time_s: Floats,
    acceleration_m_s2: Floats | None,
    turn_rate_rad_s: Floats | None,
) -> Bools:
    """(N,) where it is shaken or turns. It cannot feel a smooth, straight drive."""
    if len(time_s) < _FEWEST_SAMPLES:
        return np.zeros(len(epoch_s), bool)
    size = int(np.clip(_BLOCK_S / np.median(np.diff(time_s)), _FEWEST_SAMPLES, len(time_s)))
    used = len(time_s) // size * size
    moves = np.zeros(used // size, bool)
    if acceleration_m_s2 is not None:
        moves |= _is_shaken(acceleration_m_s2[:used].reshape(-1, size, 3), *_SHAKE_M_S2)
    if turn_rate_rad_s is not None:
        blocks = turn_rate_rad_s[:used].reshape(-1, size, 3)
        mean = blocks.mean(axis=1)
        # The bias is the calmest block's rate, the usual one or about zero. Any may be right.
        calmest = mean[blocks.var(axis=1).sum(axis=1).argmin()]
        biases = np.array([calmest, np.median(mean, axis=0), np.zeros(3)])
        moves |= (
            np.linalg.norm(mean[:, None] - biases, axis=2).min(axis=1) > _TURNING_RAD_S
        ) | _is_shaken(blocks, *_SHAKE_RAD_S)
    block = np.maximum(np.searchsorted(time_s[:used:size], epoch_s, "right") - 1, 0)
    return (
        moves[block]
        & (epoch_s >= time_s[0])
        & (epoch_s <= time_s[size - 1 :: size][block] + _BLOCK_S)
    )


def _is_shaken(blocks: Floats, calm: float, shaken: float) -> Bools:
    scatter = np.sqrt(blocks.var(axis=1).sum(axis=1))
    return scatter > np.clip(_LOUDER * np.quantile(scatter, 0.05), calm, shaken)
