"""What a photodiode reads, in the form that kernels take. The search and the solver share it."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vlp_assets.arrays import Floats, kernel
from vlp_assets.estimation.lamps import NOISE_FLOOR, REFLECTANCE, Lamps
from vlp_assets.optics.channel import led_rss
from vlp_assets.optics.geometry import Room, main_axis
from vlp_assets.optics.grid import interpolate

# Within this of the field of view's cosine, the reading decides whether the LED is in view.
EDGE = 0.08
_NO_GRID, _NO_CORRECTION = np.ones(6), np.zeros((0, 1, 1, 1))
# The last columns of `Optics.leds`.
RETURNED, LEVEL, FLOOR = -4, -2, -1
LIGHT_COLUMNS = 11  # that `light_at` fills


class Optics(NamedTuple):
    """What light reaches where."""

    leds: Floats  # `Channel.packed`, the walls' two factors, the ambient level, the noise floor
    edge: float  # the cosine of the field of view, which `leds` has wider by EDGE; 0 without one
    grid: Floats  # (6,) `Grid.packed`
    correction: Floats  # (nx, ny, nz, L) what a survey showed beyond that; may be empty
    low_m: Floats  # (3,) the box that holds the receiver; flat where the height is known
    high_m: Floats
    depth: int  # the room's axis along which the receiver mostly looks
    wall_grid: Floats = _NO_GRID
    walls: Floats = _NO_CORRECTION  # `WallLight.table`; may be empty

    @classmethod
    def of(
        cls, lamps: Lamps, box: Room, grid: Floats = _NO_GRID, correction: Floats = _NO_CORRECTION
    ) -> "Optics":
        channel = lamps.start
        edge = math.cos(math.radians(channel.fov_deg)) if channel.fov_deg < 90 else 0.0
        correction = np.require(
            correction if correction.any() else correction[:0], float, ["C", "W"]
        )
        depth = main_axis(channel.facing)
        return cls(_NO_GRID, edge, grid, correction, box.min_m, box.max_m, depth).under(lamps)

    def under(self, lamps: Lamps) -> "Optics":
        wider = replace(lamps.channel, fov_deg=math.degrees(math.acos(max(self.edge - EDGE, 0.0))))
        floor = lamps.peak * lamps.values[:, NOISE_FLOOR]
        leds = np.column_stack([wider.packed, lamps.values[:, REFLECTANCE], lamps.ambient, floor])
        if lamps.walls is None:
            return self._replace(leds=leds, walls=_NO_CORRECTION)
        return self._replace(leds=leds, wall_grid=lamps.walls.grid.packed, walls=lamps.walls.table)


@kernel(inline="always")
def _direct(
    row: Floats, edge: float, at: Floats, normal: Floats, reading: float, floor: float, rest: float
) -> tuple[float, float, float, float]:
    """One LED's direct light and its gradient in x, y, z. The `rest` is read without it."""
    x, y, z = at[0], at[1], at[2]
    direct, dx, dy, dz = led_rss(row, x, y, z, normal[0], normal[1], normal[2])
    if edge > 0.0 and direct > 0.0:
        ux, uy, uz = row[0] - x, row[1] - y, row[2] - z
        facing = ux * normal[0] + uy * normal[1] + uz * normal[2]
        inside = facing / math.sqrt(ux * ux + uy * uy + uz * uz) - edge
        dark = reading <= max(0.5 * direct + rest + abs(row[FLOOR]), floor)
        if inside < EDGE and (inside < 0.0 if math.isnan(reading) else dark):
            direct = dx = dy = dz = 0.0
    return direct, dx, dy, dz


@kernel
def light_at(
    optics: Optics,
    seen: np.ndarray,
    at: Floats,
    normal: Floats,
    readings: Floats,
    floor: float,
    out: Floats,
) -> None:
    """For each LED `seen`: its RSS, and the change of that with the position and the normal.

    The last four columns are its change with the light, the direct light, and the two parts of
    `WallLight`.
    """
    leds, grid, correction = optics.leds, optics.grid, optics.correction
    wall_grid, walls = optics.wall_grid, optics.walls
    for i in range(len(seen)):
        led = seen[i]
        rest, noise, wx, wy, wz = leds[led, LEVEL], leds[led, FLOOR], 0.0, 0.0, 0.0
        out[i, 9] = out[i, 10] = 0.0
        for part in range(2 if walls.size else 0):
            wall, ex, ey, ez = interpolate(wall_grid, walls, 2 * led + part, at[0], at[1], at[2])
            out[i, 9 + part], share = leds[led, 6] * wall, leds[led, 6] * leds[led, RETURNED + part]
            rest, wx, wy, wz = (
                rest + share * wall,
                wx + share * ex,
                wy + share * ey,
                wz + share * ez,
            )
        direct, dx, dy, dz = _direct(leds[led], optics.edge, at, normal, readings[i], floor, rest)
        rss, through = direct + rest, 1.0
        if noise != 0.0:
            rss = math.sqrt(rss * rss + noise * noise)
            through = (direct + rest) / rss
        dx, dy, dz = through * (dx + wx), through * (dy + wy), through * (dz + wz)
        if correction.size:
            extra, ex, ey, ez = interpolate(grid, correction, led, at[0], at[1], at[2])
            rss, dx, dy, dz = rss + extra, dx + ex, dy + ey, dz + ez
        out[i, 0], out[i, 1], out[i, 2], out[i, 3] = rss, dx, dy, dz
        out[i, 7], out[i, 8], facing = through, direct, 0.0
        for j in range(3):
            facing += (leds[led, j] - at[j]) * normal[j]
        for j in range(3):
            toward = (leds[led, j] - at[j]) / facing - normal[j] if direct > 0.0 else 0.0
            out[i, 4 + j] = through * direct * leds[led, 9] * toward
