"""A calibrated channel, and how far real readings stray from it.

A reading is the channel's RSS, the ambient level, the walls' light, and three kinds of error:

- noise, new in every epoch: `noise_variance`;
- each LED's own error, which is the same whenever the receiver comes back: `model_variance`;
- errors that move all LEDs at once: `receiver_modes` and `parameter_modes`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.estimation.lamps import AMBIENT, BEAM, COLUMNS, REFLECTANCE, SHIFT, Lamps
from vlp_assets.estimation.rotations import tangents
from vlp_assets.optics.beam import basis
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Room, main_axis
from vlp_assets.optics.grid import Grid
from vlp_assets.optics.wall_light import WallLight

# An LED's parameters: log gain, order, the turn of its axis along its two `tangents`, ambient.
# Where places, walls or a beam were fitted, the rest of the COLUMNS of `Lamps` follow.
PARAMETERS = 5
_TILE_M, _FAINT = 5.0, 0.01  # in a hall, an LED this faint all over a tile adds no error there
# For each rig, the mean and the sd of each block of its mount.
Mounts = dict[str, dict[str, list[list[float]]]]


@dataclass(frozen=True)
class Walls:
    """The sides of a room, where they were found to return light."""

    room: Room
    reflectance: Floats  # (2,) the factors on the parts of `WallLight`
    usual: Floats  # (L, 2) the mean of each part

    @property
    def mean_rss(self) -> Floats:
        """(L,) which `ambient` holds, for methods that know no walls."""
        return self.usual @ self.reflectance


@dataclass(frozen=True)
class Calibration:
    """The channel with its error model. The defaults describe an exactly known channel.

    Noise, ambient level and `usable` are its C signals', and the parameters its L LEDs'.
    """

    channel: Channel
    sigma: Floats  # (C,) noise of one epoch: the Allan value and any more in residuals; never NaN
    source: str = "given"  # or "survey", "readings", "survey+readings", "file", "nominal"
    ambient: Floats | float = 0.0  # (C,) read without direct light; a map includes it
    shot: float = 0.0  # the noise variance grows by this for each unit of RSS
    relative_noise: float = 0.0  # and by the square of this share of the RSS
    model_error: float = 0.0  # sd of an LED's own error, as a share of its RSS
    stray_light: float = 0.0  # sd of the part of it that does not follow the RSS, in RSS
    correlation_m: float = 0.5  # the distance over which an LED's own error changes
    gain_error: float = 0.0  # sd of the receiver's gain, as a share
    tilt_error_rad: float = 0.0  # sd of the receiver's unmeasured tilt about each axis
    parameter_cov: Floats | None = None  # (L, P, P) of each LED's parameters, on its own
    parameter_root: Floats | None = None  # (L, P, K) one sd of K errors that LEDs share
    usable: tuple[bool, ...] | None = None  # False: ignore that signal, which gives no light
    noise_floor: Floats | float = 0.0  # (C,) read of noise alone; it adds in quadrature
    timing_error_s: float = 0.0  # sd of a recording's clock, as far as moving surveys show it
    mounts: Mounts = field(default_factory=dict)
    walls: Walls | None = None
    # Where LEDs had no stated place: the receiver's box in the frame that they were found in, and
    # the (L,) sd of each found place, or NaN.
    room: Room | None = None
    found_sd_m: Floats | None = None

    def lamps(self, heights_m: Floats, peak: float = 1.0) -> Lamps:
        """All the light that it knows of, for a receiver among these heights."""
        if self.walls is None:
            return Lamps.of(self.channel, peak, self.ambient, self.noise_floor)
        lamps = Lamps.of(self.channel, peak, self.ambient - self.walls.mean_rss, self.noise_floor)
        lamps.values[:, REFLECTANCE] = self.walls.reflectance
        return replace(lamps, walls=WallLight.of(self.walls.room, self.channel, heights_m))

    def beyond_channel(self, grid: Grid) -> Floats:
        """(nx, ny, nz, L) what ambient level, walls and noise floor add to the channel's RSS."""
        shape = (*grid.shape, len(self.sigma))
        if self.walls is None and not np.any(self.noise_floor):
            return np.zeros(shape) + self.ambient
        centres = grid.centres()
        return (self.lamps(grid.axis(2)).rss(centres) - self.channel.rss(centres)).reshape(shape)

    @property
    def parameter_variance(self) -> Floats:
        """(L, COLUMNS) of each parameter; 0 where it was not fitted."""
        variance = np.zeros((len(self.channel.leds), COLUMNS))
        if self.parameter_cov is not None and self.parameter_root is not None:
            own, shared = self.parameter_cov, self.parameter_root
            variance[:, : own.shape[1]] = np.einsum("lkk->lk", own) + (shared**2).sum(axis=2)
        return variance

    def noise_variance(self, rss: Floats) -> Floats:
        """(N, L) variance of one epoch's noise at this (N, L) RSS."""
        level = np.maximum(rss, 0.0)
        return self.sigma**2 + self.shot * level + (self.relative_noise * level) ** 2

    def model_variance(self, position_m: Floats, normal: Floats | None = None) -> Floats:
        """(N, L) variance of each LED's own error. A map's `variance` takes its place."""
        rss = self.channel.rss(position_m, normal)
        variance = (self.model_error * rss) ** 2 + self.stray_light**2
        if self.parameter_cov is not None:
            for rows, leds, slopes in self._slopes(
                position_m, normal, rss, self.parameter_cov.shape[1]
            ):
                by_led = ((slopes @ self.parameter_cov[leds]) * slopes).sum(axis=2)
                variance[rows] += self._by_signal(by_led, leds).T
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
        modes = np.zeros((*rss.shape, self.parameter_root.shape[2]))
        for rows, leds, slopes in self._slopes(
            position_m, normal, rss, self.parameter_root.shape[1]
        ):
            modes[rows] = self._by_signal(slopes @ self.parameter_root[leds], leds).swapaxes(0, 1)
        return modes

    def _by_signal(self, by_led: Floats, leds: Ints | slice) -> Floats:
        signals = self.channel.signals
        if not signals.are_sums:
            return by_led
        return np.tensordot(np.eye(len(signals))[:, signals.column[leds]], by_led, 1)

    def _slopes(
        self, position_m: Floats, normal: Floats | None, rss: Floats, count: int
    ) -> Iterator[tuple[Ints | slice, Ints | slice, Floats]]:
        """For some of the places and some LEDs, the (L, N, P) change of RSS with each parameter."""
        channel, position_m = self.channel, np.atleast_2d(position_m)
        if not channel.signals.are_sums:
            slopes = _own_slopes(channel, position_m, normal, rss, count)
            if self.walls is not None and count > PARAMETERS:  # they count by their mean light
                slopes[:, :, REFLECTANCE] = self.walls.usual
            yield slice(None), slice(None), slopes.swapaxes(0, 1)
            return
        apart, column = channel.apart(), channel.signals.column
        tile = np.unique(np.floor(position_m / _TILE_M), axis=0, return_inverse=True)[1]
        for rows in np.split(np.argsort(tile), np.cumsum(np.bincount(tile))[:-1]):
            turned = normal[rows] if normal is not None and normal.ndim == 2 else normal
            own = apart.rss(position_m[rows], turned)
            leds = np.flatnonzero(own.max(axis=0, initial=0.0) >= _FAINT * own.max(initial=0.0))
            slopes = _own_slopes(apart.take(leds), position_m[rows], turned, own[:, leds], count)
            # A signal has one ambient level, however many LEDs add to it.
            slopes[:, :, AMBIENT] = own[:, leds] / (rss[rows][:, column[leds]] + 1e-300)
            yield rows, leds, slopes.swapaxes(0, 1)


