"""Where a layout gives a fix and how good: as it is, with one LED less, and with one more."""

from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.evaluation.dop import axis_variances
from vlp_assets.evaluation.maps import floor_grid
from vlp_assets.evaluation.planning.setup import Setup
from vlp_assets.methods.fixes.facing import depth_axis
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds
from vlp_assets.optics.grid import Grid

_CANDIDATES = 600
_CHUNK_READINGS = 1 << 17
# Past this a bound is no longer the error of a fix, which by then is of no use.
WORST_BOUND_M = 1.0


@dataclass(frozen=True)
class ExtraLed:
    """What one more LED, like the others and facing the receiver, would do at each place."""

    grid: Grid
    # By cell, the share that it takes off the mean HDOP. For LEDs on a wall, the cells along it
    # hold that of their best height, and the rest NaN.
    improvement: Floats
    position_m: Floats  # (3,) the best place


def hdop_map(setup: Setup) -> Floats:
    """(N,) HDOP at the grid's centres, with equal noise on all LEDs; NaN where there is no fix."""
    return _hdop(setup, _total_information(setup))


def hdop_with_each_blocked(setup: Setup) -> Floats:
    """(N, C) HDOP with each signal left out in turn."""
    parts = []
    for position_m in _chunks(setup.grid.centres(), len(setup.channel.signals)):
        each = _information(setup, setup.channel, position_m)
        # Sums from either end: taking a bright LED off the total would leave its rounding error.
        others = np.zeros_like(each)
        others[:, 1:] += np.cumsum(each[:, :-1], axis=1)
        others[:, :-1] += np.cumsum(each[:, :0:-1], axis=1)[:, ::-1]
        parts.append(_hdop(setup, others))
    return np.concatenate(parts)


def best_extra_led(setup: Setup) -> ExtraLed | None:
    """None where no one LED helps: when two more are needed for any fix at all."""
    grid, places_m, cell = _candidate_places(setup)
    centres_m, total = setup.grid.centres(), _total_information(setup)
    candidates = _like_the_others(setup, places_m)
    chunks = zip(*(_chunks(a, len(candidates.leds)) for a in (centres_m, total)), strict=True)
    after = np.concatenate(
        [_hdop(setup, known[:, None] + _information(setup, candidates, at)) for at, known in chunks]
    )
    if np.isnan(after).all():
        return None
    before = _hdop(setup, total)
    # A cell without a fix counts as a very poor one, so that one figure weighs both.
    worst = 10 * float(np.nanmedian(after if np.isnan(before).all() else before))
    improvement = 1 - np.fmin(after, worst).mean(axis=0) / np.fmin(before, worst).mean()
    by_cell = np.full(len(grid.centres()), np.nan)
    np.fmax.at(by_cell, cell, improvement)
    return ExtraLed(grid, by_cell, places_m[np.argmax(improvement)])


def _candidate_places(setup: Setup) -> tuple[Grid, Floats, Ints]:
    """A floor grid, places in the plane of the LEDs, and the cell that each lies over."""
    room, middle_m = setup.room, np.median(setup.channel.leds.position_m, axis=0)
    grid = floor_grid(room, float(middle_m[2]), _CANDIDATES)
    axis, _ = depth_axis(setup.channel.facing)
    if axis == 2:
        return grid, grid.centres(), np.arange(len(grid.centres()))
    off_m = np.abs(grid.centres()[:, axis] - middle_m[axis])
    along = np.flatnonzero(off_m == off_m.min())
    heights = max(_CANDIDATES // len(along), 2)
    cell = np.repeat(along, heights)
    places_m = grid.centres()[cell]
    places_m[:, axis] = middle_m[axis]
    shares = np.tile((np.arange(heights) + 0.5) / heights, len(along))
    places_m[:, 2] = room.min_m[2] + shares * (room.max_m[2] - room.min_m[2])
    return grid, places_m, cell


def with_extra_led(setup: Setup, position_m: Floats) -> Setup:
    old, new = setup.channel, _like_the_others(setup, position_m[None])
    leds = Leds(
        (*old.leds.ids, "new"),
        np.vstack([old.leds.position_m, new.leds.position_m]),
        np.vstack([old.leds.direction, new.leds.direction]),
        (*old.leds.access_points, "new"),
        old.leds.channels and (*old.leds.channels, "new"),
    )
    gain, order = np.append(old.gain, new.gain), np.append(old.order, new.order)
    return replace(setup, channel=replace(old, leds=leds, gain=gain, order=order))


def _like_the_others(setup: Setup, position_m: Floats) -> Channel:
    channel, ones = setup.channel, np.ones(len(position_m))
    gain, order = np.median(channel.gain) * ones, np.median(channel.order) * ones
    axis, way = depth_axis(channel.facing)
    leds = replace(Leds.facing_down(position_m), direction=np.outer(ones, -way * np.eye(3)[axis]))
    return replace(channel, leds=leds, gain=gain, order=order)


def _chunks(values: Floats, leds: int) -> list[Floats]:
    return np.array_split(values, len(values) * leds // _CHUNK_READINGS + 1)


def _total_information(setup: Setup) -> Floats:
    chunks = _chunks(setup.grid.centres(), len(setup.channel.signals))
    return np.concatenate([_information(setup, setup.channel, at).sum(axis=1) for at in chunks])


def _information(setup: Setup, channel: Channel, position_m: Floats) -> Floats:
    """(N, L, k, k) what each LED tells of the k coordinates, at a noise of 1."""
    slope = channel.jacobian(position_m)[:, :, : 3 if setup.solve_height else 2]
    slope = np.where(setup.usable(channel.rss(position_m))[:, :, None], slope, 0.0)
    return slope[:, :, :, None] * slope[:, :, None, :]


def _hdop(setup: Setup, information: Floats) -> Floats:
    hdop = np.sqrt(axis_variances(information)[..., :2].sum(axis=-1))
    return np.where(hdop * (setup.noise or 0.0) <= WORST_BOUND_M, hdop, np.nan)
