"""LEDs of one room are alike."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.lamps import COLUMNS
from vlp_assets.estimation.solver.problem import Residuals, Slope, Values


@dataclass(frozen=True)
class LikeLeds:
    """offset_l + leds_l = leds_common + e_l, for each LED l and each of its parameters."""

    offset: Floats  # (L, COLUMNS) of the channel from which the block `leds` departs
    spread: Floats  # (COLUMNS,) sd of e

    def linearise(self, values: Values) -> Residuals:
        error = self.offset + values.leds - values.leds_common
        entry = np.arange(error.size).reshape(error.shape)
        slopes = [Slope("leds", 1.0, entry), Slope("leds_common", -1.0, np.arange(COLUMNS))]
        return Residuals(error, self.spread**-2.0, slopes)
