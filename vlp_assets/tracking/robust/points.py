"""Unrelated points. Each is located alone; only the error levels are learned from them all."""

from dataclasses import replace

import numpy as np

from vlp_assets.tracking.robust.fix import Spread
from vlp_assets.tracking.robust.levels import Levels
from vlp_assets.tracking.robust.modes import Modes, find_modes
from vlp_assets.tracking.robust.motion import Motion
from vlp_assets.tracking.robust.scene import RSS, Epochs, Scene, linearise
from vlp_assets.tracking.robust.search import Path
from vlp_assets.tracking.robust.shadows import Shadowing
from vlp_assets.tracking.robust.smoother import polish

ROUNDS = 8


def learn_from_points(scene: Scene, epochs: Epochs) -> Levels:
    levels = replace(Levels.first(scene), shadowing=Shadowing(memory_s=0.0))
    modes = find_modes(scene, epochs, levels.spread(scene, epochs.rss), levels.shadowing.share)
    position = modes.best(modes.state)[:, :3]
    apart = np.ones(len(position), dtype=bool)
    path = Path(position, np.zeros_like(position), modes.best(modes.covariance_m2), apart)
    motion = Motion(np.zeros(len(position)), 1.0, apart)
    return polish(scene, epochs, levels, motion, path, ROUNDS, is_track=False).levels


def locate_points(scene: Scene, epochs: Epochs, levels: Levels) -> Modes:
    """Fit twice, since the calibration's errors depend on where the point turns out to be."""
    spread = levels.spread(scene, epochs.rss)
    modes = find_modes(scene, epochs, spread, levels.shadowing.share)
    state = modes.best(modes.state)
    rss = linearise(scene.optics, state, epochs.normal)[:, :, RSS]
    noise = levels.noise_variance(scene, rss)
    total = noise + scene.declared.own_variance(state[:, :3]) + levels.extra_variance(scene, rss)
    relative = max(0.5 * spread.relative, 1e-3)
    absolute = np.sqrt(np.maximum(total - (relative * rss) ** 2, levels.noise))
    spread = Spread(absolute, relative, spread.gain, spread.tilt_rad)
    return find_modes(scene, epochs, spread, levels.shadowing.share)
