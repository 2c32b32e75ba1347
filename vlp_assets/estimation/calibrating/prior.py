"""Which of the LEDs' parameters a calibration fits, and the prior that draws LEDs together."""

from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Bools, Floats
from vlp_assets.estimation.factors.like_leds import LikeLeds
from vlp_assets.estimation.factors.priors import Prior
from vlp_assets.estimation.lamps import AMBIENT, COLUMNS, GAIN, ORDER, SHIFT, TILT, Lamps
from vlp_assets.estimation.solver.marginals import Marginals
from vlp_assets.estimation.solver.problem import Part, Unknown, Values
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds

# How far LEDs of one make differ, before the readings say otherwise. An LED's position is fitted
# only when it is in doubt.
SPREAD = np.array([0.25, 0.08, 0.03, 0.03, 0.003, 1.0, 1.0, 1.0, 0.02])
# How far their common value may lie from the prior's centre.
_COMMON = np.array([5.0, 0.8, 0.01, 0.01, 0.02, 1e-6, 1e-6, 1e-6, 0.3])
# The weight of SPREAD against the readings, in LEDs.
_SPREAD_WEIGHT = 1.0
_REACH = 0.2


@dataclass(frozen=True)
class LedPrior:
    """Each parameter is a value common to all LEDs plus each LED's own departure from it."""

    stated: Leds
    free: Bools  # (L, COLUMNS); what is not free keeps its value, and still informs the common one
    log_gain: float  # a rough centre, which only keeps the units from mattering
    spread: Floats  # (COLUMNS,) sd of the departures

    @classmethod
    def of(cls, given: Channel) -> "LedPrior":
        """NaN gains and orders are free. An LED with both given is known, its direction too."""
        free = np.zeros((len(given.leds), COLUMNS), dtype=bool)
        free[:, GAIN], free[:, ORDER] = np.isnan(given.gain), np.isnan(given.order)
        free[:, TILT] = free[:, [AMBIENT]] = free.any(axis=1, keepdims=True)
        return cls(given.leds, free, 0.0, SPREAD)

    def freeing(self, column: int | slice, leds: int | Bools, free: bool = True) -> "LedPrior":
        changed = self.free.copy()
        changed[leds, column] = free
        return replace(self, free=changed)

    def site(self, lamps: Lamps) -> Part:
        """The centre is order 1, no ambient level or noise floor, and the LEDs as stated."""
        offset, low = np.zeros(self.free.shape), np.full(self.free.shape, -np.inf)
        offset[:, GAIN] = np.log(lamps.start.gain) - self.log_gain
        offset[:, ORDER] = np.log((1 + lamps.start.order) / 2)
        low[:, ORDER] = -np.log1p(lamps.start.order)
        likeliest = (offset + lamps.values).sum(axis=0) / (
            len(offset) + (self.spread / _COMMON) ** 2
        )
        return Part(
            Values(leds=lamps.values, leds_common=likeliest),
            {},
            {"leds": Unknown(_REACH, self.free, low), "leds_common": Unknown(100.0)},
            {"like": LikeLeds(offset, self.spread), "common": Prior("leds_common", _COMMON)},
        )

    def learned(self, site: Marginals) -> "LedPrior":
        """With the spreads that the site's solution shows (MacKay's update)."""
        squares, measured = (rows.sum(axis=0) for rows in site.misfit("like"))
        squares *= self.spread**2
        squares[TILT], measured[TILT] = squares[TILT].sum(), measured[TILT].sum()
        variance = (squares + _SPREAD_WEIGHT * SPREAD**2) / (measured + _SPREAD_WEIGHT)
        variance[SHIFT] = SPREAD[SHIFT] ** 2
        return replace(self, spread=np.sqrt(variance))
