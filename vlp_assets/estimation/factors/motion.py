"""How a receiver moves when nothing measures it."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.factors.priors import previous
from vlp_assets.estimation.solver.problem import Residuals, Slope, Values


@dataclass(frozen=True)
class ConstantVelocity:
    """Along each axis: p_k = p_(k-1) + glide_k v_(k-1) + e, and v_k = keep_k v_(k-1) + e'.

    The first position is taken about `start_m`. The rows are three of e', then three of the part
    of e that e' does not explain.
    """

    start_m: Floats  # (3,)
    glide_s: Floats  # (N, 1)
    keep: Floats  # (N, 1)
    position_variance: Floats  # (N, 3) of e, given e'; inf along a fixed axis
    carry_s: Floats  # (N, 1) the e that comes with a unit of e'
    velocity_variance: Floats  # (N, 3) of e'

    def linearise(self, values: Values) -> Residuals:
        position_m, velocity = values.position_m, values.velocity_m_s
        before_m, count = previous(position_m), len(position_m)
        before_m[0] = self.start_m
        change = velocity - self.keep * previous(velocity)
        missed_m = position_m - before_m - self.glide_s * previous(velocity) - self.carry_s * change
        slope = np.zeros((4, count, 6, 1))
        slope[0, :, 3:], slope[1, 1:, 3:] = 1.0, -1.0
        slope[2, :, :3], slope[2, :, 3:, 0] = 1.0, -self.carry_s
        slope[3, :, :3, 0], slope[3, :, 3:, 0] = -self.keep, self.carry_s * self.keep - self.glide_s
        axis = np.arange(6) % 3
        slopes = [
            Slope("position_m", slope[0], axis),
            Slope("position_m", slope[1], axis, earlier=True),
            Slope("velocity_m_s", slope[2], axis),
            Slope("velocity_m_s", slope[3], axis, earlier=True),
        ]
        weight = 1.0 / np.hstack([self.velocity_variance, self.position_variance])
        return Residuals(np.hstack([change, missed_m]), weight, slopes, np.arange(count))
