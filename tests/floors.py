"""Halls of any size whose LEDs share channels, as scenarios."""

import numpy as np
import tomli_w

from vlp_assets.evaluation.planning.channels import assign_channels
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds, Room
from vlp_assets.optics.grid import Grid
from vlp_assets.simulation.loading import load_scenario
from vlp_assets.simulation.writing import write_campaign

PITCH_M, CEILING_M, HEIGHT_M = 2.5, 3.0, 1.0


def hall(columns, rows, channels=16, tile=None, gain_sd=0.1, **changes):
    """A grid of lamps, with planned channels or with a `tile` of them that repeats."""
    cells = np.array([(x, y) for y in range(rows) for x in range(columns)])
    places_m = np.column_stack([(cells + 0.5) * PITCH_M, np.full(len(cells), CEILING_M)])
    room, ones = Room(np.zeros(3), np.array([columns, rows, 0]) * PITCH_M), np.ones(len(cells))
    if tile:
        number = cells % tile @ [1, tile[0]]
    else:
        floor_m = Grid.covering(room, 0.5, (HEIGHT_M,)).centres()
        light = Channel(Leds.facing_down(places_m), ones, ones).rss(floor_m)
        number = assign_channels(light, channels)
    gains = 100 * np.random.default_rng(0).lognormal(0, gain_sd, len(cells))
    lamps = [
        {"id": f"L{k + 1}", "position_m": place.tolist(), "channel": f"C{n + 1}", "gain": gain}
        for k, (place, n, gain) in enumerate(zip(places_m, number, gains, strict=True))
    ]
    walk = {"kind": "waypoints", "duration_s": 60, "smooth_s": 0.8}
    return {
        "name": "hall",
        "room": {"max_m": [*room.max_m[:2].tolist(), CEILING_M]},
        "receiver": {"height_m": HEIGHT_M},
        "lamps": [lamp | {"order": 1.5} for lamp in lamps],
        "noise": {"sigma": 0.05},
        "recordings": [{"id": "walk", "role": "track", "route": walk}],
    } | changes


def written(scenario, folder):
    folder.parent.mkdir(parents=True, exist_ok=True)
    folder.with_suffix(".toml").write_text(tomli_w.dumps(scenario))
    return write_campaign(load_scenario(folder.with_suffix(".toml")), folder)
