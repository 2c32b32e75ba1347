"""Errors boiled down to the figures of the accuracy table."""

import math
from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.optics.similarity import similarity

# The squared Mahalanobis radius that holds 95% of a two-dimensional Gaussian.
ELLIPSE_95 = -2 * math.log(0.05)


@dataclass(frozen=True)
class Score:
    """One method on one recording. The `accuracy` table describes each field; NaN is unknown."""

    scored: int
    mean_m: float
    rmse_m: float
    median_m: float
    p75_m: float
    p95_m: float
    max_m: float
    mean_vertical_m: float
    rmse_vertical_m: float
    mean_3d_m: float
    rmse_3d_m: float
    inside_95: float
    bound_m: float
    error_over_bound: float


def mahalanobis(error_m: Floats, xx_m2: Floats, xy_m2: Floats, yy_m2: Floats) -> Floats:
    """Horizontal errors in units of their own covariance; NaN where it has no ellipse."""
    dx, dy = error_m[:, 0], error_m[:, 1]
    determinant = xx_m2 * yy_m2 - xy_m2**2
    weighted = np.maximum(yy_m2 * dx**2 - 2 * xy_m2 * dx * dy + xx_m2 * dy**2, 0.0)
    return np.sqrt(weighted / np.where(determinant > 0, determinant, np.nan))


def score(error_m: Floats, distance: Floats, bound_m: Floats) -> Score:
    """From (N, 3) errors of scored positions, their Mahalanobis distances and their bounds."""
    horizontal = np.hypot(error_m[:, 0], error_m[:, 1])
    vertical = np.abs(error_m[:, 2])
    spatial = np.hypot(horizontal, vertical)
    median, p75, p95, largest = _quantiles(horizontal, [0.5, 0.75, 0.95, 1.0])
    return Score(
        scored=len(horizontal),
        mean_m=_mean(horizontal),
        rmse_m=_rms(horizontal),
        median_m=median,
        p75_m=p75,
        p95_m=p95,
        max_m=largest,
        mean_vertical_m=_mean(vertical),
        rmse_vertical_m=_rms(vertical),
        mean_3d_m=_mean(spatial),
        rmse_3d_m=_rms(spatial),
        inside_95=_mean(np.where(np.isnan(distance), np.nan, distance**2 <= ELLIPSE_95)),
        bound_m=_quantiles(bound_m, [0.5])[0],
        # Epoch by epoch: a ratio of two means would be ruled by a few nearly singular epochs.
        error_over_bound=_rms(horizontal / np.where(bound_m > 0, bound_m, np.nan)),
    )


def aligned_mean_m(position_m: Floats, true_m: Floats) -> float | None:
    """Of (N, 3) positions, after the turn and shift in the plane that fit them best."""
    scored = np.isfinite(position_m[:, :2] + true_m[:, :2]).all(axis=1)
    if scored.sum() < 3:
        return None
    found_m, true_m = position_m[scored, :2], true_m[scored, :2]
    return float(np.linalg.norm(similarity(true_m, found_m)(true_m) - found_m, axis=1).mean())


def lead_method(mean_m: dict[str, float]) -> str | None:
    """The method that speaks for a campaign: `default`, or without it the most accurate."""
    return "default" if "default" in mean_m else min(mean_m, key=mean_m.__getitem__, default=None)


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else math.nan


def _rms(values: Floats) -> float:
    return math.sqrt(_mean(values**2))


def _quantiles(values: Floats, shares: list[float]) -> list[float]:
    known = values[np.isfinite(values)]
    return np.quantile(known, shares).tolist() if len(known) else [math.nan] * len(shares)
