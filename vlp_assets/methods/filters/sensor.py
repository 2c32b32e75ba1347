"""What the filters on RSS share: the model of the readings, and the test for a lost receiver."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vlp_assets.arrays import Floats, kernel
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.filters.kalman import as_input
from vlp_assets.methods.fixes.fix import Fixes, Lights, is_explained, limits_of, normals_of
from vlp_assets.optics.channel import Channel, led_rss, signal_rss
from vlp_assets.optics.geometry import UP
from vlp_assets.optics.grid import Grid

# Columns of what `expect` fills for each LED.
RSS, SLOPE, VARIANCE = 0, 1, 4
_NO_LIGHTS = Lights(np.empty((0, 0)), np.empty(0), np.empty((0, 0), np.int64), np.empty((0, 0, 0)))


@dataclass(frozen=True)
class CellMap:
    """RSS tabulated on a grid's cells.

    As in Vatansever's thesis, a place has its cell's value, and the slope is the central
    difference. With `sloped`, the value follows that slope within the cell.
    """

    grid: Grid
    rss: Floats  # (nx, ny, nz, L)
    variance: Floats | None = None  # the same shape; added to the noise's
    sloped: bool = False


class Sensor(NamedTuple):
    """A recording and its model, packed for kernels. `cells` is empty for a channel."""

    rss: Floats
    variance: Floats
    normal: Floats
    floor: float
    ceiling: float
    lights: Lights
    grid: Floats
    cells: Floats
    cell_variance: Floats
    sloped: bool


def sensor_of(
    readings: Readings, model: Channel | CellMap, sigma: Floats, ambient: Floats | float
) -> Sensor:
    """`sigma` is the (L,) or (N, L) noise; infinity ignores a reading. A map holds its ambient."""
    floor, ceiling = limits_of(readings)
    variance = np.array(np.square(sigma), dtype=np.float64, ndmin=2, order="C")
    rss = np.where(np.isfinite(variance), np.clip(readings.rss, floor, ceiling), np.nan)
    facing = model.facing if isinstance(model, Channel) else UP  # cells need no normal
    given = as_input(rss), variance, normals_of(readings, facing), floor, ceiling
    nothing = np.empty((0, 0, 0, 0))
    if isinstance(model, Channel):
        return Sensor(*given, Lights.of(model, ambient), np.empty((0, 0)), nothing, nothing, False)
    grid = as_input(np.array([model.grid.origin_m, model.grid.step_m]))
    spread = nothing if model.variance is None else as_input(model.variance)
    return Sensor(*given, _NO_LIGHTS, grid, as_input(model.rss), spread, model.sloped)


def fix_arrays(fixes: Fixes | None, count: int) -> tuple[Floats, Floats]:
    if fixes is None:
        return np.full((count, 3), np.nan), np.full((count, 3, 3), np.nan)
    return as_input(fixes.position_m), as_input(fixes.covariance_m2)


@kernel
def _cell(place: float, grid: Floats, axis: int, cells: int) -> tuple[int, int, int, float, float]:
    """The nearest cell, its two neighbours, one over their distance, and the place's offset."""
    origin, step = grid[0, axis], grid[1, axis]
    index = int(min(max((place - origin) / step + 0.5, 0.0), cells - 0.5))
    low, high = max(index - 1, 0), min(index + 1, cells - 1)
    return index, low, high, 1.0 / (max(high - low, 1) * step), place - origin - index * step


@kernel
def expect(sensor: Sensor, i: int, x: float, y: float, z: float, out: Floats) -> float:
    """Fill (L, 5) with the RSS, its slope and its variance for each LED read in epoch i.

    Returns the misfit of the epoch's readings at this place.
    """
    rss, cells, spread = sensor.rss, sensor.cells, sensor.cell_variance
    leds, ambient, members, shadows = sensor.lights
    n, v = min(i, len(sensor.normal) - 1), min(i, len(sensor.variance) - 1)
    nx, ny, nz = sensor.normal[n, 0], sensor.normal[n, 1], sensor.normal[n, 2]
    u = w = t = (0, 0, 0, 0.0, 0.0)
    if len(cells):
        u = _cell(x, sensor.grid, 0, cells.shape[0])
        w = _cell(y, sensor.grid, 1, cells.shape[1])
        t = _cell(z, sensor.grid, 2, cells.shape[2])
    a, b, c, misfit = u[0], w[0], t[0], 0.0
    for j in range(rss.shape[1]):
        if math.isnan(rss[i, j]):
            continue
        variance = sensor.variance[v, j]
        if len(cells):
            gx = (cells[u[2], b, c, j] - cells[u[1], b, c, j]) * u[3]
            gy = (cells[a, w[2], c, j] - cells[a, w[1], c, j]) * w[3]
            gz = (cells[a, b, t[2], j] - cells[a, b, t[1], j]) * t[3]
            value = cells[a, b, c, j] + sensor.sloped * (gx * u[4] + gy * w[4] + gz * t[4])
            variance += spread[a, b, c, j] if len(spread) else 0.0
        elif len(members):
            value, gx, gy, gz = signal_rss(leds, members[j], shadows, x, y, z, (nx, ny, nz))
            value += ambient[j]
        else:
            value, gx, gy, gz = led_rss(leds[j], x, y, z, nx, ny, nz)
            value += ambient[j]
        out[j, RSS], out[j, VARIANCE] = value, variance
        out[j, SLOPE], out[j, SLOPE + 1], out[j, SLOPE + 2] = gx, gy, gz
        if not is_explained(rss[i, j], value, sensor.floor, sensor.ceiling):
            misfit += (rss[i, j] - value) ** 2 / variance
    return misfit


@kernel
def tells(sensor: Sensor, i: int, j: int, predicted: float) -> bool:
    """Whether a reading is there, and is not a floor or ceiling value that was expected."""
    reading = sensor.rss[i, j]
    return not (
        math.isnan(reading) or is_explained(reading, predicted, sensor.floor, sensor.ceiling)
    )


@kernel
def is_lost(sensor: Sensor, i: int, x: Floats, fix: Floats, out: Floats) -> bool:
    """Whether the epoch's own fix explains its readings far better than the state does."""
    if math.isnan(fix[0]):
        return False
    misfit = expect(sensor, i, x[0], x[1], x[2], out)
    return misfit > 20.0 and misfit > 20.0 + 2.0 * expect(sensor, i, fix[0], fix[1], fix[2], out)


@kernel
def keep_inside(x: Floats, bounds: Floats) -> None:
    """Stop a state at the walls."""
    for k in range(3):
        if x[k] < bounds[0, k]:
            x[k], x[k + 3] = bounds[0, k], max(x[k + 3], 0.0)
        elif x[k] > bounds[1, k]:
            x[k], x[k + 3] = bounds[1, k], min(x[k + 3], 0.0)
