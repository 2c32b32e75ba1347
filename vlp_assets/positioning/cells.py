"""Where a receiver can be, given only which LEDs it sees.

A sectored access point shows the LED that points most nearly at the receiver. A plain lamp is
seen wherever its light passes a threshold, which is taken to be the one that best explains the
log. The places that agree best with an epoch are its cell.
"""

import math

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Room
from vlp_assets.optics.grid import Grid
from vlp_assets.positioning.access_points import AccessPoints

NODES = 40_000
SEEN_WEIGHT = 3.0  # against 1 for a lamp that was not seen: that one may be in shadow
BATCH_VALUES = 4_000_000
TRIED_PATTERNS, TRIED_NODES = 200, 4000


def distinct_rows(flags: Bools) -> tuple[Ints, Ints]:
    """Where each distinct row first occurs, and which of them each row is."""
    packed = np.ascontiguousarray(np.packbits(flags, axis=1))
    keys = packed[:, 0] if packed.shape[1] == 1 else packed.view(f"V{packed.shape[1]}")[:, 0]
    _, first, index = np.unique(keys, return_index=True, return_inverse=True)
    return first, index


def cell_fixes(rss: Floats, channel: Channel, room: Room, height_m: float) -> tuple[Floats, Floats]:
    """The (N, 2) centroid and (N, 2, 2) spread of each epoch's cell; NaN where nothing is seen.

    `rss` is 1 for seen, 0 for not seen and NaN for unknown.
    """
    points = AccessPoints.of(channel.leds)
    is_plain = ~points.tells_angle[points.group]
    seen, unseen = rss > 0.5, (rss <= 0.5) & is_plain
    first, index = distinct_rows(np.hstack([seen, unseen]))
    votes = (SEEN_WEIGHT * seen[first] - unseen[first]).astype(np.float32)

    cell_m = math.sqrt(np.prod((room.max_m - room.min_m)[:2]) / NODES)
    node_m = Grid.covering(room, cell_m, (height_m,)).centres()
    shown = _sectors_shown(node_m, channel, points)
    if is_plain.any():
        light = channel.rss(node_m)[:, is_plain]
        threshold = _likeliest_threshold(light, votes[:, is_plain], np.bincount(index))
        shown[:, is_plain] = light > threshold

    # Nodes that show the same LEDs act as one, through their summed moments.
    kinds, kind = distinct_rows(shown)
    middle_m = node_m[:, :2].mean(axis=0)
    x, y = (node_m[:, :2] - middle_m).T
    moments = np.column_stack([np.bincount(kind, m) for m in (x**0, x, y, x * x, x * y, y * y)])
    signature, sums = shown[kinds].T.astype(np.float32), np.empty((len(votes), 6))
    batch = max(BATCH_VALUES // len(kinds), 1)
    for row in range(0, len(votes), batch):
        score = votes[row : row + batch] @ signature
        sums[row : row + batch] = (score == score.max(axis=1, keepdims=True)) @ moments
    means = sums[:, 1:] / np.where(seen[first].any(axis=1), sums[:, 0], np.nan)[:, None]
    centre_m = means[:, :2]
    spread_m2 = means[:, [2, 3, 3, 4]].reshape(-1, 2, 2) - centre_m[:, None] * centre_m[:, :, None]
    return (centre_m + middle_m)[index], (spread_m2 + np.eye(2) * cell_m**2 / 12)[index]


def _sectors_shown(node_m: Floats, channel: Channel, points: AccessPoints) -> Bools:
    shown = np.zeros((len(node_m), len(channel.leds)), bool)
    for a in np.flatnonzero(points.tells_angle):
        leds = np.flatnonzero(points.group == a)
        along = (node_m - points.position_m[a]) @ channel.leds.direction[leds].T
        shown[np.arange(len(node_m)), leds[along.argmax(axis=1)]] = along.max(axis=1) > 0
    return shown


def _likeliest_threshold(light: Floats, votes: Floats, epochs: Ints) -> float:
    """The threshold under which the commonest patterns each cover most of the floor."""
    light = light[:: max(len(light) // TRIED_NODES, 1) | 1]
    common = np.argsort(-epochs, kind="stable")[:TRIED_PATTERNS]
    votes, epochs = votes[common], epochs[common]
    perfect = np.maximum(votes, 0).sum(axis=1, keepdims=True)
    typical = np.average((votes > 0).mean(axis=1), weights=epochs)
    shares = np.minimum(typical * np.geomspace(0.5, 3, 25), 1.0)
    candidates = np.quantile(light, 1 - shares)
    likelihoods = []
    for threshold in candidates:
        disagreement = perfect - votes @ (light > threshold).T.astype(np.float32)
        likelihoods.append(epochs @ np.log(np.exp(-2.0 * disagreement).mean(axis=1) + 1e-30))
    return float(candidates[np.argmax(likelihoods)])
