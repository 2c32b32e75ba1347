"""One step toward the error levels that best explain a smoothed recording."""

from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.tracking.kalman import SHARED, WANDERING, LinearModel, Smoothed
from vlp_assets.estimation.tracking.levels import INERTIA, Levels, factor
from vlp_assets.estimation.tracking.linear import Linearised
from vlp_assets.estimation.tracking.scene import Scene

# Standard deviations. A level needs the more evidence the further it lies above the usual one:
# left free, a large error would take the place of the motion.
USUAL_GAIN, USUAL_TILT_RAD, USUAL_OWN = 0.05, 0.02, 0.02
MOST_GAIN, MOST_TILT_RAD, MOST_OWN, MOST_DIMMING = 0.5, 0.2, 0.3, 0.5
LEAST = 1e-5
# Of gain, tilt and own errors. Smooth errors look slower than they are.
LEAST_PACE, MOST_PACE = np.array([0.1, 0.6, 0.3]), 30.0
# In degrees of freedom: how firmly an LED keeps to the others, and how readily own errors vanish.
NOISE_POOL, OWN_POOL, THRIFT = 10.0, 6.0, 0.5


def learn_levels(
    levels: Levels,
    scene: Scene,
    linear: Linearised,
    model: LinearModel,
    smoothed: Smoothed,
    trust: Floats,
    is_track: bool,
) -> Levels:
    """A wandering error has a size, seen in its values, and a pace, seen in its steps."""
    fresh = 1.0 - model.memory
    found = fresh * smoothed.mean[:, WANDERING:] ** 2
    expected = fresh * (1.0 - smoothed.wandering_variance)
    terms = [found, expected, smoothed.found[:, 3:], smoothed.expected[:, 3:]]
    by_kind = np.add.reduceat([term.sum(axis=0) for term in terms], [0, 1, SHARED], axis=1)

    learned = _learn_noise(levels, scene, linear.rss, model, smoothed, trust)
    learned = _learn_receiver(learned, scene, by_kind[0, :2], by_kind[1, :2], is_track)
    learned = _learn_own(learned, scene, linear, model, found, expected)
    before, after = (np.array([x.gain, x.tilt, x.own_total(scene)]) for x in (levels, learned))
    pace = levels.pace * factor(by_kind[2], by_kind[3]) * before / after
    return replace(learned, pace=np.minimum(np.maximum(pace, LEAST_PACE), MOST_PACE))


def _learn_noise(
    levels: Levels, scene: Scene, rss: Floats, model: LinearModel, smoothed: Smoothed, trust: Floats
) -> Levels:
    precision = np.where(trust > 0, 1.0 / (smoothed.doubt + model.variance), 0.0)
    found = (precision * smoothed.residual) ** 2
    led_found, led_expected = found.sum(axis=0) * levels.noise, precision.sum(axis=0) * levels.noise
    common = factor(led_found.sum(), led_expected.sum())
    noise = levels.noise * factor(led_found + NOISE_POOL * common, led_expected + NOISE_POOL)
    part = levels.relative_noise * rss * rss
    relative = levels.relative_noise * factor(np.vdot(found, part), np.vdot(precision, part))
    return replace(
        levels,
        noise=np.maximum(noise, scene.declared.noise_variance + (LEAST * scene.typical_rss) ** 2),
        relative_noise=_within(relative, scene.declared.relative_noise, MOST_OWN),
    )


def _learn_receiver(
    levels: Levels, scene: Scene, found: Floats, expected: Floats, is_track: bool
) -> Levels:
    """Gain and tilt. Where the geometry hides them, they come to be as large as the own errors."""
    before = np.array([levels.gain, levels.tilt])
    found = found + INERTIA * (levels.own_total(scene) / before - 1.0)
    if is_track:
        expected = expected + before / np.array([USUAL_GAIN, USUAL_TILT_RAD]) ** 2
    gain, tilt = before * factor(found, expected)
    return replace(
        levels,
        gain=_within(gain, scene.declared.gain_error, MOST_GAIN),
        tilt=_within(tilt, scene.declared.tilt_error_rad, MOST_TILT_RAD),
    )


def _learn_own(
    levels: Levels,
    scene: Scene,
    linear: Linearised,
    model: LinearModel,
    found: Floats,
    expected: Floats,
) -> Levels:
    """Each part of an LED's own error answers for a reading by its share of the variance."""
    rows, slot = np.arange(len(found))[:, None], model.own - WANDERING
    per_variance = (linear.slot >= 0) / linear.own_variance
    found, expected = found[rows, slot] * per_variance, expected[rows, slot] * per_variance

    part, usual = levels.own * linear.rss**2, np.exp(np.log(levels.own).mean())
    restraint = (THRIFT + usual / USUAL_OWN**2) / len(levels.own)
    led_found, led_expected = (found * part).sum(axis=0), (expected * part).sum(axis=0) + restraint
    common = factor(led_found.sum(), led_expected.sum()) * usual / levels.own
    own = levels.own * factor(led_found + OWN_POOL * common, led_expected + OWN_POOL)

    stray, restraint = levels.stray * scene.typical_rss**2, THRIFT + levels.stray / USUAL_OWN**2
    stray_step = factor(stray * found.sum(), stray * expected.sum() + restraint)
    dimming_step = factor(np.vdot(found, linear.dimming), np.vdot(expected, linear.dimming))
    return replace(
        levels,
        own=np.minimum(np.maximum(own, LEAST**2), MOST_OWN**2),
        stray=_within(levels.stray * stray_step, 0.0, MOST_OWN),
        dimming=_within(levels.dimming * dimming_step, 0.0, MOST_DIMMING),
    )


def _within(variance: float, least_sd: float, most_sd: float) -> float:
    return max(min(float(variance), most_sd**2), least_sd**2 + LEAST**2)
