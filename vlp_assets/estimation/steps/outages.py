"""Find the spans in which all lamps are off."""

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.settings import Settings

_SUDDEN_S = 1.5
_LIT = 0.3  # of the recording's bright epochs


def find_outages(time_s: Floats, rss: Floats, settings: Settings) -> list[tuple[int, int]]:
    """The epochs from and up to which. A receiver that leaves the light loses it more slowly."""
    rows = np.flatnonzero(np.isfinite(rss).any(axis=1))
    if not len(rows):
        return []
    time_s, strongest = time_s[rows], np.fmax.reduce(rss, axis=1)[rows]
    bright = np.quantile(strongest, 0.9)
    dark = strongest < settings.least_dimmed * bright
    edges = np.flatnonzero(np.diff(dark, prepend=False, append=False)).reshape(-1, 2)
    lasts = time_s[edges[:, 1] - 1] - time_s[edges[:, 0]] >= settings.longest_shadow_s
    outages = []
    for start, stop in edges[lasts]:
        first = min(np.searchsorted(time_s, time_s[start] - _SUDDEN_S), max(start - 1, 0))
        last = max(np.searchsorted(time_s, time_s[stop - 1] + _SUDDEN_S), stop + 1)
        sides = [side for side in (strongest[first:start], strongest[stop:last]) if len(side)]
        if sides and all(side.max() > _LIT * bright for side in sides):
            outages.append((int(rows[start]), int(rows[stop - 1]) + 1))
    return outages
