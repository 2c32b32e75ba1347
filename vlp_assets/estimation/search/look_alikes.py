"""Which of several places that look alike a receiver is at, by the path that leads through them.

The best fits of every half second are the states of a hidden Markov model. A step between two costs
by its length, and more through a wall.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints, kernel
from vlp_assets.estimation.epochs import Epochs
from vlp_assets.estimation.light import Optics
from vlp_assets.estimation.lit_room import Cells, LitRoom
from vlp_assets.estimation.search.ambiguity import RIVAL_SHARE
from vlp_assets.estimation.search.beam import JUMP_COST, SPEED_M_S, WALL_COST
from vlp_assets.estimation.search.fix import (
    NEAR_M,
    UNKNOWNS,
    Fix,
    Spread,
    anywhere,
    refine,
    score_cells,
)
from vlp_assets.estimation.tracking.sampling import thin
from vlp_assets.optics.occlusion import meets_wall

_STEP_S = 0.49
_BLOCK = 10  # cells along each side of a block, which gives at most one start
_STATES, _STATES_PER_LED = (16, 96), 3  # the least and the most; for each LED of a signal
_HOPELESS = 25.0  # a block that scores so much worse than the best is not tried
_SAME_M, _SLACK_M = 0.2, 0.3  # two fits this near are one; a fix may be off by this much
# Errors last, so an epoch counts in full only if its readings have changed by this share.
_NEW_PLACE = 0.5


@dataclass(frozen=True)
class Way:
    near_m: Floats  # (N, 3) as in `Epochs`
    ambiguous: Bools  # (N,) a path through a far place fits as well
    reach_m2: Floats | None = None  # (N, 3, 3) a covariance that reaches those places

    @classmethod
    def anywhere(cls, count: int) -> "Way":
        return cls(np.broadcast_to(np.nan, (count, 3)), np.zeros(count, dtype=bool))

    def guiding(self, epochs: Epochs) -> Epochs:
        return epochs if self.reach_m2 is None else epochs._replace(near_m=self.near_m)


def follow(
    room: LitRoom, epochs: Epochs, spread_of: Callable[[Floats], Spread], causal: bool
) -> Way:
    """`spread_of` gives the errors of (N, C) readings."""
    rows = np.flatnonzero(np.isfinite(epochs.rss).any(axis=1))
    rows = rows[thin(epochs.time_s[rows], _STEP_S)]
    if len(rows) == 0:
        return Way.anywhere(len(epochs.time_s))
    few = epochs.take(rows)
    cost, place_m = _states(room, few, spread_of(few.rss))
    cost = (cost - cost.min(axis=1, keepdims=True)) * _novelty(few.rss)[:, None]
    share, chosen = np.empty_like(cost), np.empty(len(rows), dtype=np.int64)
    _infer(few.time_s, cost, place_m, room.optics.inner_walls_m, causal, share, chosen)

    near_m = place_m[np.arange(len(rows)), chosen]
    offset_m = place_m - near_m[:, None]
    share *= np.linalg.norm(offset_m[:, :, :2], axis=2) > NEAR_M
    total = share.sum(axis=1)
    share *= np.where(total > RIVAL_SHARE, np.maximum(0.5 / np.maximum(total, 1e-9), 1.0), 0.0)[
        :, None
    ]
    reach_m2 = (offset_m * share[:, :, None]).mT @ offset_m

    edges_s = few.time_s[1:] if causal else (few.time_s[1:] + few.time_s[:-1]) / 2
    check = np.searchsorted(edges_s, epochs.time_s, side="right")
    since_s = epochs.time_s - few.time_s[check]
    is_recent = (np.abs(since_s) < 2 * _STEP_S) & (since_s >= (0.0 if causal else -np.inf))
    near_m = np.where(is_recent[:, None], near_m[check], np.nan)
    return Way(
        near_m, (total > RIVAL_SHARE)[check] & is_recent, reach_m2[check] * is_recent[:, None, None]
    )


def _novelty(rss: Floats) -> Floats:
    rss = np.nan_to_num(rss)
    change = np.linalg.norm(np.diff(rss, axis=0), axis=1) / (
        np.linalg.norm(rss[1:], axis=1) + 1e-300
    )
    return np.append(1.0, np.clip(change / _NEW_PLACE, 1e-3, 1.0))


def _states(room: LitRoom, epochs: Epochs, spread: Spread) -> tuple[Floats, Floats]:
    """(N, K) minus the log evidence of distinct fits, infinite for want of more; their places."""
    cells, count = room.cells, len(epochs.time_s)
    states = int(np.clip(_STATES_PER_LED * room.optics.members.shape[1], *_STATES))
    corner = np.floor(cells.position_m[:, :2] / (_BLOCK * cells.side_m))
    block = np.unique(corner, axis=0, return_inverse=True)[1]
    cost, place_m = np.full((count, states), np.inf), np.zeros((count, states, 3))
    fix, best = Fix.empty(room.signals), np.empty(block.max() + 1, dtype=np.int64)
    fix.shadow_prior[:] = room.settings.shadow_share
    _fit_blocks(
        room.optics, cells, epochs, spread, fix, np.empty(len(block)), block, best, cost, place_m
    )
    return cost, place_m


@kernel
def _fit_blocks(
    optics: Optics,
    cells: Cells,
    epochs: Epochs,
    spread: Spread,
    fix: Fix,
    scores: Floats,
    block: Ints,
    best: Ints,
    cost: Floats,
    place_m: Floats,
) -> None:
    anywhere(optics, fix)
    for k in range(len(cost)):
        score_cells(cells, epochs, k, spread, scores)
        for c in range(len(scores)):
            best[block[c]] = c
        for c in range(len(scores)):
            if scores[c] < scores[best[block[c]]]:
                best[block[c]] = c
        first_score = math.inf
        for state in range(cost.shape[1]):
            cell = best[0]
            for other in best:
                cell = other if scores[other] < scores[cell] else cell
            first_score = min(first_score, scores[cell])
            if scores[cell] > first_score + _HOPELESS:
                break
            scores[cell] = math.inf
            for i in range(UNKNOWNS):
                fix.state[i] = cells.position_m[cell, i] if i < 3 else 0.0
            by_priors, by_readings, _ = refine(optics, epochs, k, spread, fix, 0.3 * cells.side_m)
            slot = state
            for other in range(state):
                if cost[k, other] < math.inf and _apart_m(fix.state, place_m[k, other]) < _SAME_M:
                    slot = other
            if by_priors + by_readings < cost[k, slot]:
                cost[k, slot] = by_priors + by_readings
                for i in range(3):
                    place_m[k, slot, i] = fix.state[i]


@kernel
def _apart_m(one: Floats, other: Floats) -> float:
    return math.hypot(one[0] - other[0], one[1] - other[1])


@kernel
def _chance(start_m: Floats, end_m: Floats, step_s: float, walls_m: Floats) -> float:
    cost = 0.5 * (_apart_m(start_m, end_m) / (_SLACK_M + SPEED_M_S * step_s)) ** 2
    if cost < JUMP_COST and meets_wall(walls_m, start_m, end_m):
        cost += WALL_COST / (1.0 + step_s * step_s)  # in time, one gets round a wall
    return math.exp(-min(cost, JUMP_COST))


def _infer(
    time_s: Floats,
    cost: Floats,
    place_m: Floats,
    walls_m: Floats,
    causal: bool,
    share: Floats,
    chosen: Ints,
) -> None:
    """Fill in each state's probability, and the states of the likeliest path."""
    fit, step_s = np.exp(-cost), np.diff(time_s)
    chance, came_from = np.empty((cost.shape[1],) * 2), np.zeros(cost.shape, dtype=np.int16)
    share[0] = best = fit[0] / fit[0].sum()
    chosen[0] = best.argmax()
    for k in range(1, len(cost)):
        _chances(place_m[k - 1], place_m[k], fit[k - 1], fit[k], step_s[k - 1], walls_m, chance)
        share[k] = share[k - 1] @ chance * fit[k]
        share[k] /= share[k].sum()
        ways = best[:, None] * chance
        came_from[k], best = ways.argmax(axis=0), ways.max(axis=0) * fit[k]
        best /= best.max()
        chosen[k] = best.argmax()
    ahead = np.ones(cost.shape[1])
    for k in range(0 if causal else len(cost) - 1, 0, -1):
        _chances(place_m[k - 1], place_m[k], fit[k - 1], fit[k], step_s[k - 1], walls_m, chance)
        ahead = chance @ (fit[k] * ahead)
        ahead /= ahead.max()
        share[k - 1] *= ahead / (share[k - 1] @ ahead)
        chosen[k - 1] = came_from[k, chosen[k]]


@kernel
def _chances(
    start_m: Floats,
    end_m: Floats,
    before: Floats,
    after: Floats,
    step_s: float,
    walls_m: Floats,
    out: Floats,
) -> None:
    for i in range(len(before)):
        for j in range(len(after)):
            is_used = before[i] > 0.0 and after[j] > 0.0
            out[i, j] = _chance(start_m[i], end_m[j], step_s, walls_m) if is_used else 0.0
