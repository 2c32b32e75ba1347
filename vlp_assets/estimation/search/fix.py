"""One epoch's robust fix, and the places from which a global one starts."""

import math
from typing import NamedTuple

import numpy as np

from vlp_assets.arrays import Floats, Ints, kernel
from vlp_assets.estimation.epochs import Epochs
from vlp_assets.estimation.light import LIGHT_COLUMNS, Optics, light_at
from vlp_assets.estimation.likelihood import limit_of, lit_reading, shadowed_reading
from vlp_assets.estimation.lit_room import Cells

# What a fix finds: x, y, z, the receiver's log gain, and its lean along the two axes across it.
UNKNOWNS = 6
GAIN, TILT = 3, 4
RSS = GAIN  # the slope for the log gain is the RSS itself
MOST_ITERATIONS = 25
MOST_STEP_M = 0.7
NEAR_M = 1.5  # of `Epochs.near_m`: places that look alike lie further apart
_ELSEWHERE = 100.0  # the score of a cell beyond that


class Spread(NamedTuple):
    """All of an epoch's errors, taken as new in each epoch."""

    absolute: Floats  # (N or 1, L) sd of the part that does not follow the RSS
    relative: float  # sd of the part that does, as a share
    gain: float
    tilt_rad: float


class Fix(NamedTuple):
    """What `refine` reads and writes; made once and used for every epoch."""

    leds: Ints  # (L,) in: all of them
    prior_m: Floats  # (3,) in
    prior_cov: Floats  # (3, 3) in
    shadow_prior: Floats  # (L,) in: the chance that each LED is in shadow
    state: Floats  # (UNKNOWNS,) in: the start; out: the fix
    cov: Floats  # (UNKNOWNS, UNKNOWNS) out
    shadow: Floats  # (L,) out
    slopes: Floats  # (L, UNKNOWNS) the rest is working space
    prior_info: Floats
    vectors: Floats
    compressed: Floats
    scratch: Floats
    light: Floats

    @classmethod
    def empty(cls, leds: int) -> "Fix":
        n = UNKNOWNS
        shapes = [3, (3, 3), leds, n, (n, n), leds]
        working = [(leds, n), (3, 3), (5, n), (2, leds), (2, 3, 3), (leds, LIGHT_COLUMNS)]
        return cls(np.arange(leds), *(np.zeros(shape) for shape in shapes + working))


@kernel(inline="always")
def copy_into(target: Floats, source: Floats) -> None:
    """Slice assignment for vectors, which numba takes seconds to compile."""
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def predict(optics: Optics, epochs: Epochs, k: int, fix: Fix) -> None:
    """Fill `fix.slopes` with each LED's change of RSS for each unknown of `fix.state`."""
    state, slopes, light, normal = fix.state, fix.slopes, fix.light, fix.vectors[4]
    one, two = (optics.depth + 1) % 3, (optics.depth + 2) % 3
    copy_into(normal, epochs.normal[k])
    normal[one] += state[TILT]
    normal[two] += state[TILT + 1]
    shrink = 1.0 / math.sqrt(normal[0] ** 2 + normal[1] ** 2 + normal[2] ** 2)
    for i in range(3):
        normal[i] *= shrink
    light_at(optics, fix.leds, state, normal, epochs.rss[k], epochs.floor, light)
    gain = math.exp(state[GAIN])
    for led in range(len(light)):
        for i in range(3):
            slopes[led, i] = gain * light[led, 1 + i] * (optics.high_m[i] > optics.low_m[i])
        slopes[led, RSS] = gain * max(light[led, 0], 0.0)
        slopes[led, TILT] = gain * shrink * light[led, 4 + one]
        slopes[led, TILT + 1] = gain * shrink * light[led, 4 + two]


@kernel
def invert(matrix: Floats) -> float:
    """Invert a small positive definite matrix in place. Returns its log determinant."""
    n, determinant = len(matrix), 1.0
    for p in range(n):
        pivot = max(matrix[p, p], 1e-12)
        determinant *= pivot
        matrix[p, p] = 1.0
        scale = 1.0 / pivot
        for j in range(n):
            matrix[p, j] *= scale
        for i in range(n):
            if i != p:
                factor = matrix[i, p]
                matrix[i, p] = 0.0
                for j in range(n):
                    matrix[i, j] -= factor * matrix[p, j]
    return math.log(determinant)


