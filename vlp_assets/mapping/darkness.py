"""Find where an LED gives no light from some row to the end of a recording."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from vlp_assets.arrays import Floats, Ints
from vlp_assets.mapping.samples import Samples


@dataclass(frozen=True)
class Darkness:
    """Of one recording. An LED may be dark because it is dead, or merely far away."""

    level: Floats  # (L,) up to which a reading is no light
    first_row: Ints  # (L,) from which it stays there; past the last row if it is lit at the end


def find_darkness(samples: Samples, sigma: Floats) -> Darkness:
    """`sigma` is the measured noise, NaN where unknown."""
    peak, count = samples.peak, samples.rss.shape[1]
    level, first_row = np.zeros(count), np.zeros(count, dtype=np.int64)
    for led in range(count):
        seen = np.isfinite(samples.rss[:, led])
        rss, rows = samples.rss[seen, led], samples.row[seen]
        # In a noisy recording, the noise of a dark LED must not be confused with a weak light.
        noise = min(3 * sigma[led], 0.1 * peak) if np.isfinite(sigma[led]) else 0.02 * peak
        level[led] = max(samples.floor, noise, 0.02 * min(rss.max(initial=0), peak), 0.003 * peak)
        steady = median_filter(rss, 7, mode="mirror") if len(rss) > 200 else rss
        lit = np.flatnonzero(steady > level[led])
        first_row[led] = rows[lit[-1]] + 1 if len(lit) else 0
    return Darkness(level, first_row)


def without_darkness(samples: Samples, darkness: Darkness) -> Samples:
    """With the dark ends as missing readings, so that a dead LED misleads no fit."""
    rss = np.where(samples.row[:, None] >= darkness.first_row, np.nan, samples.rss)
    return replace(samples, rss=rss).take(np.isfinite(rss).any(axis=1))
