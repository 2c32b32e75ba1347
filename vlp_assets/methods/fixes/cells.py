"""Where a receiver can be, given only which LEDs it sees.

A sectored access point shows the LED that points most nearly at the receiver. A plain lamp is
seen wherever its light passes a threshold, which is taken to be the one that best explains the
log. The places that agree best with an epoch are its cell. Where noise makes a log name
sectors that never meet, their edges are blurred as much as best explains it.
"""

import math

import numpy as np
from scipy.special import logsumexp, softmax

from vlp_assets.arrays import Bools, Floats, Ints
from vlp_assets.methods.fixes.access_points import AccessPoints
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Room
from vlp_assets.optics.grid import Grid

NODES = 40_000
SEEN_WEIGHT = 3.0  # against 1 for a lamp that was not seen: that one may be in shadow
BATCH_VALUES = 4_000_000
TRIED_PATTERNS, COARSE_NODES = 200, 4000
VOTE, SURE_VOTE = 2.0, 20.0  # in log likelihood; under the second only the best places count
CONTRADICTIONS = 0.01  # the share of epochs from which edges are blurred
SHARPNESSES = np.geomspace(10, 10_000, 10)  # log odds for a unit of the cosine off an LED's axis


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
    epochs = np.bincount(index)

    coarse = _grid(room, height_m, COARSE_NODES)
    threshold = math.inf
    if is_plain.any():
        light = channel.rss(coarse.centres())[:, is_plain]
        threshold = _likeliest_threshold(light, votes[:, is_plain], epochs)

    def shown_at(node_m: Floats, sharpness: float) -> Floats:
        shown = _sectors_shown(node_m, channel, points, sharpness)
        if is_plain.any():
            shown[:, is_plain] = channel.rss(node_m)[:, is_plain] > threshold
        return shown

    # Nodes that show the same LEDs act as one, through their summed moments.
    grid, middle_m = _grid(room, height_m, NODES), (room.min_m + room.max_m)[:2] / 2
    shown, moments = shown_at(grid.centres(), math.inf), _moments(grid, middle_m)
    kinds, kind = distinct_rows(shown > 0)
    shown, moments = shown[kinds], np.column_stack([np.bincount(kind, m) for m in moments.T])
    # A pattern is a contradiction if no place shows a sector of each access point that it names.
    sectors = votes * ~is_plain
    named, contradicts = ((sectors @ points.members) > 0).sum(axis=1), 0.0
    if named.any():
        best = _summed(sectors, shown, moments, VOTE)[1]
        contradicts = np.average(best < SEEN_WEIGHT * named, weights=epochs)
    if contradicts <= CONTRADICTIONS:
        sums, _ = _summed(votes, shown, moments, SURE_VOTE)
    else:
        grid, sample = coarse, votes[index[:: max(len(index) // TRIED_PATTERNS, 1)]]
        blurred = (shown_at(grid.centres(), sharpness) for sharpness in SHARPNESSES)
        shown = max(blurred, key=lambda one: logsumexp(VOTE * sample @ one.T, axis=1).sum())
        sums, _ = _summed(votes, shown, _moments(grid, middle_m), VOTE)

    means = sums[:, 1:] / np.where(seen[first].any(axis=1), sums[:, 0], np.nan)[:, None]
    centre_m = means[:, :2]
    spread_m2 = means[:, [2, 3, 3, 4]].reshape(-1, 2, 2) - centre_m[:, None] * centre_m[:, :, None]
    return (centre_m + middle_m)[index], (spread_m2 + np.eye(2) * grid.step_m[0] ** 2 / 12)[index]


def _grid(room: Room, height_m: float, nodes: int) -> Grid:
    return Grid.covering(
        room, math.sqrt(np.prod((room.max_m - room.min_m)[:2]) / nodes), (height_m,)
    )


def _moments(grid: Grid, middle_m: Floats) -> Floats:
    x, y = (grid.centres()[:, :2] - middle_m).T
    return np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])


def _summed(votes: Floats, shown: Floats, moments: Floats, vote: float) -> tuple[Floats, Floats]:
    """For each pattern, the places' moments weighted by their agreement, and the best score."""
    sums, best = np.empty((len(votes), moments.shape[1])), np.empty(len(votes))
    batch = max(BATCH_VALUES // len(shown), 1)
    for row in range(0, len(votes), batch):
        score = votes[row : row + batch] @ shown.T
        best[row : row + batch] = top = score.max(axis=1)
        sums[row : row + batch] = np.exp(np.maximum(vote * (score - top[:, None]), -60)) @ moments
    return sums, best


def _sectors_shown(
    node_m: Floats, channel: Channel, points: AccessPoints, sharpness: float
) -> Floats:
    """(nodes, L) 1 or 0 with sharp edges; else the log of the chance of being shown, in votes."""
    shown = np.zeros((len(node_m), len(channel.leds)), np.float32)
    for a in np.flatnonzero(points.tells_angle):
        leds, ray_m = np.flatnonzero(points.group == a), node_m - points.position_m[a]
        along_m = ray_m @ channel.leds.direction[leds].T
        if math.isinf(sharpness):
            shown[np.arange(len(node_m)), leds[along_m.argmax(axis=1)]] = along_m.max(axis=1) > 0
        else:
            cosine = along_m / np.maximum(np.linalg.norm(ray_m, axis=1, keepdims=True), 1e-9)
            chance = softmax(sharpness * cosine, axis=1) + 1e-3
            shown[:, leds] = np.log(chance) / (VOTE * SEEN_WEIGHT)
    return shown


def _likeliest_threshold(light: Floats, votes: Floats, epochs: Ints) -> float:
    """The threshold under which the commonest patterns each cover most of the floor."""
    common = np.argsort(-epochs, kind="stable")[:TRIED_PATTERNS]
    votes, epochs = votes[common], epochs[common]
    typical = np.average((votes > 0).mean(axis=1), weights=epochs)
    candidates = np.quantile(light, 1 - np.minimum(typical * np.geomspace(0.5, 3, 25), 1.0))
    likelihoods = [
        epochs @ logsumexp(VOTE * votes @ (light > threshold).T.astype(np.float32), axis=1)
        for threshold in candidates
    ]
    return float(candidates[np.argmax(likelihoods)])
