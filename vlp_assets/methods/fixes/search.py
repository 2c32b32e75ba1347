"""A coarse search of the whole room, which gives a fix its start."""

import math
from typing import NamedTuple

import numpy as np

from vlp_assets.arrays import Floats, Ints, kernel
from vlp_assets.methods.fixes.facing import depth_axis
from vlp_assets.optics.channel import Channel

SIDE = 8  # a tile has SIDE x SIDE nodes at one height
TILE = SIDE * SIDE
MOST_VALUES = 10_000_000  # nodes x LEDs


class SearchTable(NamedTuple):
    """The root of each LED's RSS on T tiles of nodes. Roots keep weak LEDs in the vote."""

    node_m: Floats  # (T * TILE, 3)
    root: Floats  # (T, L, TILE), float32
    brightest: Floats  # (T + 1, L) the largest root on each tile, and last on any
    spacing_m: float


_last: dict[bytes, SearchTable] = {}  # every method and recording of a campaign asks for the same


def search_table(
    channel: Channel,
    ambient: Floats | float,
    low_m: Floats,
    high_m: Floats,
    floor: float,
    ceiling: float,
) -> SearchTable:
    """The table for a box. It is shared, so it must not be changed."""
    global _last
    parts = [channel.packed.ravel(), channel.facing, ambient, low_m, high_m, floor, ceiling]
    key = np.hstack([*parts, channel.signals.column, channel.walls_m.ravel()]).tobytes()
    table = _last.get(key) or _tabulate(channel, ambient, low_m, high_m, floor, ceiling)
    _last = {key: table}
    return table


def _tabulate(
    channel: Channel,
    ambient: Floats | float,
    low_m: Floats,
    high_m: Floats,
    floor: float,
    ceiling: float,
) -> SearchTable:
    """Nodes in a box, as close together as the beams are narrow."""
    size_m = high_m - low_m
    axis, _ = depth_axis(channel.facing)
    drop_m = float(np.median(np.abs(channel.leds.position_m - (low_m + high_m) / 2)[:, axis]))
    spacing_m = 0.22 * max(drop_m, 0.5) / max(1.0, math.sqrt(np.median(channel.order) / 4))
    spacing_m *= 1.6 if size_m[2] > 0 else 1.0
    while True:
        counts = np.maximum(np.ceil(size_m / (spacing_m * np.array([SIDE, SIDE, 1]))), 1)
        if counts.prod() * TILE * len(channel.signals) <= MOST_VALUES or counts.prod() == 1:
            break
        spacing_m *= 1.2
    nx, ny, nz = counts.astype(int)
    axes = [
        low_m[k] + size_m[k] * (np.arange(n) + 0.5) / n
        for k, n in enumerate((nx * SIDE, ny * SIDE, nz))
    ]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    nodes = nodes.reshape(nx, SIDE, ny, SIDE, nz, 3).transpose(0, 2, 4, 1, 3, 5).reshape(-1, 3)
    rss = np.clip(np.nan_to_num(channel.rss(nodes)) + ambient, max(floor, 0.0), max(ceiling, 0.0))
    root = np.sqrt(rss).reshape(-1, TILE, len(channel.signals)).transpose(0, 2, 1)
    brightest = root.max(axis=2)
    return SearchTable(
        np.ascontiguousarray(nodes),
        np.ascontiguousarray(root, dtype=np.float32),
        np.ascontiguousarray(np.vstack([brightest, brightest.max(axis=0)])),
        float(spacing_m),
    )


@kernel
def score_nodes(
    root: Floats, brightest: Floats, rss: Floats, weight: Floats, cost: Floats, tiles: Ints
) -> int:
    """Score the tiles that could give this epoch's strongest reading, and count them.

    `tiles` gets their numbers and `cost` the misfit of their nodes, tile after tile.
    """
    strongest, peak = 0, 0.0
    for j in range(len(rss)):
        if weight[j] > 0.0 and rss[j] > peak:
            strongest, peak = j, rss[j]
    needed = 0.5 * min(math.sqrt(peak), brightest[len(root), strongest])
    count = 0
    for tile in range(len(root)):
        if brightest[tile, strongest] >= needed:
            tiles[count] = tile
            for k in range(TILE):
                cost[count, k] = 0.0
            count += 1
    for j in range(len(rss)):
        if weight[j] > 0.0:
            # The nodes' coarseness counts as a noise, or the quietest LED would rule.
            coarseness = 0.01 * peak * max(rss[j], 0.01 * peak) * weight[j]
            trust = np.float32(coarseness / (1.0 + coarseness))
            reading = np.float32(math.sqrt(max(rss[j], 0.0)))
            for place in range(count):
                tile = tiles[place]
                for k in range(TILE):
                    difference = root[tile, j, k] - reading
                    cost[place, k] += trust * difference * difference
    return count


@kernel
def best_node(cost: Floats, tiles: Ints, count: int) -> int:
    """The scored node with the least misfit."""
    # Positive floats sort as their bits do. With the node's number in the lowest bits, one
    # minimum of integers finds it, and the compiler vectorises that.
    bits, best, least = cost.view(np.int32), 0, np.int32(0x7FFFFFFF)
    for place in range(count):
        lowest = np.int32(0x7FFFFFFF)
        for k in range(TILE):
            lowest = min(lowest, np.int32(bits[place, k] & (0x7FFFFFFF - (TILE - 1)) | k))
        if lowest < least:
            best, least = tiles[place] * TILE + lowest % TILE, lowest
    return best


@kernel
def rule_out(
    node_m: Floats, cost: Floats, tiles: Ints, count: int, centre_m: Floats, radius_m: float
) -> None:
    """Take the nodes near a place that has been tried out of the search."""
    x, y, z = centre_m[0], centre_m[1], centre_m[2]
    for place in range(count):
        first = tiles[place] * TILE
        for k in range(TILE):
            n = first + k
            squared = (node_m[n, 0] - x) ** 2 + (node_m[n, 1] - y) ** 2 + (node_m[n, 2] - z) ** 2
            if squared < radius_m * radius_m:
                cost[place, k] = np.inf
