"""The size of each kind of error, as learned from a recording."""

from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.tracking.robust.fix import Spread
from vlp_assets.tracking.robust.kalman import SHARED, WANDERING, LinearModel, Smoothed
from vlp_assets.tracking.robust.scene import Scene
from vlp_assets.tracking.robust.shadows import Shadowing

# Where learning starts, as sd: what a decent real room shows. Clean data soon shrinks them.
FIRST_OWN, FIRST_GAIN, FIRST_TILT_RAD, FIRST_RELATIVE_NOISE = 0.04, 0.06, 0.04, 0.005
MOST = np.array([0.5, 0.2, 0.3])
LEAST = 1e-5
LEAST_PACE = np.array([0.1, 0.6, 0.3])
USUAL = np.array([0.05, 0.02, 0.02, 0.02])
POOL = 6.0
FIRST_DIMMING = 0.3
TIE = 1.0
SPARSE = 0.5
FIRST_STRAY = 0.015
# The fewest degrees of freedom that can change a variance by much.
INERTIA = 0.5


@dataclass(frozen=True)
class Levels:
    """Variances. `own` is on top of the calibration's; the others include it."""

    noise: Floats  # (L,)
    relative_noise: float
    own: Floats  # (L,) of an LED's own error, as a share of its RSS
    stray: float  # of the part that does not follow the RSS, as a share of a typical one
    dimming: float  # of a lit LED's error, as a share, if all the others were hidden
    gain: float
    tilt: float
    pace: Floats  # how fast gain, tilt and own errors wander, against the usual
    shadowing: Shadowing

    @classmethod
    def first(cls, scene: Scene) -> "Levels":
        declared = scene.declared
        return cls(
            noise=np.maximum(declared.noise_variance, (1e-3 * scene.typical_rss) ** 2),
            relative_noise=max(declared.relative_noise, FIRST_RELATIVE_NOISE) ** 2,
            own=np.full(len(scene.optics.leds), max(FIRST_OWN**2 - scene.own_share**2, 0.01**2)),
            stray=FIRST_STRAY**2,
            dimming=FIRST_DIMMING**2,
            gain=max(declared.gain_error, FIRST_GAIN) ** 2,
            tilt=max(declared.tilt_error_rad, FIRST_TILT_RAD) ** 2,
            pace=np.ones(3),
            shadowing=Shadowing(),
        )

    def loosened(self, scene: Scene) -> "Levels":
        """With no level so small that it could not grow again, should the recording change."""
        first = Levels.first(scene)
        least = {
            name: 1e-3 * getattr(first, name)
            for name in ("own", "stray", "dimming", "gain", "tilt")
        }
        return replace(
            self, **{name: np.maximum(getattr(self, name), least[name]) for name in least}
        )

    def own_total(self, scene: Scene) -> float:
        """Variance of all of an LED's own error, as a share of an RSS half the typical one."""
        return float(self.own.mean()) + 4.0 * self.stray + scene.own_share**2

    def noise_variance(self, scene: Scene, rss: Floats) -> Floats:
        return self.noise + rss * (scene.declared.shot + self.relative_noise * rss)

    def extra_variance(self, scene: Scene, rss: Floats) -> Floats:
        """Of an LED's own error, beyond what the calibration declares."""
        return self.own * rss * rss + self.stray * scene.typical_rss**2

    def spread(self, scene: Scene, rss: Floats, least: float = 1e-3) -> Spread:
        """All errors of (N, L) readings wherever they were taken, for single-epoch fixes."""
        absolute = self.noise + scene.stray_variance + self.extra_variance(scene, np.zeros(1))
        level, usual = np.fmax(rss, 0.0), float(np.median(self.own))
        absolute = absolute + level * (
            scene.declared.shot + np.maximum(self.own - usual, 0) * level
        )
        relative = max(self.relative_noise + usual + scene.own_share**2, least**2)
        return Spread(np.sqrt(absolute), relative**0.5, self.gain**0.5, self.tilt**0.5)


def factor(found: Floats | float, expected: Floats | float) -> Floats:
    """MacKay's fixed-point step toward the likeliest variance, held back where evidence is thin."""
    return np.minimum(np.maximum((found + INERTIA) / (expected + INERTIA), 0.05), 10.0)


