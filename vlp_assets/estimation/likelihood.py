"""How likely one reading is: lit, thrown off by a glitch, shadowed, or cut off at a limit."""

import math

from vlp_assets.arrays import kernel

GLITCH_SHARE = 0.01  # of lit readings, which follow a Cauchy law instead of the normal one
GLITCH_WIDTH = 3.0  # its half-width, in standard deviations
# Shadows are total, mild, of any depth, or of any order of magnitude, in these shares.
TOTAL_SHARE, MILD_SHARE, EVEN_SHARE, DEEP_SHARE = 0.2, 0.3, 0.25, 0.25
MILD_LOSS = 0.3  # of the light
LOG_RANGE = 4.6  # from all the light down to a hundredth
_NORMAL = 1.0 / math.sqrt(2.0 * math.pi)
_TINY = 1e-30


@kernel
def lit_reading(residual: float, limit: int) -> tuple[float, float, float]:
    """The likelihood of a residual in standard deviations, its pull and its weight.

    `limit` is -1 for a reading at the floor, 1 at the ceiling, else 0. The pull is the slope
    of the log likelihood along the prediction. A plain normal reading has pull `residual` and
    weight 1.
    """
    squared = residual * residual
    bell = _NORMAL * math.exp(-0.5 * squared) if squared < 200.0 else 0.0
    spread = GLITCH_WIDTH * GLITCH_WIDTH + squared
    tail = GLITCH_SHARE * GLITCH_WIDTH / (math.pi * spread)
    if limit == 0:
        density = (1.0 - GLITCH_SHARE) * bell + tail
        weight = (density - tail + tail * 2.0 / spread) / density
        return density, weight * residual, weight
    inside = -limit * residual  # how far the prediction lies on the side that the limit allows
    chance = (1.0 - GLITCH_SHARE) * 0.5 * math.erfc(-inside / math.sqrt(2.0))
    chance += GLITCH_SHARE * (0.5 + math.atan(inside / GLITCH_WIDTH) / math.pi)
    push = ((1.0 - GLITCH_SHARE) * bell + tail) / max(chance, _TINY)
    weight = max(push * (push + inside), push / (1.0 + abs(inside)))
    return chance, limit * push, min(weight, 1.0)


@kernel
def shadowed_reading(
    rss: float, predicted: float, noise_sd: float, residual: float, sd: float, limit: int
) -> float:
    """The likelihood of a reading in shadow, on the scale of `lit_reading` with the same `sd`."""
    if limit > 0:
        return _TINY
    if limit < 0:
        return TOTAL_SHARE + (1.0 - TOTAL_SHARE) * min(abs(rss) / (predicted + noise_sd), 1.0)
    width = MILD_LOSS * predicted + noise_sd
    loss = (max(predicted - rss, 0.0) / width) ** 2
    density = MILD_SHARE * 0.9 / (width * (1.0 + loss * loss))  # 0.9 makes its area one
    density += EVEN_SHARE / (predicted + 2.5 * noise_sd)
    density += DEEP_SHARE / (LOG_RANGE * (abs(rss) + noise_sd + 0.01 * predicted))
    darkness = (rss / noise_sd) ** 2
    if darkness < 40.0:
        bell = math.exp(-0.5 * darkness)
        density = density * (bell if rss < 0.0 else 1.0) + TOTAL_SHARE * _NORMAL * bell / noise_sd
    if residual > 0.0:  # a shadow never adds light
        density *= math.exp(-0.5 * min(residual * residual, 100.0))
    return density * sd + _TINY


@kernel
def limit_of(rss: float, floor: float, ceiling: float) -> int:
    return -1 if rss <= floor else 1 if rss >= ceiling else 0
