"""How LEDs are aimed within a lamp, and their gain from datasheet values."""

import math

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.optics.geometry import UP


def unit(vector: Floats) -> Floats:
    return np.asarray(vector, float) / np.linalg.norm(vector, axis=-1, keepdims=True)


def ring(axis: Floats, tilt_deg: float, count: int, turn_deg: float = 0.0) -> Floats:
    """(count, 3) directions evenly spaced around an axis, each `tilt_deg` off it.

    The first leans upward, or toward +x about a vertical axis, before `turn_deg` turns it.
    """
    axis = unit(axis)
    lean = np.array([1.0, 0.0, 0.0]) if abs(axis[2]) > 1 - 1e-9 else UP
    first = unit(lean - (lean @ axis) * axis)
    second = np.cross(first, axis)
    turn = math.radians(turn_deg) + np.linspace(0, 2 * np.pi, count, endpoint=False)[:, None]
    tilt = math.radians(tilt_deg)
    return math.cos(tilt) * axis + math.sin(tilt) * (np.cos(turn) * first + np.sin(turn) * second)


def access_point_axes(axis: Floats, leds: int) -> Floats:
    """The 3 to 20 LEDs of Eroglu, Erden and Guvenc's access point, in rings at 25 and 35 deg."""
    if leds == 3:
        return ring(axis, 25, 3)
    inner = min(leds - 1, 6)
    return np.vstack([unit(axis), ring(axis, 25, inner), ring(axis, 35, leds - 1 - inner)])


def sector_axes(axis: Floats, leds: int, span_deg: float = 90.0) -> Floats:
    """The centres of equal sectors that share a span of bearings around an axis."""
    x, y, z = unit(axis)
    bearing = math.atan2(y, x) + math.radians(span_deg) * ((np.arange(leds) + 0.5) / leds - 0.5)
    level = math.hypot(x, y)
    return np.column_stack([level * np.cos(bearing), level * np.sin(bearing), np.full(leds, z)])


def lamp25_axes(axis: Floats) -> Floats:
    """Vatansever's lamp: one LED on the axis, 8 at 30 deg and 16 at 60 deg (our tilts)."""
    return np.vstack([unit(axis), ring(axis, 30, 8), ring(axis, 60, 16)])


def concentrator_gain(index: float, fov_deg: float) -> float:
    """An ideal non-imaging concentrator's gain within its field of view: n^2 / sin^2(fov)."""
    return (index / math.sin(math.radians(fov_deg))) ** 2


def datasheet_gain(power_w: float, area_m2: float, order: float, optics_gain: float = 1.0) -> float:
    """The watts received at one metre on an LED's axis. `optics_gain`: filter x concentrator."""
    return power_w * area_m2 * (order + 1) / (2 * math.pi) * optics_gain
