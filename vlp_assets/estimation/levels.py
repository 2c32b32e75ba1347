"""The size of each kind of error, as learned from a recording."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.lit_room import LitRoom
from vlp_assets.estimation.search.fix import Spread
from vlp_assets.estimation.shadows import Shadowing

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
    rates: Floats  # at which gain, tilt and own errors change, against the usual
    shadowing: Shadowing
    travel_lean: float
    known_misfit: float = 0.0  # `own_total`, once an earlier search and its rounds have shown it

    @classmethod
    def first(cls, room: LitRoom) -> "Levels":
        declared, settings = room.calibration, room.settings
        return cls(
            noise=np.maximum(declared.sigma**2, (1e-3 * room.typical_rss) ** 2),
            relative_noise=max(declared.relative_noise, settings.first_relative_noise) ** 2,
            own=np.full(room.signals, max(settings.first_own**2 - room.own_share**2, 0.01**2)),
            stray=settings.first_stray**2,
            dimming=settings.first_dimming**2,
            gain=max(declared.gain_error, settings.first_gain) ** 2,
            tilt=max(declared.tilt_error_rad, settings.first_tilt_rad) ** 2,
            rates=np.ones(3),
            shadowing=Shadowing(settings.shadow_share, settings.shadow_memory_s),
            travel_lean=settings.travel_lean_rad**2,
        )

    def loosened(self, room: LitRoom) -> "Levels":
        """With no level so small that it could not grow again, should the recording change."""
        first = Levels.first(room)
        return replace(
            self,
            own=np.maximum(self.own, 1e-3 * first.own),
            stray=max(self.stray, 1e-3 * first.stray),
            dimming=max(self.dimming, 0.1 * first.dimming),
            gain=max(self.gain, 1e-3 * first.gain),
            tilt=max(self.tilt, 1e-3 * first.tilt),
            travel_lean=max(self.travel_lean, 1e-2 * first.travel_lean),
        )

    def own_total(self, room: LitRoom) -> float:
        """Variance of all of an LED's own error, as a share of an RSS half the typical one."""
        return float(self.own.mean()) + 4.0 * self.stray + room.own_share**2

    def lasting_share(self, room: LitRoom) -> float:
        """Near 1 where lasting errors exceed the noise. Far below it, they may be a chance fit."""
        noise = 4.0 * float(np.median(self.noise)) / room.typical_rss**2 + self.relative_noise
        ratio = (self.own_total(room) + self.gain + self.tilt) / noise
        return ratio**2 / (ratio**2 + 1.0)

    def noise_variance(self, room: LitRoom, rss: Floats) -> Floats:
        return self.noise + rss * (room.calibration.shot + self.relative_noise * rss)

    def extra_variance(self, room: LitRoom, rss: Floats) -> Floats:
        """Of an LED's own error, beyond what the calibration declares."""
        return self.own * rss * rss + self.stray * room.typical_rss**2

    def spread(
        self, room: LitRoom, rss: Floats, least: float = 1e-3, dimmed: Floats | float = 1.0
    ) -> Spread:
        """All errors of (N, L) readings wherever they were taken, for single-epoch fixes.

        They have been divided by `dimmed`, and their noise with them.
        """
        noise = self.noise / dimmed**2
        absolute = noise + room.stray_variance + self.extra_variance(room, np.zeros(1))
        level, usual = np.fmax(rss, 0.0), float(np.median(self.own))
        absolute = (
            absolute + level * room.calibration.shot + np.fmax(self.own - usual, 0) * level**2
        )
        relative = max(self.relative_noise + usual + room.own_share**2, least**2)
        return Spread(np.sqrt(absolute), relative**0.5, self.gain**0.5, self.tilt**0.5)


def factor(found: Any, expected: Any) -> Any:
    """MacKay's fixed-point step toward the likeliest variance, held back where evidence is thin."""
    return np.minimum(np.maximum((found + INERTIA) / (expected + INERTIA), 0.05), 10.0)
