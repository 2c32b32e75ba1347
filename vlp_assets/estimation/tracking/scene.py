"""The room and a recording, in the form that the kernels take."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vlp_assets.arrays import Floats, Ints, kernel
from vlp_assets.estimation.readings import Readings
from vlp_assets.optics.channel import Channel, led_rss
from vlp_assets.optics.geometry import UP, Room
from vlp_assets.optics.grid import interpolate

# What an epoch's RSS depends on: x, y, z, the receiver's log gain, and its lean along x and y.
UNKNOWNS = 6
GAIN, TILT = 3, 4
# `predict` gives the slope for each unknown. The slope for the log gain is the RSS itself.
RSS = GAIN
# Within this of the field of view's cosine, the reading decides whether the LED is in view.
EDGE = 0.08


class Optics(NamedTuple):
    """What light reaches where."""

    leds: Floats  # (L, 10) `Channel.packed`, with the field of view wider by EDGE
    edge: float  # the cosine of the true field of view; 0 where there is no limit
    grid: Floats  # (6,) `Grid.packed`
    correction: Floats  # (nx, ny, nz, L) added to the channel; empty without a map
    low_m: Floats  # (3,) the box that holds the receiver; flat where the height is known
    high_m: Floats

    @classmethod
    def of(cls, channel: Channel, grid: Floats, correction: Floats, box: Room) -> "Optics":
        edge = math.cos(math.radians(channel.fov_deg)) if channel.fov_deg < 90 else 0.0
        wider = replace(channel, fov_deg=math.degrees(math.acos(max(edge - EDGE, 0.0))))
        correction = np.require(
            correction if correction.any() else correction[:0], float, ["C", "W"]
        )
        return cls(wider.packed, edge, grid, correction, box.min_m, box.max_m)


class Epochs(NamedTuple):
    """N epochs of L readings."""

    time_s: Floats
    rss: Floats  # NaN is a missing reading
    normal: Floats  # (N, 3) measured, else up
    floor: float  # -inf without one
    ceiling: float  # inf without one

    @classmethod
    def of(cls, readings: Readings, usable: tuple[bool, ...] | None = None) -> "Epochs":
        known = np.isfinite(readings.rss) & (True if usable is None else np.array(usable))
        normal = np.tile(UP, (len(readings), 1))
        if readings.normal is not None:
            measured = np.isfinite(readings.normal).all(axis=1)
            normal[measured] = readings.normal[measured]
        return cls(
            np.array(readings.time_s, dtype=np.float64),
            np.ascontiguousarray(np.where(known, readings.rss, np.nan), dtype=np.float64),
            normal,
            -math.inf if readings.floor is None else float(readings.floor),
            math.inf if readings.ceiling is None else float(readings.ceiling),
        )

    def over(self, gain: Floats) -> "Epochs":
        """As if each LED were dimmer by this factor. A reading at a limit stays there."""
        scaled = np.clip(self.rss / gain, self.floor, self.ceiling)
        within = (self.rss > self.floor) & (self.rss < self.ceiling)
        return self._replace(rss=np.where(within, scaled, self.rss))

    def take(self, rows: Ints | slice) -> "Epochs":
        return self._replace(time_s=self.time_s[rows], rss=self.rss[rows], normal=self.normal[rows])


class Cells(NamedTuple):
    """A coarse lattice over the room, from which global fixes start."""

    position_m: Floats  # (C, 3)
    rss: Floats  # (L, C)
    variance: Floats  # (L, C) of the RSS within the cell
    side_m: float


@dataclass(frozen=True)
class Declared:
    """The calibration's error model. A recording can show more error than this, never less."""

    noise_variance: Floats  # (L,) of one epoch
    shot: float  # noise variance for each unit of RSS
    relative_noise: float  # sd, as a share of the RSS
    correlation_m: float
    gain_error: float
    tilt_error_rad: float
    own_variance: Callable[[Floats], Floats]  # (N, L) of each LED's own error at (N, 3) places
    shared_modes: Callable[[Floats], Floats]  # (N, L, K) calibration errors that LEDs share


@dataclass(frozen=True)
class Scene:
    optics: Optics
    cells: Cells
    declared: Declared
    typical_rss: float  # of the strongest LED, at an ordinary place
    # `Declared.own_variance` in brief, for when the place is not yet known.
    stray_variance: Floats  # (L,) the part that does not follow the RSS
    own_share: float  # sd of the rest, as a share of the RSS

    @property
    def size_m(self) -> Floats:
        return self.optics.high_m - self.optics.low_m

    def clip(self, position_m: Floats) -> Floats:
        return np.minimum(np.maximum(position_m, self.optics.low_m), self.optics.high_m)


