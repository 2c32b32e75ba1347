"""The noise of the receiver's motion, learned moment by moment."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from vlp_assets.arrays import Bools, Floats
from vlp_assets.estimation.factors.motion import ConstantVelocity
from vlp_assets.estimation.levels import factor
from vlp_assets.estimation.lit_room import LitRoom

# Below these, rounding would swamp the rest of the problem.
_LEAST_M2, _LEAST_M2_S2 = 1e-12, 1e-11


@dataclass(frozen=True)
class MotionNoise:
    noise: Floats  # (N,) spectral density of the acceleration across the room, m^2/s^3
    depth_share: float  # that toward the LEDs, as a share
    jumped: Bools  # (N,) the track starts afresh

    def factor(self, room: LitRoom, time_s: Floats, seen: Bools) -> ConstantVelocity:
        """`seen` marks the moments with a usable reading."""
        settings, coasting_s = room.settings, room.settings.coasting_s
        step = np.diff(time_s, prepend=time_s[0])
        glide, keep = step.copy(), np.ones(len(step))
        position, carry, velocity = self.noise * step**3 / 12, step / 2, self.noise * step
        last_seen = np.maximum.accumulate(np.where(seen, time_s, time_s[0]))
        blind = np.flatnonzero(time_s[1:] - last_seen[:-1] > coasting_s) + 1
        if len(blind):  # a wandering velocity keeps a long gap from flinging the track away
            dt, noise = (
                step[blind],
                np.maximum(self.noise[blind], 0.1 * settings.first_motion_noise),
            )
            keep[blind] = np.exp(-dt / coasting_s)
            glide[blind] = -coasting_s * np.expm1(-dt / coasting_s)
            carry[blind] = glide[blind] / (1.0 + keep[blind])
            velocity[blind] = noise * glide[blind] * (1.0 + keep[blind]) / 2
            position[blind] = noise * dt**3 / (12.0 + (dt / coasting_s) ** 2)
        share = np.where(np.arange(3) == room.optics.depth, self.depth_share, 1.0)
        position, velocity = np.outer(position, share), np.outer(velocity, share)
        glide[self.jumped] = keep[self.jumped] = carry[self.jumped] = 0.0
        position[self.jumped], velocity[self.jumped] = room.size_m**2, settings.first_speed_m_s**2
        fixed = np.where(room.size_m > 0, 0.0, np.inf)
        return ConstantVelocity(
            (room.optics.low_m + room.optics.high_m) / 2,
            glide[:, None],
            keep[:, None],
            position + _LEAST_M2 + fixed,
            carry[:, None],
            velocity + _LEAST_M2_S2 + fixed,
        )

    def learned(
        self, room: LitRoom, misfit: tuple[Floats, Floats], locally: bool, stride: float = 1.0
    ) -> "MotionNoise":
        """One step toward the likeliest noise: for the whole track, then for each stretch."""
        found, expected = ((rows[:, :3] + rows[:, 3:]) * ~self.jumped[:, None] for rows in misfit)
        by_axis, depth = np.array([found.sum(axis=0), expected.sum(axis=0)]), room.optics.depth
        level = factor(*(by_axis.sum(axis=1) - by_axis[:, depth]))
        share = float(np.clip(self.depth_share * factor(*by_axis[:, depth]) / level, 1e-4, 10))
        noise, settings = self.noise * level, room.settings
        if locally:
            width = settings.motion_window * len(noise) / max(by_axis[1].sum(), 1e-3)
            both = np.stack([found.sum(axis=1) / level, expected.sum(axis=1)])
            noise = noise * factor(*window_sums(both, min(width, len(noise)))) ** stride
        noise = np.clip(noise, settings.least_motion_noise, settings.most_motion_noise)
        return replace(self, noise=noise, depth_share=share)


def window_sums(values: Floats, width: float) -> Floats:
    """Sums under a sliding triangle that covers about `width` moments."""
    size = 2 * int(width / 2) + 1
    once = uniform_filter1d(values, size, mode="constant")
    return np.maximum(size * uniform_filter1d(once, size, mode="constant"), 0.0)
