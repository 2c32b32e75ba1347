"""The size of each kind of error, as learned from a recording."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.tracking.fix import Spread
from vlp_assets.estimation.tracking.scene import Scene
from vlp_assets.estimation.tracking.shadows import Shadowing

# Where learning starts, as sd: what a real room may well show. Clean data soon shrinks them.
FIRST_GAIN, FIRST_TILT_RAD, FIRST_RELATIVE_NOISE = 0.06, 0.04, 0.005
FIRST_OWN, FIRST_STRAY, FIRST_DIMMING = 0.04, 0.015, 0.3
# The fewest degrees of freedom that can change a variance by much.
INERTIA = 0.5


@dataclass(frozen=True)
class Levels:
    """Variances. `own` and `stray` are on top of the calibration's; the others include it."""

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
        return replace(
            self,
            own=np.maximum(self.own, 1e-3 * first.own),
            stray=max(self.stray, 1e-3 * first.stray),
            dimming=max(self.dimming, 0.1 * first.dimming),
            gain=max(self.gain, 1e-3 * first.gain),
            tilt=max(self.tilt, 1e-3 * first.tilt),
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
        absolute = absolute + level * scene.declared.shot + np.fmax(self.own - usual, 0) * level**2
        relative = max(self.relative_noise + usual + scene.own_share**2, least**2)
        return Spread(np.sqrt(absolute), relative**0.5, self.gain**0.5, self.tilt**0.5)


def factor(found: Any, expected: Any) -> Any:
    """MacKay's fixed-point step toward the likeliest variance, held back where evidence is thin."""
    return np.minimum(np.maximum((found + INERTIA) / (expected + INERTIA), 0.05), 10.0)
