"""A beam's shape: the logarithm of its intensity over cos(phi)^order, as a cubic spline in phi.

The spline is 0 and flat on the axis, so the gain keeps its meaning, and level beyond its last knot.
"""

import math

import numpy as np

from vlp_assets.arrays import Floats, kernel

KNOTS = 16
STEP_RAD = math.radians(5.0)
KNOTS_RAD = STEP_RAD * np.arange(1, KNOTS + 1)
_ON_THE_AXIS_RAD = 1e-6


@kernel(forceinline=True)
def knot_of(node: int) -> tuple[int, float]:
    """Which of a shape's values the B-spline so many steps off the axis has, and its factor."""
    return min(max(abs(node), 1), KNOTS) - 1, -0.5 if node == 0 else 1.0


@kernel(forceinline=True)
def splines_at(angle_rad: float) -> tuple[int, tuple[float, ...], tuple[float, ...]]:
    """The first of the four B-splines that reach an angle, their values, and their slopes."""
    node = int(angle_rad / STEP_RAD)
    t = angle_rad / STEP_RAD - node
    u = 1.0 - t
    values = u**3 / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - u * u * (1 - u / 2), t**3 / 6
    return node - 1, values, (-u * u / 2, t * (1.5 * t - 2), u * (2 - 1.5 * u), t * t / 2)


@kernel(forceinline=True)
def angle_of(cos_phi: float) -> float:
    return max(math.acos(min(cos_phi, 1.0)), _ON_THE_AXIS_RAD)


@kernel
def shape_at(row: Floats, first: int, cos_phi: float) -> tuple[float, float]:
    """The shape whose values start at `row[first]`, and what its slope adds to the order there."""
    angle_rad = angle_of(cos_phi)
    node, values, slopes = splines_at(angle_rad)
    shape = slope = 0.0
    for i in range(4):
        knot, factor = knot_of(node + i)
        shape += factor * row[first + knot] * values[i]
        slope += factor * row[first + knot] * slopes[i]
    return shape, -slope / STEP_RAD * cos_phi / math.sin(angle_rad)


@kernel
def add_basis(cos_phi: float, scale: float, out: Floats, first: int) -> None:
    """Add `scale` times the shape's change with each of its values, from `out[first]` on."""
    node, values, _ = splines_at(angle_of(cos_phi))
    for i in range(4):
        knot, factor = knot_of(node + i)
        out[first + knot] += scale * factor * values[i]


def basis(cos_phi: Floats) -> Floats:
    """(..., KNOTS) the shape's change with each of its values."""
    out = np.zeros((cos_phi.size, KNOTS))
    _fill_basis(np.array(cos_phi, dtype=np.float64).ravel(), out)
    return out.reshape(*cos_phi.shape, KNOTS)


@kernel
def _fill_basis(cos_phi: Floats, out: Floats) -> None:
    for k in range(len(out)):
        add_basis(cos_phi[k], 1.0, out[k], 0)
