"""Scene analysis: the surveyed points whose RSS is nearest (Vatansever, section 3.3.2)."""

import numpy as np
from scipy.spatial import KDTree

from vlp_assets.arrays import Floats

NEIGHBOURS = 4
MOST_LEDS = 16  # a tree in more dimensions is no quicker than trying every point


def neighbour_fixes(rss: Floats, surveyed_rss: Floats, surveyed_m: Floats) -> Floats:
    """(N, 3) the mean of the nearest surveyed points, each weighted by one over its distance.

    Distance is between roots of RSS, or the strongest LED alone would decide. In a hall, an
    epoch is compared only in the LEDs near its strongest, and with the points lit by that one.
    """
    root, surveyed = np.sqrt(np.maximum(rss, 0.0)), np.sqrt(np.maximum(surveyed_rss, 0.0))
    if rss.shape[1] <= MOST_LEDS:
        return _nearest(root, surveyed, surveyed_m)
    position_m, strongest = np.empty((len(rss), 3)), root.argmax(axis=1)
    brightest = surveyed.max(axis=1)
    for led in np.unique(strongest):
        epochs = root[strongest == led]
        leds = np.argsort(epochs.sum(axis=0))[-MOST_LEDS:]
        points = np.flatnonzero(surveyed[:, led] >= 0.5 * brightest)
        if len(points) < NEIGHBOURS:
            points = np.arange(len(surveyed))
        position_m[strongest == led] = _nearest(
            epochs[:, leds], surveyed[np.ix_(points, leds)], surveyed_m[points]
        )
    return position_m


def _nearest(root: Floats, surveyed: Floats, surveyed_m: Floats) -> Floats:
    distance, index = KDTree(surveyed).query(root, np.arange(min(NEIGHBOURS, len(surveyed))) + 1)
    weight = 1 / np.maximum(distance, 1e-12 * (surveyed.max() or 1.0))
    return np.einsum("nk,nkd->nd", weight / weight.sum(axis=1, keepdims=True), surveyed_m[index])
