"""What the wheels measured between two moments."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.estimation.rotations import (
    about_z,
    cross_matrix,
    turned,
    wrapped,
    yaw_of,
    yaw_slope,
)
from vlp_assets.estimation.solver.problem import Residuals, Slope, Values


@dataclass(frozen=True)
class Wheels:
    """Between moments 0 and 1, in the plane, with the heading h of the rotation R:

        turn(-h_0) (o_1 - o_0) - (1 + s) step   = e_step
        h_1 - h_0 - (1 + s') turn - c forward   = e_turn

    The odometry's origin is o = p - R lever. The block `odometry_scale` holds s, s' and c, the
    curving per metre that unequal wheels cause. The steps follow the clock offset to first order.
    """

    moment: Ints  # (M,) the later of each pair
    step: Floats  # (M, 3) forward and left in metres, and the turn in radians
    clock_offset_s: float  # with which they were read
    by_clock: Floats  # (M, 3)
    variance: Floats  # (M, 3)

    def linearise(self, values: Values) -> Residuals:
        later, earlier, rotation = self.moment, self.moment - 1, values.rotation
        lever_m, heading = rotation @ values.odometry_lever_m, yaw_of(rotation)
        origin_m, steer = values.position_m - lever_m, yaw_slope(rotation)
        onto = about_z(-heading[earlier]) * [1.0, 1.0, 0.0]
        driven_m = turned(onto, origin_m[later] - origin_m[earlier])
        step = self.step + self.by_clock * (values.odometry_clock_s - self.clock_offset_s)
        distance, turn, curving = values.odometry_scale
        scale = np.array([[1 + distance, 0, 0], [0, 1 + distance, 0], [curving, 0, 1 + turn]])
        error = driven_m - step @ scale.T
        error[:, 2] = wrapped(error[:, 2] + heading[later] - heading[earlier])

        by_later = onto @ cross_matrix(lever_m[later])
        by_later[:, 2] = steer[later]
        swung = np.column_stack([driven_m[:, 1], -driven_m[:, 0], -np.ones(len(later))])
        by_earlier = swung[:, :, None] * steer[earlier, None] - onto @ cross_matrix(
            lever_m[earlier]
        )
        by_scale = np.zeros((len(later), 3, 3))
        by_scale[:, :2, 0], by_scale[:, 2, 1:] = -step[:, :2], -step[:, [2, 0]]
        slopes = [
            Slope("position_m", onto),
            Slope("position_m", -onto, earlier=True),
            Slope("rotation", by_later),
            Slope("rotation", by_earlier, earlier=True),
            Slope("odometry_lever_m", onto @ (rotation[earlier] - rotation[later])),
            Slope("odometry_scale", by_scale),
            Slope("odometry_clock_s", -(self.by_clock @ scale.T)[:, :, None]),
        ]
        return Residuals(error, 1.0 / self.variance, slopes, later)