@kernel(inline="always")
def copy_into(target: Floats, source: Floats) -> None:
    """Slice assignment for vectors, which numba takes seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def predict(optics: Optics, epochs: Epochs, k: int, state: Floats, slopes: Floats) -> None:
    """Fill (L, UNKNOWNS) `slopes` with each LED's change of RSS for each unknown of `state`."""
    leds, grid, correction = optics.leds, optics.grid, optics.correction
    normal, readings = epochs.normal[k], epochs.rss[k]
    x, y, z, gain = state[0], state[1], state[2], math.exp(state[GAIN])
    nx, ny, nz = normal[0] + state[TILT], normal[1] + state[TILT + 1], normal[2]
    shrink = 1.0 / math.sqrt(nx * nx + ny * ny + nz * nz)
    nx, ny, nz = nx * shrink, ny * shrink, nz * shrink
    vertical = gain if optics.high_m[2] > optics.low_m[2] else 0.0
    for led in range(len(leds)):
        rss, dx, dy, dz = led_rss(leds[led], x, y, z, nx, ny, nz)
        lean_x = lean_y = 0.0
        if rss > 0.0:
            ux, uy, uz = leds[led, 0] - x, leds[led, 1] - y, leds[led, 2] - z
            reach, lean = 1.0 / (ux * nx + uy * ny + uz * nz), rss * leds[led, 9] * shrink
            lean_x, lean_y = lean * (ux * reach - nx), lean * (uy * reach - ny)
            if optics.edge > 0.0:
                inside = 1.0 / (reach * math.sqrt(ux * ux + uy * uy + uz * uz)) - optics.edge
                dark = readings[led] <= max(0.5 * rss, epochs.floor)
                if inside < EDGE and (inside < 0.0 if math.isnan(readings[led]) else dark):
                    rss = dx = dy = dz = lean_x = lean_y = 0.0
        if correction.size:
            extra, ex, ey, ez = interpolate(grid, correction, led, x, y, z)
            rss, dx, dy, dz = max(rss + extra, 0.0), dx + ex, dy + ey, dz + ez
        slopes[led, 0], slopes[led, 1], slopes[led, 2] = gain * dx, gain * dy, vertical * dz
        slopes[led, RSS] = gain * rss
        slopes[led, TILT], slopes[led, TILT + 1] = gain * lean_x, gain * lean_y


def linearise(optics: Optics, epochs: Epochs, state: Floats) -> Floats:
    """(N, L, UNKNOWNS) `predict` at N states, or at N positions with the rest at zero."""
    full = np.zeros((len(state), UNKNOWNS))
    full[:, : state.shape[1]] = state
    slopes = np.empty((len(state), len(optics.leds), UNKNOWNS))
    _predict_each(optics, epochs, full, slopes)
    return slopes


@kernel
def _predict_each(optics: Optics, epochs: Epochs, state: Floats, slopes: Floats) -> None:
    for k in range(len(state)):
        predict(optics, epochs, k, state[k], slopes[k])


def build_scene(optics: Optics, declared: Declared) -> Scene:
    cells = _lattice(optics)
    strongest = cells.rss.max(axis=0)
    typical = float(np.median(strongest[strongest > 0])) if strongest.any() else 1.0
    own = declared.own_variance(cells.position_m)
    stray = np.quantile(own, 0.1, axis=0)
    weight = 1.0 / (cells.rss.T**2 + typical**2)  # or the cells beside an LED would rule
    lit = max(float(np.vdot(weight, cells.rss.T**2)), 1e-9)
    share = math.sqrt(np.vdot(weight, np.maximum(own - stray, 0.0)) / lit)
    return Scene(optics, cells, declared, typical, stray, share)


def _lattice(optics: Optics, most_values: int = 2_000_000) -> Cells:
    """Cells small beside the LEDs' distance, which is the scale on which RSS changes."""
    size = optics.high_m - optics.low_m
    free = np.flatnonzero(size > 0)
    drop = np.abs(optics.leds[:, 2] - optics.low_m[2]).mean()
    side = 0.14 * drop if size[2] > 0 else 0.1 * drop
    fewest_cells, most_cells = 400, min(most_values / len(optics.leds), 20_000)
    volume, root = size[free].prod(), 1 / max(len(free), 1)
    side = np.clip(side, (volume / most_cells) ** root, (volume / fewest_cells) ** root)
    counts = np.maximum(np.round(size / side), 1).astype(int)
    axes = [optics.low_m[i] + size[i] * (np.arange(n) + 0.5) / n for i, n in enumerate(counts)]
    position = np.column_stack([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])
    unread = Readings(np.zeros(len(position)), np.full((len(position), len(optics.leds)), np.nan))
    slopes = linearise(optics, Epochs.of(unread), position)
    variance = (slopes[:, :, :3] ** 2).sum(axis=2) * side**2 / 12
    return Cells(position, slopes[:, :, RSS].T.copy(), variance.T.copy(), float(side))
