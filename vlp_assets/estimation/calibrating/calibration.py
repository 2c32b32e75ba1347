"""A calibrated channel, and how far real readings stray from it.

A reading is the channel's RSS, plus the ambient level, plus three kinds of error:

- noise, new in every epoch: `noise_variance`;
- each LED's own error, which is the same whenever the receiver comes back: `model_variance`;
- errors that move all LEDs at once: `receiver_modes` and `parameter_modes`.
"""

from dataclasses import dataclass, field

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.lamps import over_floor
from vlp_assets.estimation.rotations import tangents
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import main_axis
from vlp_assets.optics.grid import Grid

# An LED's parameters: log gain, order, the turn of its axis along its two `tangents`, ambient.
PARAMETERS = 5
# For each rig, the mean and the sd of each block of its mount.
Mounts = dict[str, dict[str, list[list[float]]]]


@dataclass(frozen=True)
class Calibration:
    """The channel with its error model. The defaults describe an exactly known channel."""

    channel: Channel
    sigma: Floats  # (L,) noise of one epoch: the Allan value and any more in residuals; never NaN
    source: str = "given"  # or "survey", "readings", "survey+readings", "file", "nominal"
    ambient: Floats | float = 0.0  # (L,) read without direct light; a map includes it
    shot: float = 0.0  # the noise variance grows by this for each unit of RSS
    relative_noise: float = 0.0  # and by the square of this share of the RSS
    model_error: float = 0.0  # sd of an LED's own error, as a share of its RSS
    stray_light: float = 0.0  # sd of the part of it that does not follow the RSS, in RSS
    correlation_m: float = 0.5  # the distance over which an LED's own error changes
    gain_error: float = 0.0  # sd of the receiver's gain, as a share
    tilt_error_rad: float = 0.0  # sd of the receiver's unmeasured tilt about each axis
    parameter_cov: Floats | None = None  # (L, 5, 5) of each LED's parameters, on its own
    parameter_root: Floats | None = None  # (L, 5, K) one sd of K errors that LEDs share
    usable: tuple[bool, ...] | None = None  # False: ignore that LED, which gives no light
    noise_floor: Floats | float = 0.0  # (L,) read of noise alone; it adds in quadrature
    timing_error_s: float = 0.0  # sd of a recording's clock, as far as moving surveys show it
    mounts: Mounts = field(default_factory=dict)

    def beyond_channel(self, grid: Grid) -> Floats:
        """(nx, ny, nz, L) what the ambient level and the noise floor add to the channel's RSS."""
        shape = (*grid.shape, len(self.sigma))
        if not np.any(self.noise_floor):
            return np.zeros(shape) + self.ambient
        direct = self.channel.rss(grid.centres())
        return (over_floor(direct + self.ambient, self.noise_floor) - direct).reshape(shape)

    def noise_variance(self, rss: Floats) -> Floats:
        """(N, L) variance of one epoch's noise at this (N, L) RSS."""
        level = np.maximum(rss, 0.0)
        return self.sigma**2 + self.shot * level + (self.relative_noise * level) ** 2

    def model_variance(self, position_m: Floats, normal: Floats | None = None) -> Floats:
        """(N, L) variance of each LED's own error. A map's `variance` takes its place."""
        rss = self.channel.rss(position_m, normal)
        variance = (self.model_error * rss) ** 2 + self.stray_light**2
        if self.parameter_cov is not None:
            slopes = parameter_slopes(self.channel, position_m, rss).transpose(1, 0, 2)
            variance += ((slopes @ self.parameter_cov) * slopes).sum(axis=2).T
        return variance

    def receiver_modes(self, position_m: Floats, normal: Floats | None = None) -> Floats:
        """(N, L, 3) change of RSS for one sd of the receiver's gain and of its two tilts."""
        sd = [self.gain_error, self.tilt_error_rad, self.tilt_error_rad]
        return receiver_slopes(self.channel, position_m, normal) * sd

    def parameter_modes(self, position_m: Floats, normal: Floats | None = None) -> Floats:
        """(N, L, K) change of RSS for one sd of each shared error. No averaging shrinks them."""
        rss = self.channel.rss(position_m, normal)
        if self.parameter_root is None:
            return np.zeros((*rss.shape, 0))
        slopes = parameter_slopes(self.channel, position_m, rss).transpose(1, 0, 2)
        return (slopes @ self.parameter_root).transpose(1, 0, 2)


def parameter_slopes(channel: Channel, position_m: Floats, rss: Floats) -> Floats:
    """(N, L, 5) change of the channel's (N, L) RSS with each LED's own parameters."""
    leds = channel.leds
    ray = np.atleast_2d(position_m)[:, None, :] - leds.position_m
    ray /= np.maximum(np.linalg.norm(ray, axis=2, keepdims=True), 1e-9)
    cos_phi = np.maximum(np.einsum("nlk,lk->nl", ray, leds.direction), 1e-3)
    across = np.einsum("nlk,ltk->nlt", ray, tangents(leds.direction))
    turn = across * (channel.order / cos_phi)[:, :, None]
    return np.dstack([rss, rss * np.log(cos_phi), rss[:, :, None] * turn, np.ones_like(rss)])


def receiver_slopes(channel: Channel, position_m: Floats, normal: Floats | None = None) -> Floats:
    """(N, L, 3) change of RSS with the receiver's log gain and with its two leans."""
    rss = channel.rss(position_m, normal)
    ray = channel.leds.position_m - np.atleast_2d(position_m)[:, None, :]
    facing = (ray * np.atleast_2d(channel.facing if normal is None else normal)[:, None, :]).sum(
        axis=2
    )
    lean = (
        channel.receiver_order
        * np.delete(ray, main_axis(channel.facing), axis=2)
        / np.maximum(facing, 1e-3)[:, :, None]
    )
    return rss[:, :, None] * np.dstack([np.ones_like(rss), lean])
