"""`default` with no survey in rooms that do what real ones do, with the room's terms and without.

python -m tests.benchmarks.real_rooms [ROOM ...] [--plain]
"""

import argparse
from contextlib import ExitStack
from unittest import mock

import numpy as np

from tests.estimation.real_rooms import FOUR, NINE, SIX, RealRoom, scores, stated_error_m

LAYOUTS = [FOUR, SIX, NINE, (5, 4, False)]
FIRST_SEED = 100
# What the room does, and what happens on the walk.
ROOMS = {
    "clean": ({}, {}),
    "batwing": ({"beams": ("batwing",)}, {}),
    "downlight": ({"beams": ("downlight",)}, {}),
    "walls": ({"reflectance": 0.8}, {}),
    "three bounces": ({"reflectance": 0.7, "bounces": 3}, {}),
    "LEDs 10 cm off": ({"off_m": 0.07}, {}),
    "LEDs 20 cm off": ({"off_m": 0.14}, {}),
    "ambient step": ({}, {"ambient": [(200, 450, 0.15)]}),
    "lamps dimmed": ({}, {"dimmed": [(350, None, 0.5)]}),
    "panel, walls, shadows": ({"beams": ("panel",), "reflectance": 0.6}, {"shadows": 0.15}),
}
_WITHOUT = {
    "vlp_assets.estimation.calibrating.calibrate.with_room_terms": lambda fitted, *_: fitted,
    "vlp_assets.estimation.steps.segments.find_steps": lambda *_: [],
}


def run(name, seed, layout):
    """The mean error in m, the share inside the ellipse, and the stated mean error."""
    rng, (room, walk) = np.random.default_rng([seed, 2]), ROOMS[name]
    order, noise = rng.choice([1.0, 1.5, 2.5]), rng.choice([0.001, 0.003, 0.006])
    world = RealRoom.of(seed, layout, order=order, noise=noise, **room)
    path, readings = world.walk(600 + 20 * len(world.stated), **walk)
    located = world.unaided(readings)[1]
    return *scores(located, path), stated_error_m(located)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rooms", nargs="*", default=list(ROOMS))
    parser.add_argument("--plain", action="store_true", help="leave the terms and the steps out")
    options = parser.parse_args(arguments)
    print("| room | mean error | worst room | stated | inside 95% | worst room |")
    print("|---" * 6 + "|")
    with ExitStack() as patches:
        for target, stand_in in _WITHOUT.items() if options.plain else ():
            patches.enter_context(mock.patch(target, stand_in))
        for name in options.rooms:
            runs = [run(name, *each) for each in enumerate(LAYOUTS, FIRST_SEED)]
            error_m, inside, stated_m = np.transpose(runs)
            lengths = [f"{100 * x:.1f}" for x in (error_m.mean(), error_m.max(), stated_m.mean())]
            cells = name, *lengths, f"{inside.mean():.0%}", f"{inside.min():.0%}"
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
