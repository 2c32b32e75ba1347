"""Process noise from a recording's own fixes. The papers set theirs by hand, for one scene."""

import numpy as np
from scipy.ndimage import median_filter

from vlp_assets.arrays import Floats
from vlp_assets.methods.filters.kalman import Motion, Start, kalman_filter

CANDIDATES = np.logspace(-7, 2, 19)  # m^2 / s^3
MEDIAN_EPOCHS = 5
STRETCHES, STRETCH_EPOCHS = 20, 500


def likeliest_motion(time_s: Floats, fix_m: Floats, covariance_m2: Floats, start: Start) -> Motion:
    """The process noise under which the fixes are likeliest. A long recording is sampled."""
    axes = 3 if start.covariance[2, 2] > 0 else 2
    rows, lengths = np.flatnonzero(np.isfinite(fix_m[:, 0])), None
    if len(rows) < 3:
        return Motion(1.0, axes)
    if len(rows) > STRETCHES * STRETCH_EPOCHS:
        first = np.linspace(0, len(rows) - STRETCH_EPOCHS, STRETCHES).astype(int)
        rows = rows[(first[:, None] + np.arange(STRETCH_EPOCHS)).ravel()]
        lengths = np.full(STRETCHES, STRETCH_EPOCHS)
    covariance_m2 = covariance_m2[rows]
    if covariance_m2.ndim == 1:
        covariance_m2 = covariance_m2[:, None, None] * np.eye(3)
    # A fix that leaps to a mirror image and back must not pass for motion. A running median
    # follows any steady course exactly, so what strays from it is counted as the fix's error.
    stray_m = fix_m[rows] - median_filter(fix_m[rows], (MEDIAN_EPOCHS, 1), mode="nearest")
    sample = time_s[rows], fix_m[rows], covariance_m2 + stray_m[:, None] * stray_m[:, :, None]
    deviances = [
        kalman_filter(*sample, Motion(q, axes), start, lengths=lengths).deviance for q in CANDIDATES
    ]
    return Motion(float(CANDIDATES[np.argmin(deviances)]), axes)
