"""The turn and shift, and perhaps the scale and mirror, that lay one set of points on another."""

import math
from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats

_ON_A_LINE = 0.01  # such points cannot show a mirror


@dataclass(frozen=True)
class Similarity:
    scale: float
    rotation: Floats  # (2, 2); a mirror where its determinant is negative
    shift_m: Floats  # (2,)

    def __call__(self, plan_m: Floats) -> Floats:
        return self.scale * plan_m @ self.rotation.T + self.shift_m

    @property
    def is_mirrored(self) -> bool:
        return bool(np.linalg.det(self.rotation) < 0)

    @property
    def turn_deg(self) -> float:
        return math.degrees(math.atan2(self.rotation[1, 0], self.rotation[0, 0]))


def similarity(
    source_m: Floats, target_m: Floats, *, scales: bool = False, mirrors: bool = False
) -> Similarity:
    """For (N, 2) points. Umeyama, "Least-squares estimation of transformation parameters"."""
    source, target = source_m - source_m.mean(axis=0), target_m - target_m.mean(axis=0)
    left, strengths, right = np.linalg.svd(target.T @ source)
    may_mirror = mirrors and strengths[1] >= _ON_A_LINE * strengths[0]
    if np.linalg.det(left @ right) < 0 and not may_mirror:
        left[:, 1], strengths[1] = -left[:, 1], -strengths[1]
    rotation, scale = left @ right, float(strengths.sum() / (source**2).sum()) if scales else 1.0
    return Similarity(
        scale, rotation, target_m.mean(axis=0) - scale * rotation @ source_m.mean(axis=0)
    )