@kernel
def refine(
    optics: Optics, epochs: Epochs, k: int, spread: Spread, fix: Fix, reach_m: float
) -> tuple[float, float, float]:
    """Move `fix.state` to the nearest best fit to epoch k, by reweighted Gauss-Newton.

    The start may be `reach_m` off, so the first steps forgive the residuals that this explains.
    RSS is compressed by asinh, which evens out its errors and is near linear in position.
    Returns minus the log evidence, and the worst residual that no shadow explains.
    """
    state, info, slopes, prior_info = fix.state, fix.cov, fix.slopes, fix.prior_info
    pull, step, last, row = fix.vectors[0], fix.vectors[1], fix.vectors[2], fix.vectors[3]
    shadow, shadow_prior, compressed = fix.shadow, fix.shadow_prior, fix.compressed
    prior_m, low_m, high_m = fix.prior_m, optics.low_m, optics.high_m
    readings, relative = epochs.rss[k], spread.relative
    absolute = spread.absolute[k % len(spread.absolute)]
    for i in range(3):
        copy_into(prior_info[i], fix.prior_cov[i])
    prior_volume = invert(prior_info) + 2.0 * math.log(spread.gain * spread.tilt_rad**2)
    for led in range(len(readings)):
        ratio = relative * min(max(readings[led], epochs.floor), epochs.ceiling) / absolute[led]
        compressed[0, led] = math.asinh(ratio) / relative
        compressed[1, led] = absolute[led] * math.sqrt(1.0 + ratio * ratio)

    slack, last_cost, cost, volume, worst = reach_m * reach_m, math.inf, 0.0, 0.0, 0.0
    by_priors = 0.0
    for iteration in range(MOST_ITERATIONS):
        predict(optics, epochs, k, fix)
        cost = worst = 0.0
        for i in range(UNKNOWNS):
            pull[i] = 0.0
            for j in range(UNKNOWNS):
                info[i, j] = 0.0
        for i in range(3):
            for j in range(3):
                info[i, j] = prior_info[i, j]
                pull[i] += prior_info[i, j] * (prior_m[j] - state[j])
            cost += 0.5 * pull[i] * (prior_m[i] - state[i])
        for i in range(GAIN, UNKNOWNS):
            info[i, i] = 1.0 / (spread.tilt_rad if i >= TILT else spread.gain) ** 2
            pull[i] = -info[i, i] * state[i]
            cost -= 0.5 * pull[i] * state[i]

        by_priors = cost
        for led in range(len(readings)):
            rss, predicted, chance = readings[led], slopes[led, RSS], shadow_prior[led]
            shadow[led] = chance
            if math.isnan(rss):
                continue
            ratio = relative * predicted / absolute[led]
            root = math.sqrt(1.0 + ratio * ratio)
            scale = 1.0 / (absolute[led] * root)
            for i in range(UNKNOWNS):
                row[i] = slopes[led, i] * scale
            sd = math.sqrt(1.0 + slack * (row[0] ** 2 + row[1] ** 2 + row[2] ** 2))
            residual = (compressed[0, led] - math.log(ratio + root) / relative) / sd
            limit = limit_of(rss, epochs.floor, epochs.ceiling)
            lit, push, weight = lit_reading(residual, limit)
            dark = chance * shadowed_reading(
                rss, predicted, absolute[led], residual, sd * compressed[1, led], limit
            )
            either = (1.0 - chance) * lit + dark
            shadow[led] = dark / either
            cost -= math.log(either)
            if shadow[led] < 0.5 and residual * limit >= 0.0:
                worst = max(worst, abs(residual))
            push *= (1.0 - shadow[led]) / sd
            weight *= (1.0 - shadow[led]) / (sd * sd)
            for i in range(UNKNOWNS):
                pull[i] += push * row[i]
                for j in range(UNKNOWNS):
                    info[i, j] += weight * row[i] * row[j]

        if cost > last_cost + 0.02 and iteration < MOST_ITERATIONS - 1:
            for i in range(UNKNOWNS):
                state[i] = 0.5 * (state[i] + last[i])
            continue
        volume = invert(info)
        for i in range(UNKNOWNS):
            step[i] = 0.0
            for j in range(UNKNOWNS):
                step[i] += info[i, j] * pull[j]
        for i in range(3):  # against a wall, the other unknowns make up for the part cut off
            excess = state[i] + step[i] - min(max(state[i] + step[i], low_m[i]), high_m[i])
            if excess != 0.0:
                for j in range(UNKNOWNS):
                    step[j] -= excess * info[j, i] / info[i, i]
        length = math.sqrt(step[0] ** 2 + step[1] ** 2 + step[2] ** 2)
        scale, progress = min(1.0, MOST_STEP_M / (length + 1e-12)), 0.0
        for i in range(UNKNOWNS):
            last[i] = state[i]
            state[i] += scale * step[i]
            progress += step[i] * pull[i]
        for i in range(3):
            state[i] = min(max(state[i], low_m[i]), high_m[i])
        if slack > 0.0:
            slack = min(0.1 * slack, 0.25 * length * length) if iteration < 2 else 0.0
            slack = slack if slack > 1e-4 else 0.0
        elif progress < 0.05:
            break
        else:
            last_cost = cost
    return by_priors + 0.5 * (volume + prior_volume), cost - by_priors, worst


