"""Polish a rough track: smooth, judge the readings again, learn the levels, and repeat."""

from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.tracking.robust.kalman import SHARED, VELOCITY, WANDERING, run_smoother
from vlp_assets.tracking.robust.levels import Levels, learn_levels
from vlp_assets.tracking.robust.linear import Linearised, shared_sd
from vlp_assets.tracking.robust.motion import Motion
from vlp_assets.tracking.robust.scene import GAIN, UNKNOWNS, Epochs, Scene
from vlp_assets.tracking.robust.search import Path
from vlp_assets.tracking.robust.shadows import Weighed, weigh

MOST_STEP_M = 0.3
TELLING = 5.0  # a shadow shows on an LED that is this many sd above nothing


@dataclass(frozen=True)
class Polished:
    position_m: Floats
    velocity_m_s: Floats
    covariance_m2: Floats
    levels: Levels
    motion: Motion
    linear: Linearised
    weighed: Weighed
    expected: Floats  # (N, L) what each reading would be without a shadow
    telling: Floats  # (N, L) 1 where a shadow would show


def first_look(
    scene: Scene, epochs: Epochs, levels: Levels, path: Path, is_track: bool, causal: bool
) -> tuple[Linearised, Weighed]:
    """Linearise about a rough track, and judge the readings with all errors unknown."""
    state = np.zeros((len(path.position_m), UNKNOWNS))
    state[:, :3] = path.position_m
    speed = np.linalg.norm(path.velocity_m_s, axis=1) if is_track else None
    declared = scene.declared.own_variance(path.position_m)
    linear = Linearised.about(scene, epochs, levels, state, speed, declared)
    position = linear.slopes[:, :, :3]
    doubt = linear.own_variance + linear.slopes[:, :, GAIN:] ** 2 @ shared_sd(levels) ** 2
    doubt += np.einsum("nlk,nlk->nl", position @ path.covariance_m2, position)
    switch = levels.shadowing.switch(epochs.time_s)
    return linear, weigh(epochs, linear.rss.copy(), doubt, linear.noise, switch, causal)


def polish(
    scene: Scene,
    epochs: Epochs,
    levels: Levels,
    motion: Motion,
    path: Path,
    rounds: int,
    is_track: bool = True,
    global_rounds: int = 2,
) -> Polished:
    linear, weighed = first_look(scene, epochs, levels, path, is_track, causal=False)
    declared = linear.own_variance - levels.extra_variance(scene, linear.rss)
    for round_ in range(rounds):
        model = linear.model(scene, epochs, levels, motion, weighed)
        smoothed = run_smoother(model)
        velocity = smoothed.mean[:, VELOCITY:WANDERING]
        step = smoothed.mean[:, :3] - linear.state[:, :3]
        length = np.sqrt(np.einsum("nk,nk->n", step, step))[:, None]
        position = scene.clip(linear.state[:, :3] + step / np.maximum(length / MOST_STEP_M, 1.0))
        expected = weighed.value - smoothed.residual
        clear = expected > TELLING * np.sqrt(smoothed.doubt + linear.noise)
        telling = (clear & (expected > epochs.floor) & ~np.isnan(epochs.rss)).astype(float)
        if round_ == rounds - 1:
            break

        shared = smoothed.mean[:, WANDERING : WANDERING + SHARED] * shared_sd(levels)
        state = np.column_stack([position, np.clip(shared, -0.7, 0.7)])
        levels = learn_levels(levels, scene, model, smoothed, weighed, linear.rss)
        shadowing = levels.shadowing.learn(epochs.time_s, weighed.shadow, telling)
        levels = replace(levels, shadowing=shadowing)
        speed = None
        if is_track:
            motion = motion.learn(smoothed, locally=round_ >= global_rounds)
            speed = np.sqrt(np.einsum("nk,nk->n", velocity, velocity))
        linear = Linearised.about(scene, epochs, levels, state, speed, declared)
        switch = shadowing.switch(epochs.time_s)
        weighed = weigh(epochs, expected, smoothed.doubt, linear.noise, switch, causal=False)
    cov = smoothed.covariance_m2
    return Polished(position, velocity, cov, levels, motion, linear, weighed, expected, telling)
