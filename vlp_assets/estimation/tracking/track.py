"""A whole recording's track, made one stretch at a time so that memory stays flat."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from vlp_assets.estimation.tracking.ambiguity import check_track
from vlp_assets.estimation.tracking.lasting import lasting_covariance
from vlp_assets.estimation.tracking.located import Located, bounded, brightness_of
from vlp_assets.estimation.tracking.sampling import fill_in, thin
from vlp_assets.estimation.tracking.scene import Epochs, Scene
from vlp_assets.estimation.tracking.search import Path
from vlp_assets.estimation.tracking.stretch import Learned, track_stretch

MARGIN = 100  # epochs on each side of a stretch that only give it context
FEWEST_CHECKS, MOST_BETWEEN_CHECKS = 16, 40  # for ambiguity


def stretch_epochs(leds: int) -> int:
    return min(max(60_000 // leds, 800), 4000)


def smooth_track(scene: Scene, epochs: Epochs) -> Located:
    count, leds = epochs.rss.shape
    edges = np.linspace(0, count, math.ceil(count / stretch_epochs(leds)) + 1).astype(int)
    parts, learned = [], None
    for start, stop in pairwise(edges):
        lead = min(start, MARGIN)
        part, learned = _locate(scene, epochs.take(slice(start - lead, stop + MARGIN)), learned)
        parts.append(part.take(slice(lead, lead + stop - start)))
    return Located.joined(parts)


def _locate(scene: Scene, epochs: Epochs, before: Learned | None) -> tuple[Located, Learned]:
    track, learned = track_stretch(scene, epochs, before)
    position, cov, trust = (
        track.position_m,
        bounded(scene, track.covariance_m2),
        track.weighed.trust,
    )
    cov += lasting_covariance(scene, track.linear, track.levels, trust, learned.gains, cov)
    every = min(math.ceil(len(position) / FEWEST_CHECKS), MOST_BETWEEN_CHECKS)
    ambiguous, reach = check_track(
        scene, epochs, track.levels, position, cov, trust > 0.5, every, causal=False
    )
    velocity, jumped = track.velocity_m_s, track.motion.jumped
    flags = ambiguous, track.lost, brightness_of(epochs, track.linear, trust)
    return Located(position, velocity, cov + reach, jumped, *flags), learned


def without_overlap(
    locate: Callable[[Scene, Epochs], Located],
    scene: Scene,
    epochs: Epochs,
    window_s: float,
    causal: bool,
) -> Located:
    """Locate only epochs whose windows overlap by half at most: the rest repeat their noise."""
    rows = thin(epochs.time_s, 0.45 * window_s)
    few = locate(scene, epochs.take(rows))
    path = Path(few.position_m, few.velocity_m_s, few.covariance_m2, few.jumped)
    path = fill_in(path, epochs.time_s, rows, causal)
    before = np.searchsorted(rows, np.arange(len(epochs.time_s)), side="right") - 1
    position, cov = scene.clip(path.position_m), bounded(scene, path.covariance_m2)
    flags = few.ambiguous[before], few.lost[before], few.brightness[before]
    return Located(position, path.velocity_m_s, cov, path.jumped, *flags)
