"""LEDs of one room are alike."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.lamps import COLUMNS, SHIFT
from vlp_assets.estimation.solver.problem import Residuals, Slope, Values


@dataclass(frozen=True)
class LikeLeds:
    """offset_l + leds_l = leds_common + e_l, for each LED l and its first C parameters."""

    offset: Floats  # (L, C) of the channel from which the block `leds` departs
    spread: Floats  # sd of e; broadcasts to (L, C)

    def linearise(self, values: Values) -> Residuals:
        leds, columns = (np.arange(size) for size in self.offset.shape)
        error = self.offset + values.leds[:, columns] - values.leds_common
        entry = COLUMNS * leds[:, None] + columns
        slopes = [Slope("leds", 1.0, entry), Slope("leds_common", -1.0, columns)]
        return Residuals(error, self.spread**-2.0, slopes)


@dataclass(frozen=True)
class HeldPatterns:
    """D leds = 0, for patterns D of the LEDs' shifts that the readings must not decide."""

    patterns: Floats  # (G, L, COLUMNS), each of unit variance under the prior of the shifts
    sd: float = 0.01

    def linearise(self, values: Values) -> Residuals:
        rows = self.patterns.reshape(len(self.patterns), -1)
        return Residuals(
            (rows @ values.leds.ravel())[None], self.sd**-2, [Slope("leds", rows[None])]
        )

    def unheld(self, covariance: Floats, place_sd_m: Floats) -> Floats:
        """A fit's flat covariance, with the error of holding at 0 what (L, 3) sds let vary."""
        sd = np.linalg.norm(self.patterns[:, :, SHIFT] * place_sd_m, axis=(1, 2))
        effect = covariance @ self.patterns.reshape(len(sd), -1).T * sd / self.sd**2
        return covariance + effect @ effect.T


@dataclass(frozen=True)
class SharedByLeds:
    """W x = e of unit variance, for neighbouring parameters x that other LEDs are tied to."""

    led: int
    first: int  # column of the block `leds`
    whitener: Floats  # (d, d) W

    def linearise(self, values: Values) -> Residuals:
        shared = values.leds[self.led, self.first : self.first + len(self.whitener)]
        slope = Slope("leds", self.whitener[None], COLUMNS * self.led + self.first)
        return Residuals((self.whitener @ shared)[None], 1.0, [slope])
