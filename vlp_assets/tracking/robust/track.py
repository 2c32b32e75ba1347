"""A whole recording's track."""

from dataclasses import replace

import numpy as np

from vlp_assets.tracking.robust.levels import Levels
from vlp_assets.tracking.robust.motion import FIRST_NOISE, Motion
from vlp_assets.tracking.robust.sampling import fill_in, thin
from vlp_assets.tracking.robust.scene import Epochs, Scene
from vlp_assets.tracking.robust.search import Path, search
from vlp_assets.tracking.robust.smoother import Polished, polish

SEARCH_STEP_S = 0.19
ROUNDS = (5, 6)


def rough_track(scene: Scene, epochs: Epochs, levels: Levels) -> Path:
    rows = thin(epochs.time_s, SEARCH_STEP_S)
    few = epochs.take(rows)
    spread = levels.spread(scene, few.rss, least=0.01)
    path = search(scene, few, spread, levels.shadowing.switch(few.time_s), causal=False)
    path = fill_in(path, epochs.time_s, rows, causal=False)
    return replace(path, position_m=scene.clip(path.position_m))


def track_stretch(scene: Scene, epochs: Epochs) -> Polished:
    levels = Levels.first(scene)
    path = rough_track(scene, epochs, levels)
    motion = Motion(np.full(len(epochs.time_s), FIRST_NOISE), 0.2, path.jumped)
    first = polish(scene, epochs, levels, motion, path, ROUNDS[0])
    path = rough_track(scene, epochs, first.levels)
    motion = replace(first.motion, jumped=path.jumped)
    return polish(scene, epochs, first.levels, motion, path, ROUNDS[1], global_rounds=0)
