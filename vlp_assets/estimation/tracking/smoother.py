"""Polish a rough track: smooth, judge the readings again, learn the levels, and repeat."""

from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.tracking.kalman import (
    SHARED,
    VELOCITY,
    WANDERING,
    Smoothed,
    run_smoother,
)
from vlp_assets.estimation.tracking.learning import learn_levels
from vlp_assets.estimation.tracking.levels import Levels
from vlp_assets.estimation.tracking.linear import Linearised, shared_sd
from vlp_assets.estimation.tracking.motion import Motion
from vlp_assets.estimation.tracking.scene import GAIN, UNKNOWNS, Epochs, Scene
from vlp_assets.estimation.tracking.search import Path
from vlp_assets.estimation.tracking.shadows import Weighed, weigh

MOST_STEP_M = 0.3
MOST_SHARED = 0.7  # log gain, or lean
HARMLESS, MOST_HASTE = 0.012, 50.0  # for `settle`: an error so small may last
CLEAR, LEAST_LOSS = 6.0, 0.2  # a shadow worth reporting: in sd, and as a share of the light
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
    lost: Floats  # (N, L) as in `Located`


def first_look(
    scene: Scene, epochs: Epochs, levels: Levels, path: Path, is_track: bool, causal: bool
) -> tuple[Linearised, Weighed, Floats]:
    """Linearise about a rough track, and judge the readings by the (N, L) sd of all errors."""
    state = np.zeros((len(path.position_m), UNKNOWNS))
    state[:, :3] = path.position_m
    speed = np.linalg.norm(path.velocity_m_s, axis=1) if is_track else None
    declared = scene.declared.own_variance(path.position_m)
    linear = Linearised.about(
        scene, epochs, levels, state, speed, declared, np.zeros(epochs.rss.shape)
    )
    position = linear.slopes[:, :, :3]
    doubt = linear.own_variance + linear.slopes[:, :, GAIN:] ** 2 @ shared_sd(levels) ** 2
    doubt += np.einsum("nlk,nlk->nl", position @ path.covariance_m2, position)
    switch = levels.shadowing.switch(epochs.time_s)
    weighed = weigh(epochs, linear.rss.copy(), doubt, linear.noise, switch, causal)
    if (weighed.shadow > 0.5).any():
        linear = Linearised.about(scene, epochs, levels, state, speed, declared, weighed.shadow)
    return linear, weighed, np.sqrt(doubt + linear.noise)


def light_lost(epochs: Epochs, expected: Floats, sd: Floats, shadow: Floats) -> Floats:
    """(N, L) share of the light that is missing, where a shadow is beyond doubt; else 0."""
    missing = expected - np.maximum(epochs.rss, max(epochs.floor, 0.0))
    clear = (shadow > 0.5) & (missing > CLEAR * sd) & (missing > LEAST_LOSS * expected)
    return np.divide(missing, expected, out=np.zeros(sd.shape, dtype=np.float32), where=clear)


def polish(
    scene: Scene,
    epochs: Epochs,
    levels: Levels,
    motion: Motion,
    path: Path,
    rounds: int,
    global_rounds: int = 0,
    is_track: bool = True,
) -> Polished:
    linear, weighed, _ = first_look(scene, epochs, levels, path, is_track, causal=False)
    declared = scene.declared.own_variance(path.position_m)
    for round_ in range(rounds):
        model = linear.model(scene, epochs, levels, motion, weighed)
        smoothed = run_smoother(model)
        velocity = smoothed.mean[:, VELOCITY:WANDERING]
        state = _next_state(scene, levels, linear, smoothed)
        expected = weighed.value - smoothed.residual
        sd = np.sqrt(smoothed.doubt + linear.noise)
        if round_ == rounds - 1:
            break

        levels = learn_levels(levels, scene, linear, model, smoothed, weighed.trust, is_track)
        telling = (expected > np.maximum(TELLING * sd, epochs.floor)) & ~np.isnan(epochs.rss)
        shadowing = levels.shadowing.learn(epochs.time_s, weighed.shadow, telling)
        levels = replace(levels, shadowing=shadowing)
        speed = None
        if is_track:
            motion = motion.learn(smoothed, locally=round_ >= global_rounds)
            speed = np.sqrt(np.einsum("nk,nk->n", velocity, velocity))
        linear = Linearised.about(scene, epochs, levels, state, speed, declared, weighed.shadow)
        switch = shadowing.switch(epochs.time_s)
        weighed = weigh(epochs, expected, smoothed.doubt, linear.noise, switch, causal=False)
    # Of a smoothing spline's variance a quarter is for a path as rough as its prior, and real paths
    # are smoother. Where each epoch fixes its own position, the prior plays no part.
    unsmoothed = np.clip(smoothed.expected[:, :2].mean(axis=1), 0.0, 1.0)
    cov = smoothed.covariance_m2 * (0.75 + 0.25 * unsmoothed)[:, None, None]
    lost = light_lost(epochs, expected, sd, weighed.shadow)
    return Polished(state[:, :3], velocity, cov, levels, motion, linear, weighed, lost)


def _next_state(scene: Scene, levels: Levels, linear: Linearised, smoothed: Smoothed) -> Floats:
    step = smoothed.mean[:, :3] - linear.state[:, :3]
    length = np.sqrt(np.einsum("nk,nk->n", step, step))[:, None]
    position = scene.clip(linear.state[:, :3] + step / np.maximum(length / MOST_STEP_M, 1.0))
    shared = smoothed.mean[:, WANDERING : WANDERING + SHARED] * shared_sd(levels)
    return np.hstack([position, np.minimum(np.maximum(shared, -MOST_SHARED), MOST_SHARED)])


def settle(scene: Scene, epochs: Epochs, track: Polished) -> Polished:
    """Smooth once more, as if large errors did not last.

    Lasting errors let the smoother trade acceleration for tilt and model error, which shrinks the
    track, and the more so since a real receiver leans with its motion. The shift that this undoes
    is added to the covariance.
    """
    levels, motion, linear = track.levels, track.motion, track.linear
    haste = min(1.0 + (levels.own_total(scene) + levels.tilt) / HARMLESS**2, MOST_HASTE)
    if haste < 2.0:
        return track
    levels = replace(levels, pace=levels.pace * haste)
    state, speed = linear.state, np.linalg.norm(track.velocity_m_s, axis=1)
    declared = scene.declared.own_variance(track.position_m)
    for _ in range(2):
        linear = Linearised.about(
            scene, epochs, levels, state, speed, declared, track.weighed.shadow
        )
        smoothed = run_smoother(linear.model(scene, epochs, levels, motion, track.weighed))
        state, motion = (
            _next_state(scene, levels, linear, smoothed),
            motion.learn(smoothed, locally=True),
        )
    shift = state[:, :3] - track.position_m
    cov = track.covariance_m2 + shift[:, :, None] * shift[:, None, :]
    velocity = smoothed.mean[:, VELOCITY:WANDERING]
    return replace(track, position_m=state[:, :3], velocity_m_s=velocity, covariance_m2=cov)
