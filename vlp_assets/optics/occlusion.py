"""Walls inside a room. Each is opaque from floor to ceiling, so all of this is in the plan."""

import math

import numpy as np

from vlp_assets.arrays import Floats, kernel

NO_WALLS = np.zeros((0, 2, 2))
IN_THE_CLEAR = -1e9
_SEAM_M = 1e-9  # no light passes where two walls meet


def shadow_table(leds_m: Floats, walls_m: Floats) -> Floats:
    """(L, W, 8) for `shadow_depth_m`: for each LED the (W, 2, 2) walls, nearest first.

    A wall's shadow is bounded by the rays through its ends and by the wall. A row has the inward
    normals of those three, then the wall's line's and its nearest point's distance from the LED.
    """
    one, two = (walls_m[None, :, end] - leds_m[:, None, :2] for end in (0, 1))
    along, side = two - one, np.sign(_cross(one, two))[:, :, None]
    normals = [side * way * _unit_left(each) for way, each in ((1, one), (-1, two), (-1, along))]
    share = np.clip(-(one * along).sum(axis=2) / (along**2).sum(axis=2), 0.0, 1.0)
    nearest_m = np.linalg.norm(one + share[:, :, None] * along, axis=2)
    line_m = (normals[2] * one).sum(axis=2)
    nearest_m[line_m < 1e-6] = np.inf  # a wall that is seen edge on hides nothing
    table = np.dstack([*normals, line_m, nearest_m])
    return np.take_along_axis(table, np.argsort(nearest_m, axis=1)[:, :, None], axis=1)


@kernel(inline="always")
def shadow_depth_m(walls: Floats, led: int, dx: float, dy: float, margin_m: float) -> float:
    """How deep in a wall's shadow a place lies, at this offset from the LED. Below 0 it is lit.

    It is exact only within `margin_m` of 0.
    """
    depth, reach_m = IN_THE_CLEAR, math.sqrt(dx * dx + dy * dy) + margin_m
    for w in range(walls.shape[1]):
        if walls[led, w, 7] > reach_m or depth > margin_m:
            break
        one = walls[led, w, 0] * dx + walls[led, w, 1] * dy
        two = walls[led, w, 2] * dx + walls[led, w, 3] * dy
        behind = walls[led, w, 4] * dx + walls[led, w, 5] * dy - walls[led, w, 6]
        depth = max(depth, min(one, two, behind) + _SEAM_M)
    return depth


@kernel
def meets_wall(walls_m: Floats, start_m: Floats, end_m: Floats) -> bool:
    """Whether the straight way between two places does."""
    dx, dy = end_m[0] - start_m[0], end_m[1] - start_m[1]
    for w in range(len(walls_m)):
        ax, ay = walls_m[w, 0, 0] - start_m[0], walls_m[w, 0, 1] - start_m[1]
        bx, by = walls_m[w, 1, 0] - start_m[0], walls_m[w, 1, 1] - start_m[1]
        before = ax * by - ay * bx
        after = (ax - dx) * (by - dy) - (ay - dy) * (bx - dx)
        if before * after < 0.0 and (dx * ay - dy * ax) * (dx * by - dy * bx) <= 0.0:
            return True
    return False


def distance_to_walls_m(walls_m: Floats, place_m: Floats) -> Floats:
    """From (..., 2 or 3) places to the nearest; infinite without any."""
    least_m = np.full(place_m.shape[:-1], np.inf)
    for one, two in walls_m:
        along, offset_m = two - one, place_m[..., :2] - one
        share = np.clip(offset_m @ along / (along @ along), 0.0, 1.0)
        least_m = np.minimum(least_m, np.linalg.norm(offset_m - share[..., None] * along, axis=-1))
    return least_m


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _unit_left(way: Floats) -> Floats:
    left = np.stack([-way[..., 1], way[..., 0]], axis=-1)
    return left / np.maximum(np.linalg.norm(way, axis=-1, keepdims=True), 1e-12)
