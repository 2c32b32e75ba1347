"""What single epochs say, with no help from the motion: each LED's gain, and lasting errors."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from vlp_assets.arrays import Floats, evenly
from vlp_assets.estimation.tracking.levels import Levels, factor
from vlp_assets.estimation.tracking.linear import OWN_S, Linearised, shared_sd
from vlp_assets.estimation.tracking.scene import GAIN, RSS, UNKNOWNS, Epochs, Scene, linearise
from vlp_assets.estimation.tracking.smoother import Polished

MOST_EPOCHS = 200
GAIN_ERRORS = np.array([1e-5, 0.003, 0.01, 0.03, 0.1, 0.3])  # sd to choose from
GAIN_ERROR_COSTS = np.array([0.0, 6.0, 6.0, 6.0, 7.0, 10.0])  # minus the log of their prior
ROUNDS = 3
DISTRUST = 1.5  # residuals show only part of a model's error: the rest looks like a shift
KEPT = 0.7  # of the evidence of earlier stretches


@dataclass(frozen=True)
class Gains:
    """How much brighter each LED is than its calibration says."""

    factor: Floats  # (L,)
    cov: Floats  # (L, L) of its logarithm
    info: Floats  # (L, L) and
    pull: Floats  # (L,): the evidence for that logarithm, as normal equations

    @classmethod
    def as_calibrated(cls, leds: int) -> "Gains":
        return cls(np.ones(leds), np.zeros((leds, leds)), np.zeros((leds, leds)), np.zeros(leds))


def fit_gains(
    scene: Scene, epochs: Epochs, track: Polished, applied: Floats, earlier: Gains, is_track: bool
) -> Gains:
    """The gains that best reconcile the LEDs with one another, epoch by epoch.

    `epochs` has been divided by `applied`. The smoother could carry gains as states, but would then
    choose those that shrink the track, since a smaller track has less acceleration.
    """
    count, leds = epochs.rss.shape
    rows = evenly(count, max(MOST_EPOCHS, 3 * leds))
    few, position, trust = epochs.take(rows), track.position_m[rows], track.weighed.trust[rows]
    slopes = linearise(scene.optics, few, position)
    rss, log_gain = slopes[:, :, RSS], np.log(applied)
    residual = np.where(trust > 0, few.rss - rss, 0.0) + rss * log_gain
    news = np.ones(len(rows))  # an epoch near the one before has the same errors, and adds little
    if is_track:
        moved = np.linalg.norm(np.diff(position, axis=0), axis=1) / scene.declared.correlation_m
        news[1:] = np.minimum((moved + np.diff(few.time_s) / OWN_S) / 2, 1.0)

    noise = track.levels.noise_variance(scene, rss) + scene.declared.own_variance(position)
    shape = track.levels.extra_variance(scene, rss)
    prior = np.concatenate([1 / np.maximum(scene.size_m, 1e-3), 1 / shared_sd(track.levels)]) ** 2
    own = 1.0
    for _ in range(ROUNDS):
        weight = trust / (noise + own * shape)
        pull = slopes * weight[:, :, None]
        taken = pull @ np.linalg.inv(slopes.transpose(0, 2, 1) @ pull + np.diag(prior))
        unexplained = partial(_unexplained, weight, pull, taken)
        lever = (rss * np.sqrt(news)[:, None])[:, :, None]
        info = KEPT * earlier.info + np.diag(news @ (weight * rss**2))
        info -= np.tensordot(taken * lever, pull * lever, axes=([0, 2], [0, 2]))
        evidence = KEPT * earlier.pull + news @ (rss * unexplained(residual))
        log_gain, cov = _shrunk(info, evidence)
        found = unexplained(residual - rss * log_gain) ** 2
        expected = weight - np.einsum("nlk,nlk->nl", taken, pull)
        own *= factor(own * np.vdot(found, shape), own * np.vdot(expected, shape))
    return Gains(np.exp(np.clip(log_gain, -1.0, 1.0)), cov, info, evidence)


def _shrunk(info: Floats, evidence: Floats) -> tuple[Floats, Floats]:
    """Log gains and their covariance, under the likeliest sd for them. That is often next to 0."""
    strength, axes = np.linalg.eigh(info)
    along, prior = evidence @ axes, GAIN_ERRORS[:, None] ** 2
    variance = 1.0 / (np.maximum(strength, 0.0) + 1.0 / prior)
    support = 0.5 * (along**2 * variance + np.log(variance / prior)).sum(axis=1)
    chosen = variance[np.argmax(support - GAIN_ERROR_COSTS)]
    return axes @ (chosen * along), (axes * chosen) @ axes.T


def _unexplained(weight: Floats, pull: Floats, taken: Floats, values: Floats) -> Floats:
    """(N, L) weighted `values`, less what each epoch's own unknowns can take up."""
    return weight * values - np.einsum("nlk,nk->nl", taken, np.einsum("nlk,nl->nk", pull, values))


def lasting_covariance(
    scene: Scene,
    linear: Linearised,
    levels: Levels,
    trust: Floats,
    gains: Gains,
    covariance_m2: Floats,
    distrust: float = DISTRUST,
) -> Floats:
    """(N, 3, 3) spread of the position under errors that no averaging removes.

    These are the calibration's shared errors, those of `gains`, and `distrust` times the
    wandering errors, which the smoother can tell from motion only if both are as it supposes.
    """
    slopes, rss, sd = linear.slopes, linear.rss, shared_sd(levels)
    own = linear.own_variance
    pull = (slopes * (trust / (linear.noise + own))[:, :, None]).mT
    info = pull @ slopes
    info[:, GAIN:, GAIN:] += np.diag(1 / sd**2)
    # Where an epoch alone says little, the position stays near the track.
    reach = 100.0 * np.trace(covariance_m2, axis1=1, axis2=2) + 1e-12
    info[:, :3, :3] += np.eye(3) / reach[:, None, None]
    moves = np.linalg.inv(info)[:, :3] @ pull  # (N, 3, L) metres for each unit of RSS
    shared = moves @ scene.declared.shared_modes(linear.state[:, :3])
    by_gain, by_receiver = moves * rss[:, None, :], moves @ (slopes[:, :, GAIN:UNKNOWNS] * sd)
    wandering = (moves * own[:, None, :]) @ moves.mT + by_receiver @ by_receiver.mT
    # Errors far below the noise may be no more than a chance fit to it.
    ratio = ((own + slopes[:, :, GAIN:] ** 2 @ sd**2) / linear.noise).mean(axis=1)
    wandering *= (distrust * ratio**2 / (ratio**2 + 1.0))[:, None, None]
    return shared @ shared.mT + by_gain @ gains.cov @ by_gain.mT + wandering
