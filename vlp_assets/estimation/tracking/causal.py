"""What a live system would get: no estimate depends on a later epoch."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from vlp_assets.arrays import Floats
from vlp_assets.estimation.tracking.ambiguity import check_track
from vlp_assets.estimation.tracking.kalman import WANDERING, run_filter
from vlp_assets.estimation.tracking.lasting import lasting_covariance
from vlp_assets.estimation.tracking.linear import Linearised
from vlp_assets.estimation.tracking.located import Located, bounded, brightness_of
from vlp_assets.estimation.tracking.motion import Motion
from vlp_assets.estimation.tracking.scene import Epochs, Scene
from vlp_assets.estimation.tracking.search import Path, search
from vlp_assets.estimation.tracking.shadows import Weighed
from vlp_assets.estimation.tracking.smoother import first_look, light_lost
from vlp_assets.estimation.tracking.stretch import LEAST_SEARCH_ERROR, Learned, track_stretch
from vlp_assets.estimation.tracking.track import stretch_epochs

FIRST_BLOCK = 16
LEAD = 200  # epochs before a block, on which its filters settle
LESSON = 1000  # the most epochs that are learned from at a time
MOTION_NOISES = (1e-4, 3e-3, 0.1, 3.0)  # m^2/s^3
FORGETTING = 0.8  # of each filter's record, from one epoch to the next


def growing_blocks(count: int, longest: int) -> Iterator[tuple[int, int]]:
    """Blocks that double in length. Each is located with what the epochs before it taught."""
    start = 0
    while start < count:
        stop = start + min(max(start, FIRST_BLOCK), longest)
        yield start, min(stop, count)
        start = stop


def filter_track(scene: Scene, epochs: Epochs) -> Located:
    count, leds = epochs.rss.shape
    parts, learned = [], Learned.nothing(scene)
    for start, stop in growing_blocks(count, stretch_epochs(leds)):
        if start:
            past = epochs.take(slice(max(start - LESSON, 0), start))
            _, learned = track_stretch(scene, past, learned if start > LESSON else None)
        lead = min(start, LEAD)
        block = epochs.take(slice(start - lead, stop)).over(learned.gains.factor)
        every = min(max(start // 8, 2), 40)
        parts.append(_filter_block(scene, block, learned, every).take(slice(lead, None)))
    return Located.joined(parts)


def _filter_block(scene: Scene, epochs: Epochs, learned: Learned, every: int) -> Located:
    levels = learned.levels
    spread = levels.loosened(scene).spread(scene, epochs.rss, LEAST_SEARCH_ERROR)
    path = search(scene, epochs, spread, levels.shadowing.switch(epochs.time_s), causal=True)
    linear, weighed, sd = first_look(scene, epochs, levels, path, is_track=True, causal=True)
    state, cov = _blend_filters(scene, epochs, learned, path, linear, weighed)
    position, cov = scene.clip(state[:, :3]), bounded(scene, cov)
    cov += lasting_covariance(scene, linear, levels, weighed.trust, learned.gains, cov)
    ambiguous, reach = check_track(
        scene, epochs, levels, position, cov, weighed.trust > 0.5, every, causal=True
    )
    lost = light_lost(epochs, linear.rss, sd, weighed.shadow)
    flags = ambiguous, lost, brightness_of(epochs, linear, weighed.trust)
    return Located(position, state[:, 3:], cov + reach, path.jumped, *flags)


def _blend_filters(
    scene: Scene, epochs: Epochs, learned: Learned, path: Path, linear: Linearised, weighed: Weighed
) -> tuple[Floats, Floats]:
    """Run a filter for each motion noise, and weigh them by how well each has lately predicted."""
    states, covs, records = [], [], []
    for noise in MOTION_NOISES:
        motion = Motion(
            np.full(len(epochs.time_s), noise), max(learned.vertical, 0.03), path.jumped
        )
        filtered = run_filter(linear.model(scene, epochs, learned.levels, motion, weighed))
        states.append(filtered.mean[:, :WANDERING])
        covs.append(filtered.cov[:, :3, :3].copy())
        records.append(lfilter([1.0], [1.0, -FORGETTING], filtered.log_likelihood))
    weight = np.exp(records - np.max(records, axis=0))
    weight /= weight.sum(axis=0)
    state = np.einsum("fn,fnk->nk", weight, states)
    offset = (states - state)[:, :, :3]
    return state, np.einsum("fn,fnij->nij", weight, covs + offset[..., None] * offset[:, :, None])