def learn_levels(
    levels: Levels,
    scene: Scene,
    model: LinearModel,
    smoothed: Smoothed,
    trust: Floats,
    rss: Floats,
    dimming: Floats,
) -> Levels:
    """One step toward the levels that best explain the recording; `rss` is the modelled one."""
    levels = _learn_noise(levels, scene, model, smoothed, trust, rss)
    return _learn_wandering(levels, scene, model, smoothed, rss, dimming)


def _each_led(found: Floats, expected: Floats, spread: Floats, pool: float) -> Floats:
    """`factor` for each LED. One with little evidence follows the rest, and nears their level."""
    common = factor(found.sum(), expected.sum())
    return factor(found + pool * common * spread, expected + pool)


def _learn_noise(
    levels: Levels, scene: Scene, model: LinearModel, smoothed: Smoothed, trust: Floats, rss: Floats
) -> Levels:
    declared = scene.declared
    precision = np.where(trust > 0, 1.0 / (smoothed.doubt + model.variance), 0.0)
    found = (precision * smoothed.residual) ** 2
    by_led = found.sum(axis=0) * levels.noise, precision.sum(axis=0) * levels.noise
    noise = levels.noise * _each_led(*by_led, np.ones(1), pool=10.0)
    part = levels.relative_noise * rss * rss
    relative = levels.relative_noise * factor(np.vdot(found, part), np.vdot(precision, part))
    return replace(
        levels,
        noise=np.maximum(noise, declared.noise_variance + (LEAST * scene.typical_rss) ** 2),
        relative_noise=min(max(float(relative), declared.relative_noise**2 + LEAST**2), 0.1),
    )


def _learn_wandering(
    levels: Levels,
    scene: Scene,
    model: LinearModel,
    smoothed: Smoothed,
    rss: Floats,
    dimming: Floats,
) -> Levels:
    """A wandering error has a size, seen in its values, and a pace, seen in its steps."""
    fresh = 1.0 - model.memory
    found = fresh * smoothed.mean[:, WANDERING:] ** 2
    expected = fresh * (1.0 - smoothed.wandering_variance)
    terms = [found, expected, smoothed.found[:, 3:], smoothed.expected[:, 3:]]
    totals = np.add.reduceat([term.sum(axis=0) for term in terms], [0, 1, SHARED], axis=1)

    before = np.array([levels.gain, levels.tilt])
    like = TIE * (levels.own_total(scene) / before - 1.0)
    after = before * factor(totals[0, :2] + like * INERTIA, totals[1, :2] + before / USUAL[:2] ** 2)
    least = np.array([scene.declared.gain_error, scene.declared.tilt_error_rad]) ** 2 + LEAST**2
    after = np.maximum(np.minimum(after, MOST[:2] ** 2), least)

    # Each part of an LED's own error answers for the readings in which it is the larger.
    rows, slot, sd = np.arange(len(rss))[:, None], model.own - WANDERING, model.slopes[:, :, -1]
    per_variance = np.divide(1.0, sd * sd, out=np.zeros(sd.shape), where=sd > 0)
    found, expected = found[rows, slot] * per_variance, expected[rows, slot] * per_variance
    part = levels.own * rss * rss
    level = np.exp(np.log(levels.own).mean())
    by_led = (found * part).sum(axis=0), (expected * part).sum(axis=0)
    restraint = (SPARSE + level / USUAL[2] ** 2) / len(levels.own)
    own = levels.own * _each_led(by_led[0], by_led[1] + restraint, level / levels.own, POOL)
    part = levels.stray * scene.typical_rss**2
    stray = levels.stray * factor(
        part * found.sum(), SPARSE + part * expected.sum() + levels.stray / USUAL[3] ** 2
    )
    own, stray = (
        np.clip(own, LEAST**2, MOST[2] ** 2),
        min(max(float(stray), LEAST**2), MOST[2] ** 2),
    )

    grown = np.append(
        after / before,
        replace(levels, own=own, stray=stray).own_total(scene) / levels.own_total(scene),
    )
    pace = np.clip(levels.pace * factor(totals[2], totals[3]) / grown, LEAST_PACE, 30.0)
    dim = levels.dimming * factor(np.vdot(found, dimming), np.vdot(expected, dimming))
    return replace(
        levels,
        dimming=float(np.clip(dim, LEAST**2, 0.5**2)),
        gain=after[0],
        tilt=after[1],
        own=own,
        stray=stray,
        pace=pace,
    )
