"""Where LEDs share signals, a sample fits several places. Its recording's path says which."""

from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.calibrating.districts import usual_leds
from vlp_assets.estimation.calibrating.pool import Pool, merged
from vlp_assets.estimation.calibrating.samples import Samples, reachable
from vlp_assets.estimation.calibrating.starts import guess
from vlp_assets.estimation.epochs import Epochs
from vlp_assets.estimation.lit_room import LitRoom
from vlp_assets.estimation.readings import Readings
from vlp_assets.estimation.search.fix import Spread
from vlp_assets.estimation.search.look_alikes import Way, follow
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Room

_FIRST_ERROR, _LEAST_ERROR = 0.3, 0.05  # as shares of a reading
_STRAY = 0.1  # of that share of a strong reading, is added to every one
_GAIN, _TILT_RAD = 0.05, 0.04
_APART_S = 1e3  # between unrelated points


def along_paths(
    unplaced: list[Pool], placed: list[Pool], room: Room, given: Channel
) -> tuple[list[Pool], float]:
    """With `near_m`, and the share of the samples that another path would suit as well.

    All LEDs are taken to be alike. Gains that were fitted along one path would vouch for it.
    """
    pool = merged(placed + unplaced)
    if pool is None:
        return unplaced, 0.0
    channel, error = given, _LEAST_ERROR
    if np.isnan(given.gain + given.order).any():
        first = guess(pool.lit.at_most(1000), room, given).channel
        pool = merged(placed + _followed(unplaced, room, first, _FIRST_ERROR)[0]) or pool
        channel, error = usual_leds(pool.lit, room, given)
    return _followed(unplaced, room, channel, max(error, _LEAST_ERROR))


def _followed(
    pools: list[Pool], room: Room, channel: Channel, error: float
) -> tuple[list[Pool], float]:
    rooms, followed, ambiguous = dict[float | None, LitRoom](), [], []
    for pool in pools:
        stated_m = pool.lit.known_m[0, 2] if len(pool.lit) else np.nan
        height_m = None if np.isnan(stated_m) else float(stated_m)
        if height_m not in rooms:
            known = Calibration(channel, np.zeros(len(channel.signals)))
            rooms[height_m] = LitRoom.of(reachable(room, channel), height_m, known)
        way = _way(pool.lit, rooms[height_m], error)
        read, lit = (replace(each, near_m=np.array(way.near_m)) for each in (pool.read, pool.lit))
        followed.append(replace(pool, read=read, lit=lit))
        ambiguous.append(way.ambiguous)
    return followed, float(np.concatenate(ambiguous).mean())


def _way(samples: Samples, room: LitRoom, error: float) -> Way:
    def spread_of(rss: Floats) -> Spread:
        return Spread(
            np.full((1, room.signals), _STRAY * error * samples.peak), error, _GAIN, _TILT_RAD
        )

    time_s = np.where(np.isnan(samples.time_s), _APART_S * np.arange(len(samples)), samples.time_s)
    readings = Readings(
        time_s, samples.evened, normal=samples.normal, direction=room.lamps.start.facing
    )
    epochs = Epochs.of(readings)._replace(floor=samples.floor, ceiling=samples.ceiling)
    return follow(room, epochs, spread_of, causal=False)
