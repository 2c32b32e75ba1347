"""What each part of `default` is worth: its error and coverage with that part taken out.

python -m tests.benchmarks.tracker_ablation [ROOMS]
"""

import sys
from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from vlp_assets.estimation.tracking.shadows import Shadowing

from tests.estimation.tracking.rooms import make_case
from vlp_assets.estimation.tracking import learning, levels, smoother, stretch, track
from vlp_assets.estimation.tracking.motion import Motion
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

_learn_motion, _switch, _polish = Motion.learn, Shadowing.switch, stretch.polish


def _unpolished(scene, epochs, known, motion, path, *rounds):
    polished = _polish(scene, epochs, known, motion, path, *rounds)
    return replace(polished, position_m=path.position_m, covariance_m2=path.covariance_m2)


def _unsettled(scene, epochs, polished):
    return polished


PATCHES = {
    "nothing": nullcontext(),
    "the smoother": patch.multiple(stretch, polish=_unpolished, settle=_unsettled),
    "shadows": patch.object(Shadowing, "switch", lambda _, t: np.full((len(t), 2), 1e-30)),
    "their memory": patch.object(
        Shadowing, "switch", lambda s, t: _switch(replace(s, memory_s=0), t)
    ),
    "dimming": patch.object(levels, "FIRST_DIMMING", 1e-5),
    "learned error levels": patch.object(smoother, "learn_levels", lambda known, *_: known),
    "a level for each LED": patch.multiple(learning, NOISE_POOL=1e9, OWN_POOL=1e9),
    "local motion noise": patch.object(
        Motion, "learn", lambda m, s, locally: _learn_motion(m, s, False)
    ),
    "gain and tilt": patch.multiple(learning, MOST_GAIN=1e-5, MOST_TILT_RAD=1e-5),
    "fitted LED gains": patch.object(stretch, "fit_gains", lambda *given, is_track: given[-1]),
    "the second search": patch.object(stretch, "FIRST_ROUNDS", (sum(stretch.FIRST_ROUNDS),)),
    "the last pass": patch.object(stretch, "settle", _unsettled),
    "lasting covariance": patch.object(track, "lasting_covariance", lambda *_: 0.0),
}
WITHHELD = {"censoring": {"floor": None}, "thinning": {"window_s": None}}


def cell(cases, **withheld):
    """The geometric mean of the rooms' mean errors in cm, and the share inside the ellipse."""
    found = [(case, estimate(replace(case.readings, **withheld), case.site)) for case in cases]
    error_m = np.exp(np.mean([np.log(case.errors(one).mean()) for case, one in found]))
    return (
        f"{100 * error_m:.2f} / {100 * np.mean([case.inside_95(one) for case, one in found]):.0f}"
    )


def main(rooms=16):
    seeds = range(FIRST_SEED, FIRST_SEED + rooms)
    scenes = [[make_case(seed, **options) for seed in seeds] for options in SCENES.values()]
    print("| without |", " | ".join(SCENES), "|")
    print("|---" * (len(SCENES) + 1) + "|")
    for part in [*PATCHES, *WITHHELD]:
        with PATCHES.get(part, nullcontext()):
            cells = [cell(cases, **WITHHELD.get(part, {})) for cases in scenes]
        print("|", " | ".join([part, *cells]), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
