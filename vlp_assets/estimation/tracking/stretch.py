"""The track through one stretch of a recording, short enough to hold in memory."""

from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.estimation.tracking.lasting import Gains, fit_gains
from vlp_assets.estimation.tracking.levels import Levels
from vlp_assets.estimation.tracking.motion import FIRST_NOISE, FIRST_VERTICAL, Motion
from vlp_assets.estimation.tracking.sampling import fill_in, thin
from vlp_assets.estimation.tracking.scene import Epochs, Scene
from vlp_assets.estimation.tracking.search import Path, search
from vlp_assets.estimation.tracking.smoother import Polished, polish, settle

SEARCH_STEP_S = 0.19
LEAST_SEARCH_ERROR = 0.01
OPENING, MEETING_M = 8, 0.3  # epochs, and how near two searches must be to join there
# Rounds of polish after each search. A stretch that follows another starts from what that learned.
FIRST_ROUNDS, LATER_ROUNDS = (5, 7), (6,)


@dataclass(frozen=True)
class Learned:
    """What one stretch hands on to the next."""

    levels: Levels
    gains: Gains
    motion_noise: float = FIRST_NOISE
    vertical: float = FIRST_VERTICAL

    @classmethod
    def nothing(cls, scene: Scene) -> "Learned":
        return cls(Levels.first(scene), Gains.as_calibrated(len(scene.optics.leds)))


def rough_track(scene: Scene, epochs: Epochs, levels: Levels) -> Path:
    rows = thin(epochs.time_s, SEARCH_STEP_S)
    few = epochs.take(rows)
    path = _search(scene, few, levels)
    if len(rows) >= 2 * OPENING:
        _mend_opening(scene, few, levels, path)
    path = fill_in(path, epochs.time_s, rows, causal=False)
    return replace(path, position_m=scene.clip(path.position_m))


def _search(scene: Scene, epochs: Epochs, levels: Levels) -> Path:
    spread = levels.spread(scene, epochs.rss, LEAST_SEARCH_ERROR)
    return search(scene, epochs, spread, levels.shadowing.switch(epochs.time_s), causal=False)


def _mend_opening(scene: Scene, epochs: Epochs, levels: Levels, path: Path) -> None:
    """The first epochs have no past to guide them, so take them from a search backward in time."""
    opening = epochs.take(np.arange(2 * OPENING)[::-1])
    back = _search(scene, opening._replace(time_s=-opening.time_s), levels)
    rows, same_rows = np.arange(OPENING + 1), -1 - np.arange(OPENING + 1)
    apart_m = np.linalg.norm(back.position_m[same_rows[-1]] - path.position_m[OPENING])
    if apart_m < MEETING_M and not back.jumped[same_rows].any():
        path.position_m[rows] = back.position_m[same_rows]
        path.velocity_m_s[rows] = -back.velocity_m_s[same_rows]
        path.covariance_m2[rows] = back.covariance_m2[same_rows]
        path.jumped[rows[1:]] = False


def track_stretch(scene: Scene, epochs: Epochs, before: Learned | None) -> tuple[Polished, Learned]:
    """Search and polish. With nothing learned `before`, do so again with better error levels."""
    start = before or Learned.nothing(scene)
    levels, gains = start.levels.loosened(scene), start.gains
    noise, vertical = np.full(len(epochs.time_s), start.motion_noise), start.vertical
    for turn, rounds in enumerate(LATER_ROUNDS if before else FIRST_ROUNDS):
        evened = epochs.over(gains.factor)
        path = rough_track(scene, evened, levels)
        motion = Motion(noise, vertical, path.jumped)
        global_rounds = 0 if turn or before else 2
        track = polish(scene, evened, levels, motion, path, rounds, global_rounds)
        levels, noise, vertical = track.levels, track.motion.noise, track.motion.vertical
        if turn == 0:
            gains = fit_gains(scene, evened, track, gains.factor, start.gains, is_track=True)
    usual_noise = max(float(noise.mean()), 0.01 * FIRST_NOISE)
    return settle(scene, evened, track), Learned(levels, gains, usual_noise, vertical)
