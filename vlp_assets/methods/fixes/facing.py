"""Which way a receiver looks. The papers all take it to look up at a ceiling."""

import math
from collections.abc import Iterator

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints

ALIKE_DEG = 25.0  # normals this close see much the same light


def is_within(normal: Floats, facing: Floats, angle_deg: float) -> Bools:
    """For each of (N, 3) normals. One that was not measured is taken to be `facing`."""
    return ~(normal @ facing < math.cos(math.radians(angle_deg)))


def usual_normal(normal: Floats | None, facing: Floats) -> Floats:
    """`facing` itself, unless the (N, 3) measured normals agree on quite another way."""
    if normal is None or len(normal) == 0:
        return facing
    mean = np.where(np.isnan(normal), facing, normal).mean(axis=0)
    length = float(np.linalg.norm(mean))
    return facing if length < 0.5 or is_within(mean / length, facing, ALIKE_DEG) else mean / length


def alike_normals(normal: Floats, facing: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Groups of the (N, 3) normals: their rows, and one normal that stands for them."""
    usual = usual_normal(normal, facing)
    is_usual = is_within(normal, usual, ALIKE_DEG)
    if is_usual.any():
        yield np.flatnonzero(is_usual), usual
    others = np.flatnonzero(~is_usual)
    cells, group = np.unique(np.rint(2.5 * normal[others]), axis=0, return_inverse=True)
    for index, cell in enumerate(cells):
        yield others[group.ravel() == index], cell / np.linalg.norm(cell)


def depth_axis(facing: Floats) -> tuple[int, int]:
    """The room's axis that leads to the LEDs, and which way along it: (2, 1) under a ceiling."""
    axis = 2 - int(np.abs(facing[::-1]).argmax())
    return axis, 1 if facing[axis] > 0 else -1
