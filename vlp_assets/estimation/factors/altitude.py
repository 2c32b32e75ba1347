"""What a barometer reads."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.estimation.solver.problem import Residuals, Slope, Values


@dataclass(frozen=True)
class Height:
    """z_k + climb_k (lead_k + clock offset) + offset_k = reading_k + e_k.

    The offset wanders as a random walk. The rate of climb is taken as known: it is the velocity
    as last solved, or else noise in it would pass for a clock offset.
    """

    moment: Ints  # (M,)
    reading_m: Floats  # (M,)
    lead_s: Floats  # (M,) of the reading on its moment, by the barometer's own clock
    climb_m_s: Floats  # (M,)
    variance: Floats  # (M,)

    def linearise(self, values: Values) -> Residuals:
        z_m = values.position_m[self.moment, 2] + values.altitude_offset_m[self.moment, 0]
        error_m = z_m + self.climb_m_s * (self.lead_s + values.altitude_clock_s) - self.reading_m
        slopes = [
            Slope("position_m", 1.0, 2),
            Slope("altitude_offset_m", 1.0),
            Slope("altitude_clock_s", np.reshape(self.climb_m_s, (-1, 1, 1))),
        ]
        return Residuals(error_m[:, None], 1.0 / self.variance[:, None], slopes, self.moment)