@kernel
def anywhere(optics: Optics, fix: Fix) -> None:
    """Give `fix` a prior so wide that it only keeps the fit from running away."""
    for i in range(3):
        fix.prior_m[i] = 0.5 * (optics.low_m[i] + optics.high_m[i])
        for j in range(3):
            fix.prior_cov[i, j] = 0.0
        fix.prior_cov[i, i] = max(0.5 * (optics.high_m[i] - optics.low_m[i]), 0.01) ** 2


@kernel(inline="always")
def is_near(places_m: Floats, row: int, near_m: Floats) -> bool:
    """In the plan. Any place is near NaN."""
    return not (places_m[row, 0] - near_m[0]) ** 2 + (places_m[row, 1] - near_m[1]) ** 2 > NEAR_M**2


@kernel
def score_cells(cells: Cells, epochs: Epochs, k: int, spread: Spread, scores: Floats) -> None:
    """Each cell's misfit to epoch k. Too little light costs at most what a shadow does."""
    readings, absolute = epochs.rss[k], spread.absolute[k % len(spread.absolute)]
    table, variance = cells.rss, cells.variance
    share = max(spread.relative, 0.08) ** 2 + spread.gain**2 + spread.tilt_rad**2
    near_m, position_m, is_open = (
        epochs.near_m[k],
        cells.position_m,
        math.isnan(epochs.near_m[k, 0]),
    )
    for c in range(len(scores)):
        scores[c] = 0.0 if is_open or is_near(position_m, c, near_m) else _ELSEWHERE
    for led in range(len(readings)):
        rss = readings[led]
        if math.isnan(rss):
            continue
        noise = absolute[led] ** 2
        most_over = 0.0 if rss <= epochs.floor else 60.0
        most_under = 0.0 if rss >= epochs.ceiling else 4.0
        predicted, within = table[led], variance[led]
        for c in range(len(scores)):
            gap = rss - predicted[c]
            misfit = 0.5 * gap * gap / (noise + within[c] + share * abs(rss) * predicted[c])
            scores[c] += min(misfit, most_over if gap > 0.0 else most_under)


@kernel
def next_start(cells: Cells, scores: Floats, state: Floats) -> float:
    """Put the best cell into `state`, and strike it and its neighbours off. Returns its score."""
    best, position = 0, cells.position_m
    for c in range(len(scores)):
        if scores[c] < scores[best]:
            best = c
    score = scores[best]
    for i in range(UNKNOWNS):
        state[i] = position[best, i] if i < 3 else 0.0
    x, y, z, near = state[0], state[1], state[2], (2.1 * cells.side_m) ** 2
    for c in range(len(scores)):
        if (position[c, 0] - x) ** 2 + (position[c, 1] - y) ** 2 + (position[c, 2] - z) ** 2 < near:
            scores[c] = math.inf
    return score
