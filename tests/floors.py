"""Halls and rooms whose LEDs share channels, as scenarios."""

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


def two_rooms(**changes):
    """Eight lamps on six tones, and a wall with a door."""
    tones_hz = {1: 1000, 2: 1730, 3: 2410, 4: 3190, 5: 3830, 6: 4570}
    places_m = [(x + dx, y, CEILING_M) for dx in (0, 5) for y in (1.2, 3.8) for x in (1.3, 3.7)]
    lamps = [
        {"id": f"L{k + 1}", "position_m": place_m, "gain": 90 + 3 * k, "order": 1.3}
        | {"channel": f"C{n}", "frequency_hz": tones_hz[n]}
        for k, (place_m, n) in enumerate(zip(places_m, (1, 2, 3, 4, 5, 3, 6, 1), strict=True))
    ]
    rest = {"kind": "still", "points_m": [[2.0, 2.3]], "duration_s": 5}
    walk = {"kind": "waypoints", "duration_s": 60, "smooth_s": 0.6}
    return {
        "name": "lab",
        "room": {"max_m": [10, 5, CEILING_M], "walls": [[[5, 0], [5, 2.5]], [[5, 3.9], [5, 5]]]},
        "receiver": {"height_m": HEIGHT_M},
        "lamps": lamps,
        "noise": {"sigma": 0.1},
        "recordings": [
            {"id": "rest", "role": "static", "route": rest, "truth": False},
            {"id": "walk", "role": "track", "route": walk},
        ],
    } | changes


def written(scenario, folder):
    folder.parent.mkdir(parents=True, exist_ok=True)
    folder.with_suffix(".toml").write_text(tomli_w.dumps(scenario))
    return write_campaign(load_scenario(folder.with_suffix(".toml")), folder)
