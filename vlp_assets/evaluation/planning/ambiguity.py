"""Places whose readings fit a second position as well. DOP is local, and cannot see these."""

import numpy as np
from scipy.stats import qmc

from vlp_assets.arrays import Floats
from vlp_assets.estimation.readings import Readings
from vlp_assets.evaluation.dop import epoch_dop
from vlp_assets.evaluation.planning.setup import Setup
from vlp_assets.methods.fixes.fix import bounds_of, least_squares_fixes
from vlp_assets.methods.fixes.search import search_table

LEAST_APART_M = 0.25
# At this misfit the noise makes the twin fit better in one epoch of forty.
_TWIN_MISFIT = 16.0
# Without a noise level, only a twin that fits to this share of the strongest RSS counts.
_EXACT = 1e-5
# Places under other lamps of the same channels differ by this share of a strong RSS by mere chance.
_UNLIKE_LAMPS = 0.01
_STARTS = 6
_BLIND_READINGS = 300
_SHORTLIST = 200
_CHUNK_CELLS = 256


def twins(setup: Setup, position_m: Floats) -> Floats:
    """(N, 3) another place in the room that gives the same readings; NaN where there is none."""
    if len(position_m) == 0:
        return position_m
    channel, height_m = setup.channel, None if setup.solve_height else setup.height_m
    rss = channel.rss(position_m)
    noise = setup.noise or _EXACT * rss.max()
    if channel.signals.are_sums:
        noise = max(noise, _UNLIKE_LAMPS * float(np.median(rss.max(axis=1))))
    sigma = np.full(len(channel.signals), noise)
    spread_m = epoch_dop(channel, position_m, sigma, rss > setup.floor, setup.solve_height).pdop
    # Nearer than this, a place that fits is only the fix's own scatter.
    apart_m = np.fmax(5 * sigma[0] * spread_m, LEAST_APART_M)
    starts_m = np.vstack(
        [_likely_starts(setup, height_m, position_m, rss), _blind_starts(setup, len(rss))]
    )
    again = np.tile(rss, (len(starts_m), 1))
    readings = Readings(np.zeros(len(again)), again, height_m, False, floor=setup.floor or None)
    fixes = least_squares_fixes(
        readings, channel, setup.room, sigma, start_m=starts_m.reshape(-1, 3)
    )
    ends_m, misfit = fixes.position_m.reshape(starts_m.shape), fixes.misfit.reshape(-1, len(rss))
    is_twin = (misfit < _TWIN_MISFIT) & (np.linalg.norm(ends_m - position_m, axis=2) > apart_m)
    best_m = ends_m[np.where(is_twin, misfit, np.inf).argmin(axis=0), np.arange(len(rss))]
    return np.where(is_twin.any(axis=0)[:, None], best_m, np.nan)


def _blind_starts(setup: Setup, places: int) -> Floats:
    """(starts, N, 3) all over the room: a twin close under the LEDs falls between the nodes.

    Only few LEDs can be fitted by such a chance, so with many these starts are spared.
    """
    count = min(_BLIND_READINGS // len(setup.channel.leds), 64 if setup.solve_height else 8)
    shares = qmc.Halton(3, scramble=False).random(count + 1)[1:]
    start_m = setup.room.min_m + shares * (setup.room.max_m - setup.room.min_m)
    return np.repeat(start_m[:, None], places, axis=1)


def _likely_starts(setup: Setup, height_m: float | None, position_m: Floats, rss: Floats) -> Floats:
    """(starts, N, 3) the nodes that look most like each place, apart from it and each other."""
    low_m, high_m = bounds_of(setup.room, height_m)
    table = search_table(setup.channel, 0.0, low_m, high_m, setup.floor, np.inf)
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
