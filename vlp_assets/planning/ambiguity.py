"""Places whose readings fit a second position as well. DOP is local, and cannot see these."""

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.evaluation.dop import epoch_dop
from vlp_assets.planning.setup import Setup
from vlp_assets.positioning.fix import bounds_of, least_squares_fixes
from vlp_assets.positioning.readings import Readings
from vlp_assets.positioning.search import search_table

LEAST_APART_M = 0.25
# At this misfit the noise makes the twin fit better in one epoch of forty.
_TWIN_MISFIT = 16.0
# Without a noise level, only a twin that fits to this share of the strongest RSS counts.
_EXACT = 1e-5
_STARTS = 8
_SHORTLIST = 200
_CHUNK_CELLS = 256


def twins(setup: Setup, position_m: Floats) -> Floats:
    """(N, 3) another place in the room that gives the same readings; NaN where there is none."""
    found_m = np.full(position_m.shape, np.nan)
    if len(position_m) == 0:
        return found_m
    channel, height_m = setup.channel, None if setup.solve_height else setup.height_m
    rss = channel.rss(position_m)
    sigma = np.full(len(channel.leds), setup.noise or _EXACT * rss.max())
    spread_m = epoch_dop(channel, position_m, sigma, rss > setup.floor, setup.solve_height).pdop
    # Nearer than this, a place that fits is only the fix's own scatter.
    apart_m = np.fmax(5 * sigma[0] * spread_m, LEAST_APART_M)
    times = np.arange(len(rss), dtype=float)
    readings = Readings(times, rss, height_m, is_track=False, floor=setup.floor or None)
    least = np.full(len(rss), _TWIN_MISFIT)
    for start_m in _starts(setup, height_m, position_m, rss):
        fixes = least_squares_fixes(readings, channel, setup.room, sigma, start_m=start_m)
        distance_m = np.linalg.norm(fixes.position_m - position_m, axis=1)
        better = (fixes.misfit < least) & (distance_m > apart_m)
        least[better], found_m[better] = fixes.misfit[better], fixes.position_m[better]
    return found_m


def _starts(setup: Setup, height_m: float | None, position_m: Floats, rss: Floats) -> Floats:
    """(starts, N, 3) the nodes that look most like each place, apart from it and each other."""
    low_m, high_m = bounds_of(setup.room, height_m)
    table = search_table(setup.channel, low_m, high_m, setup.floor, np.inf)
    nodes = table.root.transpose(0, 2, 1).reshape(len(table.node_m), -1)
    squares, shortlist = (nodes**2).sum(axis=1), min(_SHORTLIST, len(nodes) - 1)
    roots = np.sqrt(np.maximum(rss, setup.floor)).astype(np.float32)
    starts_m = np.empty((_STARTS, *position_m.shape))
    for first in range(0, len(rss), _CHUNK_CELLS):
        rows = slice(first, first + _CHUNK_CELLS)
        cost = squares - 2 * roots[rows] @ nodes.T
        alike = np.argpartition(cost, shortlist, axis=1)[:, :shortlist]
        cost, node_m = np.take_along_axis(cost, alike, axis=1), table.node_m[alike]
        tried_m = position_m[rows]
        for start_m in starts_m:
            cost[np.linalg.norm(node_m - tried_m[:, None], axis=2) < 1.2 * table.spacing_m] = np.inf
            tried_m = start_m[rows] = node_m[np.arange(len(cost)), cost.argmin(axis=1)]
    return starts_m
