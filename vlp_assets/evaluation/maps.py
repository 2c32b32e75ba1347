"""DOP over a room's floor, for a level receiver with nothing in its way."""

import math
from collections.abc import Iterator
from statistics import median_low

import numpy as np

from vlp_assets.arrays import Bools, Floats
from vlp_assets.inputs.manifest.models import Campaign
from vlp_assets.optics.channel import RssModel
from vlp_assets.optics.geometry import Room
from vlp_assets.optics.grid import Grid
from vlp_assets.optics.manifest import leds_of

_CHUNK_CELLS = 4096
_ROUND_CELLS = (1, 2, 2.5, 5, 10)


def map_height(campaign: Campaign) -> tuple[float, bool]:
    """The height at which to map a campaign, and whether its fixes must solve for height."""
    if campaign.receiver.height_m is not None:
        return campaign.receiver.height_m, False
    recordings = campaign.recordings
    stated = [each.height_m for each in recordings if each.height_m is not None]
    located = [each for each in recordings if each.role in ("track", "points")] or recordings
    solved = not located or any(each.height_m is None for each in located)
    if stated:
        return median_low(stated), solved
    floor_m, ceiling_m = campaign.room.min_m[2], campaign.room.max_m[2]
    back_m = min(1.0, (ceiling_m - floor_m) / 2)
    # A metre from the side opposite the LEDs. They tell which also where only attitudes turn it.
    shine_up = leds_of(campaign.leds).direction[:, 2].mean() > 0.5
    return (ceiling_m - back_m if shine_up else floor_m + back_m), True


def floor_grid(room: Room, height_m: float, cells: int, cell_m: float | None = None) -> Grid:
    """A level grid with at most about `cells` cells of a round size, unless that is given."""
    if cell_m is None:
        exact_m = math.sqrt(np.prod((room.max_m - room.min_m)[:2]) / cells)
        power = 10.0 ** math.floor(math.log10(exact_m))
        cell_m = next(power * digit for digit in _ROUND_CELLS if power * digit >= exact_m - 1e-12)
    return Grid.covering(room, cell_m, (height_m,))


def lit_cells(model: RssModel, grid: Grid, least_rss: Floats) -> Iterator[tuple[Floats, Bools]]:
    """A few thousand cell centres at a time, and which LEDs give each more than their least."""
    centres_m = grid.centres()
    for start in range(0, len(centres_m), _CHUNK_CELLS):
        position_m = centres_m[start : start + _CHUNK_CELLS]
        yield position_m, model.rss(position_m) > least_rss
