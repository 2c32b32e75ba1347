"""What a calibration fits for each LED, and the prior that draws LEDs toward each other."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vlp_assets.arrays import Bools, Floats
from vlp_assets.estimation.calibrating.calibration import PARAMETERS, tangents
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds

# The columns of a parameter array. The order is fitted as log(1 + order), and the ambient level
# as a share of `Lamps.peak`. An LED's position is fitted only when it is in doubt.
GAIN, ORDER, AMBIENT = 0, 1, 4
TILT, SHIFT = slice(2, 4), slice(PARAMETERS, PARAMETERS + 3)
COLUMNS = PARAMETERS + 3

# How far LEDs of one make differ, before the readings say otherwise.
SPREAD = np.array([0.25, 0.08, 0.03, 0.03, 0.003])
# How far their common value may lie from the prior's centre.
_COMMON = np.array([5.0, 0.8, 0.01, 0.01, 0.02])
# The weight of SPREAD against the readings, in LEDs.
_SPREAD_WEIGHT = 1.0
_SHIFT_M = 1.0


@dataclass(frozen=True)
class Lamps:
    """The values being fitted."""

    channel: Channel
    ambient: Floats  # (L,)
    peak: float  # a typical strong reading

    @cached_property
    def across(self) -> Floats:
        return tangents(self.channel.leds.direction)

    def rss(self, position_m: Floats) -> Floats:
        return self.channel.rss(position_m) + self.ambient

    def stepped(self, step: Floats) -> "Lamps":
        """After an (L, 8) step. A value whose step is 0 stays the same to the last bit."""
        channel, leds = self.channel, self.channel.leds
        turn = np.einsum("lt,ltk->lk", step[:, TILT], self.across)
        direction = (leds.direction + turn) / np.sqrt(1 + (turn**2).sum(axis=1, keepdims=True))
        order = channel.order + (1 + channel.order) * np.expm1(step[:, ORDER])
        channel = replace(
            channel,
            leds=replace(leds, direction=direction, position_m=leds.position_m + step[:, SHIFT]),
            gain=channel.gain * np.exp(step[:, GAIN]),
            order=np.maximum(order, 0.0),
        )
        return Lamps(channel, self.ambient + self.peak * step[:, AMBIENT], self.peak)


@dataclass(frozen=True)
class Prior:
    """Each parameter is a value common to all LEDs plus each LED's own departure from it."""

    stated: Leds
    free: Bools  # (L, 8); what is not free keeps its value, and still informs the common one
    log_gain: float  # a rough centre, which only keeps the units from mattering
    spread: Floats  # (5,) sd of the departures

    @classmethod
    def of(cls, given: Channel) -> "Prior":
        """NaN gains and orders are free. An LED with both given is known, its direction too."""
        free = np.zeros((len(given.leds), COLUMNS), dtype=bool)
        free[:, GAIN], free[:, ORDER] = np.isnan(given.gain), np.isnan(given.order)
        free[:, TILT] = free[:, [AMBIENT]] = free.any(axis=1, keepdims=True)
        return cls(given.leds, free, 0.0, SPREAD)

    def departures(self, lamps: Lamps) -> Floats:
        """(L, 8) from the prior's centre: order 1, no ambient level, and the LEDs as stated."""
        channel, leds = lamps.channel, lamps.channel.leds
        return np.column_stack(
            [
                np.log(channel.gain) - self.log_gain,
                np.log((1 + channel.order) / 2),
                -np.einsum("ltk,lk->lt", lamps.across, self.stated.direction),
                lamps.ambient / lamps.peak,
                leds.position_m - self.stated.position_m,
            ]
        )

    @cached_property
    def precision(self) -> Floats:
        """(8 L, 8 L), in the order of flattened departures."""
        count = len(self.stated)
        precision = np.zeros((count, COLUMNS, count, COLUMNS))
        for k, (own, common) in enumerate(zip(self.spread**2, _COMMON**2, strict=True)):
            precision[:, k, :, k] = (np.eye(count) - common / (own + count * common)) / own
        for k in range(PARAMETERS, COLUMNS):
            precision[:, k, :, k] = np.eye(count) / _SHIFT_M**2
        return precision.reshape(count * COLUMNS, -1)

    def learned(self, lamps: Lamps, covariance: Floats) -> "Prior":
        """With the spreads that the fit shows (MacKay's update), given its (L, 8, L, 8) cov."""
        departures = self.departures(lamps)[:, :PARAMETERS]
        squares = ((departures - departures.mean(axis=0)) ** 2).sum(axis=0)
        blocks = np.einsum("lkmk->klm", covariance)[:PARAMETERS]
        unsure = np.trace(blocks, axis1=1, axis2=2) - blocks.sum(axis=(1, 2)) / len(departures)
        measured = np.maximum(len(departures) - 1 - unsure / self.spread**2, 0.0)
        squares[TILT], measured[TILT] = squares[TILT].sum(), measured[TILT].sum()
        variance = (squares + _SPREAD_WEIGHT * SPREAD**2) / (measured + _SPREAD_WEIGHT)
        return replace(self, spread=np.sqrt(variance))
