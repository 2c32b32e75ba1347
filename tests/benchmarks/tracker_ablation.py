"""What each part of `default` and each sensor is worth: the error and coverage without it.

python -m tests.benchmarks.tracker_ablation [ROOMS] [--only parts|sensors]

A cell is the geometric mean of the rooms' mean horizontal errors in cm, and the percentage of true
positions inside the 95% ellipse. The row in darkness scores the dark epochs alone.
"""

import argparse
from dataclasses import replace

import numpy as np

from tests.estimation.sensors.rigs import SENSORS, make_rig
from tests.estimation.tracking.rooms import make_case
from vlp_assets.estimation.settings import DEFAULTS
from vlp_assets.methods.default import estimate

FIRST_SEED = 1000  # none of these rooms was used to choose a default
HANDHELD = {"rate_hz": 5, "solve_height": True, "grid": (3, 2)}
SCENES = {
    "clean": {},
    "shadows": {"faults": ["shadows"]},
    "someone close": {"faults": ["crowd", "model"], "rate_hz": 10},
    "tilt, drift": {"faults": ["tilt", "drift"]},
    "model error": {"faults": ["model"]},
    "wrong gains": {"faults": ["gains"]},
    "one LED fades": {"faults": ["fading"]},
    "floor, overlap": {"faults": ["floor", "overlap"], "rate_hz": 25},
    "handheld, 3-D": {"faults": ["handheld", "tilt", "model", "gains"], **HANDHELD},
}

NO_SD = 1e-5  # a variance of exactly 0 cannot be inverted
CHANGES = {
    "nothing": {},
    "shadows": {"shadow_share": 0.0},
    "their memory": {"shadow_memory_s": 0.0},
    "dimming": {"first_dimming": NO_SD, "most_dimming": NO_SD},
    "learned error levels": {"learns_levels": False},
    "a level for each LED": {"noise_pooling": 1e9, "own_pooling": 1e9},
    "local motion noise": {"motion_window": 1e9},
    "gain and tilt": dict.fromkeys(
        ("first_gain", "most_gain", "first_tilt_rad", "most_tilt_rad"), NO_SD
    ),
    "fitted LED gains": {"gain_errors": (NO_SD,), "gain_error_costs": (0.0,)},
    "the second search and those gains": {"first_rounds": (sum(DEFAULTS.first_rounds),)},
    "travel lean": {"travel_lean_rad": 0.0},
    "steady errors": {"steady_share": 0.0},
}
WITHHELD = {"censoring": {"floor": None}, "thinning": {"window_s": None}}

RIGS = ("wheeled", "carried", "flying")
DARK_FROM_S, DARK_S = 15.0, 4.0


def score(case, settings=DEFAULTS, epochs=slice(None)):
    found = estimate(case.readings, case.site, settings)
    return case.errors(found)[epochs].mean(), case.inside_95(found)[epochs].mean()


def cell(scores):
    error_m, inside = np.transpose(scores)
    return f"{100 * np.exp(np.log(error_m).mean()):.2f} / {100 * inside.mean():.0f}"


def print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def print_head(*cells):
    print_row(*cells)
    print("|---" * len(cells) + "|")


def parts_table(seeds):
    scenes = [[make_case(seed, **options) for seed in seeds] for options in SCENES.values()]
    print_head("without", *SCENES)
    for part in [*CHANGES, *WITHHELD]:
        settings, withheld = replace(DEFAULTS, **CHANGES.get(part, {})), WITHHELD.get(part, {})
        scores = [
            [score(case.with_readings(**withheld), settings) for case in cases] for cases in scenes
        ]
        print_row(part, *map(cell, scores))


def cell_with(rigs, *sensors):
    """Empty for a kind of rig that lacks one of them."""
    if any(getattr(rigs[0].readings, name) is None for name in sensors):
        return ""
    return cell([score(rig.only(*sensors)) for rig in rigs])


def cell_in_darkness(rigs):
    darkened = [rig.darkened(DARK_FROM_S, DARK_S) for rig in rigs]
    return cell([score(rig, epochs=dark) for rig, dark in darkened])


def sensors_table(seeds):
    kinds = [[make_rig(seed, kind) for seed in seeds] for kind in RIGS]
    print_head("with", *RIGS)
    print_row("the light alone", *map(cell_with, kinds))
    for name in SENSORS:
        print_row(f"`{name}`", *(cell_with(rigs, name) for rigs in kinds))
    print_row("all its sensors", *(cell([score(rig) for rig in rigs]) for rigs in kinds))
    print_row(f"all, in {DARK_S:g} s of darkness", *map(cell_in_darkness, kinds))


TABLES = {"parts": parts_table, "sensors": sensors_table}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rooms", type=int, nargs="?", default=16)
    parser.add_argument("--only", choices=list(TABLES))
    options = parser.parse_args()
    for name in [options.only] if options.only else TABLES:
        TABLES[name](range(FIRST_SEED, FIRST_SEED + options.rooms))
        print()


if __name__ == "__main__":
    main()
