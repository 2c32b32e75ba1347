"""Every place in the room that fits an epoch, found from many starts."""

import math
from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats, kernel
from vlp_assets.estimation.epochs import Epochs
from vlp_assets.estimation.light import Optics
from vlp_assets.estimation.lit_room import Cells, LitRoom
from vlp_assets.estimation.search.fix import (
    UNKNOWNS,
    Fix,
    Spread,
    anywhere,
    copy_into,
    next_start,
    refine,
    score_cells,
)

STARTS = 8
HOPELESS = 12.0  # a start whose cell scores this much worse than the best cell is not tried


@dataclass(frozen=True)
class Modes:
    """The distinct fits of N epochs, in no order. Unused places have no share."""

    share: Floats  # (N, STARTS) of the epoch's probability
    state: Floats  # (N, STARTS, UNKNOWNS)
    covariance_m2: Floats  # (N, STARTS, 3, 3)
    shadow: Floats  # (N, L) the chance of shadow at the best fit

    def share_by_fit(self) -> Floats:
        """`share` without its favour for fits that take up more of the room."""
        share = self.share / np.sqrt(np.abs(np.linalg.det(self.covariance_m2)) + 1e-60)
        return share / share.sum(axis=1, keepdims=True)

    def best(self, values: Floats) -> Floats:
        """Of `state` or `covariance_m2`, the part that belongs to each epoch's best fit."""
        return values[np.arange(len(values)), self.share.argmax(axis=1)]

    def scatter(self, position_m: Floats, share: Floats) -> Floats:
        """(N, 3, 3) second moment of the fits about a position for each epoch."""
        offset = self.state[:, :, :3] - position_m[:, None, :]
        return (offset * share[:, :, None]).transpose(0, 2, 1) @ offset


def find_modes(room: LitRoom, epochs: Epochs, spread: Spread, shadow_chance: float) -> Modes:
    count, leds = epochs.rss.shape
    cost, shadow = np.full((count, STARTS), np.inf), np.zeros((count, leds))
    state, cov = np.zeros((count, STARTS, UNKNOWNS)), np.zeros((count, STARTS, 3, 3))
    fix, scores = Fix.empty(leds), np.empty(len(room.cells.position_m))
    fix.shadow_prior[:] = shadow_chance
    _fit_each(room.optics, room.cells, epochs, spread, fix, scores, cost, state, cov, shadow)
    share = np.exp(cost.min(axis=1, keepdims=True) - cost)
    return Modes(share / share.sum(axis=1, keepdims=True), state, cov, shadow)


@kernel
def _fit_each(
    optics: Optics,
    cells: Cells,
    epochs: Epochs,
    spread: Spread,
    fix: Fix,
    scores: Floats,
    cost: Floats,
    state: Floats,
    cov: Floats,
    shadow: Floats,
) -> None:
    anywhere(optics, fix)
    for k in range(len(cost)):
        score_cells(cells, epochs, k, spread, scores)
        first_score = least = math.inf
        for start in range(STARTS):
            score = next_start(cells, scores, fix.state)
            first_score = min(first_score, score)
            if score > first_score + HOPELESS:
                break
            by_priors, by_readings, _ = refine(optics, epochs, k, spread, fix, 0.3 * cells.side_m)
            found = by_priors + by_readings
            place = start
            for other in range(start):
                apart = 0.0
                for i in range(3):
                    apart += (fix.state[i] - state[k, other, i]) ** 2 / (fix.cov[i, i] + 1e-4)
                if apart < 1.0 and cost[k, other] < math.inf:
                    place = other
            if found < cost[k, place]:
                cost[k, place] = found
                copy_into(state[k, place], fix.state)
                for i in range(3):
                    for j in range(3):
                        cov[k, place, i, j] = fix.cov[i, j]
            if found < least:
                least = found
                copy_into(shadow[k], fix.shadow)