def _own_slopes(
    channel: Channel, position_m: Floats, normal: Floats | None, rss: Floats, count: int
) -> Floats:
    slopes = np.zeros((*rss.shape, count))
    slopes[:, :, :PARAMETERS] = parameter_slopes(channel, position_m, rss)
    if count > PARAMETERS:
        slopes[:, :, SHIFT] = -channel.jacobian(position_m, normal)
        slopes[:, :, BEAM] = rss[:, :, None] * basis(_rays(channel, position_m)[1])
    return slopes


def _rays(channel: Channel, position_m: Floats) -> tuple[Floats, Floats]:
    """(N, L, 3) unit vectors from the LEDs, and their cosines with the LEDs' axes."""
    ray = np.atleast_2d(position_m)[:, None, :] - channel.leds.position_m
    ray /= np.maximum(np.linalg.norm(ray, axis=2, keepdims=True), 1e-9)
    return ray, np.maximum(np.einsum("nlk,lk->nl", ray, channel.leds.direction), 1e-3)


def parameter_slopes(channel: Channel, position_m: Floats, rss: Floats) -> Floats:
    """(N, L, 5) change of the channel's (N, L) RSS with each LED's own parameters."""
    ray, cos_phi = _rays(channel, position_m)
    across = np.einsum("nlk,ltk->nlt", ray, tangents(channel.leds.direction))
    turn = across * (channel.order_at(cos_phi) / cos_phi)[:, :, None]
    return np.dstack([rss, rss * np.log(cos_phi), rss[:, :, None] * turn, np.ones_like(rss)])


def receiver_slopes(channel: Channel, position_m: Floats, normal: Floats | None = None) -> Floats:
    """(N, L, 3) change of RSS with the receiver's log gain and with its two leans."""
    rss = channel.rss(position_m, normal)
    position_m = np.atleast_2d(position_m)
    # A sum is taken to come from where most of it does.
    ray = channel.leds.position_m[channel.strongest(position_m, normal)] - position_m[:, None, :]
    facing = (ray * np.atleast_2d(channel.facing if normal is None else normal)[:, None, :]).sum(
        axis=2
    )
    lean = (
        channel.receiver_order
        * np.delete(ray, main_axis(channel.facing), axis=2)
        / np.maximum(facing, 1e-3)[:, :, None]
    )
    return rss[:, :, None] * np.dstack([np.ones_like(rss), lean])
