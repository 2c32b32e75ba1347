"""Smoothing each LED's RSS over time, before it is located.

Zhuang et al. compare with both of these but give no window or threshold. Here each follows from
the noise, so that a receiver that moves fast is smoothed little.
"""

import numpy as np
import pywt

from vlp_assets.arrays import Floats

HALF_WIDTHS = (1, 2, 3, 5, 8, 12, 20, 32)  # in typical steps
WAVELET = "sym4"
GAP_STEPS = 5


def moving_average(
    time_s: Floats, rss: Floats, sigma: Floats, half_width: int | None = None
) -> Floats:
    """The mean over a centred span of time. NaN stays NaN.

    Unless given, each LED's span is the one with the least error by Stein's unbiased estimate.
    """
    read = np.isfinite(rss)
    if len(rss) < 3 or not read.any():
        return rss
    step_s = np.median(np.diff(time_s))
    given = np.where(read, rss, 0.0)
    level = given.sum(axis=0) / np.maximum(read.sum(axis=0), 1)
    given = (given - level) * read
    totals, counts = (np.cumsum(np.insert(v, 0, 0, axis=0), axis=0) for v in (given, read))
    best = given
    least = read.sum(axis=0) * 1.0 if half_width is None else np.full(len(level), np.inf)
    for half in HALF_WIDTHS if half_width is None else (half_width,):
        first = np.searchsorted(time_s, time_s - (half + 0.5) * step_s)
        last = np.searchsorted(time_s, time_s + (half + 0.5) * step_s)
        share = read / np.maximum(counts[last] - counts[first], 1)
        mean = (totals[last] - totals[first]) * share
        risk = ((mean - given) ** 2).sum(axis=0) / sigma**2 + (2 * share - read).sum(axis=0)
        best, least = np.where(risk < least, mean, best), np.minimum(risk, least)
    return np.where(read, best + level, np.nan)


def wavelet_denoised(time_s: Floats, rss: Floats, sigma: Floats) -> Floats:
    """Soft thresholds on each level's details (BayesShrink), between gaps. NaN stays NaN."""
    read = np.isfinite(rss)
    if len(rss) < 3:
        return rss
    filled = np.zeros_like(rss, dtype=np.float64)
    for j in np.flatnonzero(read.any(axis=0)):
        filled[:, j] = np.interp(time_s, time_s[read[:, j]], rss[read[:, j], j])
    steps_s, noise = np.diff(time_s), np.where(np.isfinite(sigma), sigma, 0.0) ** 2
    for stretch in np.split(filled, 1 + np.flatnonzero(steps_s > GAP_STEPS * np.median(steps_s))):
        if pywt.dwt_max_level(len(stretch), WAVELET) > 0:
            coarse, *details = pywt.wavedec(stretch, WAVELET, axis=0)
            for detail in details:
                signal = np.sqrt(np.maximum((detail**2).mean(axis=0) - noise, 0.0))
                threshold = np.divide(noise, signal, np.full(len(noise), np.inf), where=signal > 0)
                detail[:] = np.sign(detail) * np.maximum(np.abs(detail) - threshold, 0.0)
            stretch[:] = pywt.waverec([coarse, *details], WAVELET, axis=0)[: len(stretch)]
    return np.where(read, filled, np.nan)
