"""True motions of each carrier, and sensors without errors."""

from functools import cache

import numpy as np

from vlp_assets.simulation.rigs.carriers import motion_along
from vlp_assets.simulation.rigs.specs import CarrierSpec
from vlp_assets.simulation.routes import Route

KINDS = ["wheeled", "carried", "flying"]
REST_S = 2.0
PERFECT_IMU = {
    "acceleration_noise_m_s2_rthz": 0,
    "turn_noise_rad_s_rthz": 0,
    "acceleration_bias_m_s2": (0, 0, 0),
    "turn_bias_rad_s": (0, 0, 0),
    "acceleration_walk_m_s2_rts": 0,
    "turn_walk_rad_s_rts": 0,
}
PERFECT_ODOMETRY = {
    "distance_error": 0,
    "turn_error": 0,
    "distance_noise_m_rtm": 0,
    "turn_noise_deg_rtm": 0,
}


def tour(climb_m=0.0):
    """A rest, a left turn, a reversal, a halt, and off another way."""
    plane_m = [[1, 1], [1, 1], [3, 1.5], [3, 3], [3, 2], [3, 2], [1.5, 2.5]]
    z_m = 1 + climb_m * np.array([0, 0, 1, 0.5, 1, 1, 0])
    return Route(np.array([0, REST_S, 5, 8, 11, 16, 20.0]), np.column_stack([plane_m, z_m]))


@cache
def toured(kind, **keys):
    route = tour(0.6 * (kind == "flying"))
    return motion_along(route, CarrierSpec(kind=kind, **keys), np.random.default_rng(1))


def resting(duration_s):
    route = Route(np.array([0, duration_s]), np.ones((2, 3)))
    return motion_along(route, CarrierSpec(kind="wheeled"), np.random.default_rng(1))
