"""The receiver's rotation against a measured attitude, or against level."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.estimation.rotations import cross_matrix, wrapped, yaw_of, yaw_slope
from vlp_assets.estimation.solver.problem import Residuals, Slope, Values


@dataclass(frozen=True)
class Attitude:
    """With Q = R_k M_k', for the rotation R and the measured M: cross(z, Q z) = e, yaw(Q) = e'.

    So e is the error of the tilt, whatever the heading.
    """

    moment: Ints  # (M,)
    measured: Floats  # (M, 3, 3)
    variance: Floats  # of e and e', rad^2; broadcasts to (M, 3); inf leaves an axis alone

    def linearise(self, values: Values) -> Residuals:
        offset = values.rotation[self.moment] @ self.measured.mT
        up, cross = offset[:, :, 2], cross_matrix(offset[:, :, 2])
        error_rad = np.column_stack([-up[:, 1], up[:, 0], wrapped(yaw_of(offset))])
        slope = np.stack([cross[:, 1], -cross[:, 0], yaw_slope(offset)], axis=1)
        return Residuals(error_rad, 1.0 / self.variance, [Slope("rotation", slope)], self.moment)
