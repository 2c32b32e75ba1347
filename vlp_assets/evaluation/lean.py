"""A clock offset, or a lean? A receiver that leans along its course is placed ahead of or behind
its truth, just as a late or early clock would place it. The readings tell the two apart:

    clock:  rss = gain * model(truth(t - offset), normal turned across the course)
    lean:   rss = gain * model(truth(t), normal turned along and across the course)

Each has three unknowns, which are fitted to the epochs in which the receiver moves.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from vlp_assets.arrays import Floats, Ints
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.maps.fingerprint_map import FingerprintMap
from vlp_assets.estimation.readings import Readings
from vlp_assets.evaluation.truth import TruePath
from vlp_assets.methods.baseline import is_censored
from vlp_assets.methods.fixes.fix import normals_of
from vlp_assets.methods.priors import usable_sigma
from vlp_assets.optics.geometry import UP

_MOST_LEAN_RAD = math.radians(30)  # more would be seen, and stated as an attitude
_MOST_EPOCHS, _LEAST_EPOCHS = 1000, 12
_COURSE_S = 0.25  # either side of an epoch
_OUTLIER_SIGMAS = 2.0
_STRETCHES = 8
_CLEAR_T = 2.4  # Student's t over the stretches: passed by chance once in forty
_CLEAR_RATIO = 2.0  # of the two misfits; this much needs no test


@dataclass(frozen=True)
class LeanFit:
    forward_deg: float  # how far the receiver's top leans in the direction of travel
    better: Literal["clock", "lean", "neither"]  # the account that fits clearly better


def lean_against_clock(
    readings: Readings,
    calibration: Calibration,
    fingerprints: FingerprintMap | None,
    truth: TruePath,
    track_m: Floats,
    offset_s: float,
) -> LeanFit | None:
    """None where they cannot be compared. The track gives only a height that the truth lacks."""
    if readings.connectivity:
        return None
    rows, forward = _moving_epochs(readings.time_s, truth, track_m, offset_s)
    if len(rows) < _LEAST_EPOCHS:
        return None
    left = np.cross(UP, forward)
    level = np.broadcast_to(normals_of(readings, calibration.channel.facing), track_m.shape)[rows]

    def places_m(shift_s: float) -> Floats:
        true_m = truth.at(readings.time_s[rows] - shift_s).copy()
        true_m[:, 2] = np.where(np.isnan(true_m[:, 2]), track_m[rows, 2], true_m[:, 2])
        if readings.height_m is not None:
            true_m[:, 2] = readings.height_m
        return true_m

    stated_m, shifted_m = places_m(0.0), places_m(offset_s)
    rss = np.where(is_censored(readings), np.nan, readings.rss)[rows] - calibration.ambient
    own = fingerprints.variance if fingerprints else calibration.model_variance
    noise = np.maximum(
        calibration.noise_variance(np.nan_to_num(rss)), usable_sigma(calibration) ** 2
    )
    sigma = np.sqrt(noise + (own(stated_m) + own(shifted_m)) / 2)

    def residuals(place_m: Floats, along_rad: float, across_rad: float, gain: float) -> Floats:
        normal = Rotation.from_rotvec(along_rad * left + across_rad * forward).apply(level)
        if fingerprints:
            light = fingerprints.rss(place_m, normal) - calibration.ambient
        else:
            light = calibration.channel.rss(place_m, normal)
        return np.nan_to_num((rss - gain * light) / sigma)

    def with_clock(x: Floats) -> Floats:
        place_m = places_m(offset_s * (1 + x[0]))
        return residuals(np.where(np.isnan(place_m), shifted_m, place_m), 0.0, x[1], 1 + x[2])

    def with_lean(x: Floats) -> Floats:
        return residuals(stated_m, x[0], x[1], 1 + x[2])

    (_, clock_misfit), (lean, lean_misfit) = _fit(with_clock), _fit(with_lean)
    better = _better(clock_misfit, lean_misfit)
    return LeanFit(math.degrees(lean[0]), better)


def _moving_epochs(
    time_s: Floats, truth: TruePath, track_m: Floats, offset_s: float
) -> tuple[Ints, Floats]:
    """The epochs under way that have a truth on both clocks, and their (N, 3) level courses."""
    before_m, stated_m, after_m, shifted_m = (
        truth.at(time_s + shift_s)[:, :2] for shift_s in (-_COURSE_S, 0.0, _COURSE_S, -offset_s)
    )
    step_m = after_m - before_m
    length_m = np.linalg.norm(step_m, axis=1)
    known = np.isfinite(length_m + stated_m.sum(axis=1) + shifted_m.sum(axis=1) + track_m[:, 2])
    usual_m = length_m[known].mean() if known.any() else 0.0
    rows = np.flatnonzero(known & (length_m > 0.3 * usual_m))
    rows = rows[:: len(rows) // _MOST_EPOCHS + 1]
    return rows, np.pad(step_m[rows] / length_m[rows, None], ((0, 0), (0, 1)))


def _fit(residuals: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Three small unknowns, and each epoch's misfit. Shadowed readings have little say."""
    bounds = (-_MOST_LEAN_RAD, _MOST_LEAN_RAD)
    fit = least_squares(
        lambda x: residuals(x).ravel(),
        np.zeros(3),
        bounds=bounds,
        loss="cauchy",
        f_scale=_OUTLIER_SIGMAS,
    )
    return fit.x, np.log1p((residuals(fit.x) / _OUTLIER_SIGMAS) ** 2).sum(axis=1)


def _better(clock: Floats, lean: Floats) -> Literal["clock", "lean", "neither"]:
    """A model's errors last along the path, so whole stretches are compared, and not epochs."""
    gains = np.array([part.mean() for part in np.array_split(lean - clock, _STRETCHES)])
    is_steady = abs(gains.mean()) > _CLEAR_T * gains.std(ddof=1) / math.sqrt(_STRETCHES)
    if is_steady or max(clock.sum(), lean.sum()) > _CLEAR_RATIO * min(clock.sum(), lean.sum()):
        return "clock" if clock.sum() < lean.sum() else "lean"
    return "neither"
