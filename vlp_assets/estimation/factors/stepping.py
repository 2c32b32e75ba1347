"""The part of the RSS factor that steps: all lamps' brightness, and the ambient light."""

from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.estimation.factors.priors import Prior
from vlp_assets.estimation.settings import Settings
from vlp_assets.estimation.solver.problem import Slope, Unknown, Values

STEADY = np.array([1.0, 0.0])  # the gain and the added level of light that is as calibrated
LIGHT_STEP = Unknown(0.2)


def evened(rss: Floats, level: Floats, floor: float, ceiling: float) -> Floats:
    """(N, L) readings as they would be without their (N, 2) level, for a search."""
    if (level == STEADY).all():
        return rss
    undone = np.clip((rss - level[..., 1:]) / level[..., :1], floor, ceiling)
    return np.where((rss > floor) & (rss < ceiling), undone, rss)


@dataclass(frozen=True)
class Stepping:
    """Light f reads as gain_k exp(s_0) f + added_k + unit s_1.

    The gain and the added level are what the jumps showed. s, the segment's row of the block
    `light_step`, is what the model makes of them beyond that.
    """

    level: Floats  # (N, 2) gain and added
    row: Ints  # (N,) -1 where the level is known
    unit: float  # a typical strong reading

    @classmethod
    def of(cls, segment: Ints, level: Floats, unit: float) -> "Stepping | None":
        """`segment` is any number for each, and -1 for light that is as calibrated."""
        if (segment < 0).all():
            return None
        return cls(level, np.unique(np.append(segment, -1), return_inverse=True)[1][:-1] - 1, unit)

    def take(self, rows: Ints) -> "Stepping":
        return replace(self, level=self.level[rows], row=self.row[rows])

    def start(self) -> Floats:
        return np.zeros((self.row.max() + 1, 2))

    def prior(self, settings: Settings) -> Prior:
        return Prior("light_step", np.array(settings.step_sd))

    def at(self, values: Values) -> tuple[Floats, Floats]:
        """(N, 1) the gain, and the added level."""
        more = values.light_step[self.row] * (self.row >= 0)[:, None]
        return self.level[:, :1] * np.exp(more[:, :1]), self.level[:, 1:] + self.unit * more[:, 1:]

    def slope(self, light: Floats) -> Slope:
        """Of (N, K) readings, which hold this much of the LEDs' light."""
        value = np.dstack([light, np.full(light.shape, self.unit)]) * (self.row >= 0)[:, None, None]
        return Slope("light_step", value, 2 * np.maximum(self.row, 0)[:, None])
