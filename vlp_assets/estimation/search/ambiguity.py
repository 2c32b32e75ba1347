"""Where a second track would fit the readings as well as the one that was found."""

import numpy as np

from vlp_assets.arrays import Bools, Floats
from vlp_assets.estimation.epochs import Epochs
from vlp_assets.estimation.levels import Levels
from vlp_assets.estimation.lit_room import LitRoom
from vlp_assets.estimation.search.modes import Modes, find_modes

RIVAL_SHARE = 0.1  # the probability that makes another place a rival
APART = 3.0  # standard deviations, and
APART_M = 0.1  # metres, that make it another place
NEIGHBOURS = 7  # so many checks in a row decide: motion settles an ambiguity that passes quickly


def rival_shares(modes: Modes, position_m: Floats, covariance_m2: Floats) -> Floats:
    """(N, STARTS) the probability of each fit that lies clearly away from `position_m`."""
    offset = modes.state[:, :, :3] - position_m[:, None, :]
    variance = np.einsum("nii->ni", covariance_m2)[:, None, :]
    return modes.share_by_fit() * (offset**2 > APART**2 * variance + APART_M**2).any(axis=2)


def check_track(
    room: LitRoom,
    epochs: Epochs,
    levels: Levels,
    position_m: Floats,
    covariance_m2: Floats,
    used: Bools,
    every: int,
    causal: bool,
) -> tuple[Bools, Floats]:
    """Which epochs are ambiguous, and the (N, 3, 3) covariance that reaches their rivals.

    Each check locates, from scratch, the faultless readings that the `used` LEDs would give.
    """
    count = len(position_m)
    rows = np.arange(0, count, every)
    few, position = epochs.take(rows), position_m[rows]
    ideal = np.maximum(room.rss(position, few), 0.0)
    limited = (few.rss <= few.floor) | (few.rss >= few.ceiling)
    few = few._replace(rss=np.where(used[rows] | limited, ideal, np.nan))
    modes = find_modes(room, few, levels.spread(room, few.rss), shadow_chance=0.0)
    rivals = rival_shares(modes, position, covariance_m2[rows])
    total = rivals.sum(axis=1)
    lights = used[rows].sum(axis=1)
    too_few = lights < np.count_nonzero(room.size_m)  # a wide covariance hides its rivals
    rivalled = ((total > RIVAL_SHARE) | too_few) & (lights > 0)
    if not rivalled.any():
        return np.zeros(count, dtype=bool), np.zeros((count, 3, 3))

    scatter = modes.scatter(position, 0.5 * rivals / np.maximum(total, RIVAL_SHARE)[:, None])
    window = np.arange(len(rows))[:, None] + np.arange(NEIGHBOURS)
    window -= NEIGHBOURS - 1 if causal else NEIGHBOURS // 2
    exists = (window >= 0) & (window < len(rows))
    window = np.clip(window, 0, len(rows) - 1)
    votes = rivalled[window] & exists
    lasting = 2 * votes.sum(axis=1) > exists.sum(axis=1)
    reach = np.einsum("nw,nwij->nij", votes, scatter[window])
    reach = (reach / np.maximum(votes.sum(axis=1), 1)[:, None, None] + scatter) * lasting[
        :, None, None
    ]
    check = np.arange(count) // every
    return lasting[check], reach[check]
