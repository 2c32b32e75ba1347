"""What the tracker makes of a recording."""

from dataclasses import dataclass, fields

import numpy as np

from vlp_assets.arrays import Bools, Floats
from vlp_assets.estimation.tracking.linear import Linearised
from vlp_assets.estimation.tracking.scene import GAIN, Epochs, Scene

LEAST_SD_M = 1e-5
STRONG = 10.0  # times the noise


@dataclass(frozen=True)
class Located:
    position_m: Floats  # (N, 3)
    velocity_m_s: Floats  # (N, 3)
    covariance_m2: Floats  # (N, 3, 3)
    jumped: Bools  # (N,) the track starts afresh here
    ambiguous: Bools  # (N,) another place fits as well
    lost: Floats  # (N, L) share of the light that a shadow took; 0 without a clear one
    brightness: Floats  # (N, L) a strong lit reading against the calibration; else NaN

    def take(self, rows: slice) -> "Located":
        return Located(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list["Located"]) -> "Located":
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def brightness_of(epochs: Epochs, linear: Linearised, trust: Floats) -> Floats:
    calibrated = linear.rss * np.exp(-linear.state[:, GAIN, None])
    strong = (trust > 0.5) & (calibrated**2 > STRONG**2 * linear.noise)
    unknown = np.full(calibrated.shape, np.nan, dtype=np.float32)
    return np.divide(epochs.rss, calibrated, out=unknown, where=strong)


def bounded(scene: Scene, covariance_m2: Floats) -> Floats:
    """Positive definite along the free axes, zero along the rest, and no wider than the room."""
    size, free = scene.size_m, scene.size_m > 0
    cov = 0.5 * (covariance_m2 + covariance_m2.mT) * np.outer(free, free)
    doubtful = np.flatnonzero(np.linalg.det(cov + np.diag(~free)) * cov[:, 0, 0] <= 0)
    if len(doubtful):  # rounding, where the prior was very much wider than the fix
        spreads, axes = np.linalg.eigh(cov[doubtful])
        cov[doubtful] = (axes * np.abs(spreads)[:, None, :]) @ axes.mT
    variance = np.einsum("nii->ni", cov) + LEAST_SD_M**2
    shrink = np.minimum(0.6 * size / np.sqrt(variance), 1.0)
    cov += (1e-6 * variance + LEAST_SD_M**2)[:, :, None] * np.eye(3)
    return cov * shrink[:, :, None] * shrink[:, None, :]
