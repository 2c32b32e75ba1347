"""The size of each kind of error, as learned from a recording."""

from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.tracking.robust.fix import Spread
from vlp_assets.tracking.robust.kalman import WANDERING, LinearModel, Smoothed
from vlp_assets.tracking.robust.scene import Scene
from vlp_assets.tracking.robust.shadows import Shadowing, Weighed

# Where learning starts, as sd: what a decent real room shows. Clean data soon shrinks them.
FIRST_OWN, FIRST_GAIN, FIRST_TILT_RAD, FIRST_RELATIVE_NOISE = 0.04, 0.06, 0.04, 0.005
MOST = np.array([0.5, 0.2, 0.3])
LEAST = 1e-5
LEAST_PACE = np.array([0.1, 0.6, 0.3])
USUAL = np.array([0.05, 0.02, 0.02])
STRAY_SHARE = 0.1  # an LED's own error is as if its RSS were at least this share of a strong one
# The fewest degrees of freedom that can change a variance by much.
INERTIA = 0.5


@dataclass(frozen=True)
class Levels:
    """Variances. `own` is on top of the calibration's; the others include it."""

    noise: Floats  # (L,)
    relative_noise: float
    own: float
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
            own=max(FIRST_OWN**2 - scene.own_share**2, 0.01**2),
            gain=max(declared.gain_error, FIRST_GAIN) ** 2,
            tilt=max(declared.tilt_error_rad, FIRST_TILT_RAD) ** 2,
            pace=np.ones(3),
            shadowing=Shadowing(),
        )

    def loosened(self, scene: Scene) -> "Levels":
        """With no level so small that it could not grow again, should the recording change."""
        first = Levels.first(scene)
        least = {name: 1e-3 * getattr(first, name) for name in ("own", "gain", "tilt")}
        return replace(self, **{name: max(getattr(self, name), least[name]) for name in least})

    def noise_variance(self, scene: Scene, rss: Floats) -> Floats:
        return self.noise + rss * (scene.declared.shot + self.relative_noise * rss)

    def extra_variance(self, scene: Scene, rss: Floats) -> Floats:
        """Of an LED's own error, beyond what the calibration declares."""
        return self.own * (rss * rss + (STRAY_SHARE * scene.typical_rss) ** 2)

    def spread(self, scene: Scene, rss: Floats, least: float = 1e-3) -> Spread:
        """All errors of (N, L) readings wherever they were taken, for single-epoch fixes."""
        absolute = self.noise + scene.stray_variance + self.extra_variance(scene, np.zeros(1))
        absolute = absolute + scene.declared.shot * np.fmax(rss, 0.0)
        relative = max(self.relative_noise + self.own + scene.own_share**2, least**2)
        return Spread(np.sqrt(absolute), relative**0.5, self.gain**0.5, self.tilt**0.5)


def factor(found: Floats | float, expected: Floats | float) -> Floats:
    """MacKay's fixed-point step toward the likeliest variance, held back where evidence is thin."""
    return np.minimum(np.maximum((found + INERTIA) / (expected + INERTIA), 0.05), 10.0)


def learn_levels(
    levels: Levels,
    scene: Scene,
    model: LinearModel,
    smoothed: Smoothed,
    weighed: Weighed,
    rss: Floats,
) -> Levels:
    """One step toward the levels that best explain the recording; `rss` is the modelled one."""
    declared = scene.declared
    used = weighed.trust > 0
    precision = np.where(used, 1.0 / (smoothed.doubt + model.variance), 0.0)
    found = (precision * smoothed.residual) ** 2
    each_found, each_expected = found.sum(axis=0) * levels.noise, precision.sum(0) * levels.noise
    # LEDs with few readings follow the rest.
    common = factor(each_found.sum(), each_expected.sum())
    noise = levels.noise * factor(each_found + 10.0 * common, each_expected + 10.0)
    part = levels.relative_noise * rss * rss
    relative = levels.relative_noise * factor(np.vdot(found, part), np.vdot(precision, part))

    # A wandering error has a size, seen in its values, and a pace, seen in its steps.
    fresh = 1.0 - model.memory
    values, known = smoothed.mean[:, WANDERING:] ** 2, 1.0 - smoothed.wandering_variance
    sums = [fresh * values, fresh * known, smoothed.found[:, 3:], smoothed.expected[:, 3:]]
    kind = np.array([0, 1, 1] + [2] * (fresh.shape[1] - 3))
    totals = [np.bincount(kind, term.sum(axis=0)) for term in sums]
    floor = np.array([declared.gain_error, declared.tilt_error_rad, scene.own_share]) ** 2
    before = np.array([levels.gain, levels.tilt, levels.own + floor[2]])
    size = factor(totals[0], totals[1] + before / USUAL**2)
    after = np.maximum(np.minimum(before * size, MOST**2), floor + LEAST**2)
    pace = levels.pace * factor(totals[2], totals[3]) * before / after
    return replace(
        levels,
        noise=np.maximum(noise, declared.noise_variance + (LEAST * scene.typical_rss) ** 2),
        relative_noise=float(np.clip(relative, declared.relative_noise**2 + LEAST**2, 0.3**2)),
        gain=float(after[0]),
        tilt=float(after[1]),
        own=float(after[2] - floor[2]),
        pace=np.clip(pace, LEAST_PACE, 30.0),
    )
