"""Unrelated points. Each is located alone; only the error levels and gains come from them all."""

from dataclasses import replace

import numpy as np

from vlp_assets.arrays import evenly
from vlp_assets.estimation.tracking.ambiguity import RIVAL_SHARE, rival_shares
from vlp_assets.estimation.tracking.causal import growing_blocks
from vlp_assets.estimation.tracking.fix import Spread
from vlp_assets.estimation.tracking.lasting import fit_gains, lasting_covariance
from vlp_assets.estimation.tracking.linear import Linearised
from vlp_assets.estimation.tracking.located import Located, bounded, brightness_of
from vlp_assets.estimation.tracking.modes import find_modes
from vlp_assets.estimation.tracking.motion import Motion
from vlp_assets.estimation.tracking.scene import Epochs, Scene
from vlp_assets.estimation.tracking.search import Path
from vlp_assets.estimation.tracking.shadows import Shadowing
from vlp_assets.estimation.tracking.smoother import light_lost, polish
from vlp_assets.estimation.tracking.stretch import Learned
from vlp_assets.estimation.tracking.track import stretch_epochs

LESSON = 1000  # the most points that are learned from
ROUNDS = (10, 15)
FIRST_TILT_RAD = 0.12  # a tilt looks much like a shift, so its level is slow to grow
DISTRUST = 0.4  # less than for a track: a point's own covariance holds these errors once already


def locate_points(scene: Scene, epochs: Epochs, causal: bool) -> Located:
    count, leds = epochs.rss.shape
    epochs, longest = epochs._replace(time_s=np.arange(count, dtype=float)), stretch_epochs(leds)
    if causal:
        blocks = [
            (start, stop, _learn(scene, epochs.take(slice(start))))
            for start, stop in growing_blocks(count, longest)
        ]
    else:
        learned = _learn(scene, epochs)
        blocks = [(start, start + longest, learned) for start in range(0, count, longest)]
    return Located.joined(
        [_locate(scene, epochs.take(slice(start, stop)), known) for start, stop, known in blocks]
    )


def _learn(scene: Scene, epochs: Epochs) -> Learned:
    """Run the smoother on a track that jumps at every epoch."""
    start = Learned.nothing(scene)
    tilt, gains = max(start.levels.tilt, FIRST_TILT_RAD**2), start.gains
    levels = replace(start.levels, tilt=tilt, shadowing=Shadowing(memory_s=0.0))
    if len(epochs.time_s) == 0:
        return Learned(levels, gains)
    order = np.argsort(np.nansum(epochs.rss, axis=1))  # so that the rows' order does not matter
    few = epochs.take(order[evenly(len(order), LESSON)])
    few = few._replace(time_s=np.sort(few.time_s))
    apart = np.ones(len(few.time_s), dtype=bool)
    motion = Motion(np.zeros(len(apart)), 1.0, apart)
    for turn, rounds in enumerate(ROUNDS):
        evened = few.over(gains.factor)
        modes = find_modes(scene, evened, levels.spread(scene, few.rss), levels.shadowing.share)
        position = modes.best(modes.state)[:, :3]
        path = Path(position, np.zeros_like(position), modes.best(modes.covariance_m2), apart)
        track = polish(scene, evened, levels, motion, path, rounds, is_track=False)
        levels = track.levels
        if turn == 0:
            gains = fit_gains(scene, evened, track, gains.factor, start.gains, is_track=False)
    return Learned(levels, gains)


def _locate(scene: Scene, epochs: Epochs, learned: Learned) -> Located:
    """Fit twice, since the calibration's errors depend on where the point turns out to be."""
    levels, epochs = learned.levels, epochs.over(learned.gains.factor)
    spread = levels.spread(scene, epochs.rss)
    modes = find_modes(scene, epochs, spread, levels.shadowing.share)
    state = modes.best(modes.state)
    declared = scene.declared.own_variance(state[:, :3])
    linear = Linearised.about(scene, epochs, levels, state, None, declared, modes.shadow)
    total = levels.noise_variance(scene, linear.rss) + linear.own_variance
    relative = max(0.5 * spread.relative, 1e-4)
    absolute = np.sqrt(np.maximum(total - (relative * linear.rss) ** 2, levels.noise))
    spread = Spread(absolute, relative, spread.gain, spread.tilt_rad)
    modes = find_modes(scene, epochs, spread, levels.shadowing.share)

    state, cov = modes.best(modes.state), bounded(scene, modes.best(modes.covariance_m2))
    position, linear = (
        state[:, :3],
        Linearised.about(scene, epochs, levels, state, None, declared, modes.shadow),
    )
    trust = (1.0 - modes.shadow) * (epochs.rss > epochs.floor) * (epochs.rss < epochs.ceiling)
    rivals = rival_shares(modes, position, cov)
    ambiguous = rivals.sum(axis=1) > RIVAL_SHARE
    cov += lasting_covariance(scene, linear, levels, trust, learned.gains, cov, DISTRUST)
    cov = bounded(scene, cov + modes.scatter(position, np.maximum(modes.share, rivals)))
    lost = light_lost(epochs, linear.rss, np.sqrt(total), modes.shadow)
    apart = np.ones(len(position), dtype=bool)
    flags = ambiguous, lost, brightness_of(epochs, linear, trust)
    return Located(position, np.zeros_like(position), cov, apart, *flags)
