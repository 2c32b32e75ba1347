"""How the receiver moves: nearly constant velocity, with noise that is learned epoch by epoch."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from vlp_assets.arrays import Bools, Floats
from vlp_assets.estimation.tracking.kalman import Smoothed
from vlp_assets.estimation.tracking.levels import factor

FIRST_NOISE, LEAST_NOISE, MOST_NOISE = 0.2, 1e-9, 300.0  # m^2/s^3
FIRST_VERTICAL = 0.2
SPEED_M_S = 1.5  # sd of the speed where a track starts
COASTING_S = 3.0  # without readings, velocity is forgotten over this time
WINDOW_FREEDOM = 2.0  # degrees of freedom in the stretch that shares one noise level


@dataclass(frozen=True)
class Motion:
    noise: Floats  # (N,) spectral density of the acceleration along x and y, m^2/s^3
    vertical: float  # that along z, as a share
    jumped: Bools  # (N,) the track starts afresh

    def transition(
        self, time_s: Floats, seen: Bools, size_m: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """`LinearModel`'s glide, keep and motion. `seen` marks epochs with a usable reading."""
        step = np.zeros(len(time_s))
        step[1:] = time_s[1:] - time_s[:-1]
        glide, keep = step.copy(), np.ones(len(step))
        added = self.noise[:, None] * np.column_stack([step**3 / 3, step**2 / 2, step])
        last_seen = np.maximum.accumulate(np.where(seen, time_s, time_s[0]))
        blind = np.flatnonzero(time_s[1:] - last_seen[:-1] > COASTING_S) + 1
        if len(blind):  # a wandering velocity keeps a long gap from flinging the track away
            dt, noise = step[blind], np.maximum(self.noise[blind], 0.1 * FIRST_NOISE)
            keep[blind] = np.exp(-dt / COASTING_S)
            glide[blind] = COASTING_S * (1.0 - keep[blind])
            added[blind, 0] = noise * dt**3 / (3.0 + (dt / COASTING_S) ** 2)
            added[blind, 1] = noise * glide[blind] ** 2 / 2
            added[blind, 2] = noise * COASTING_S * (1.0 - keep[blind] ** 2) / 2
        free = size_m > 0
        motion = added[:, None, :] * (free * [1.0, 1.0, self.vertical])[:, None]
        glide[self.jumped] = keep[self.jumped] = 0.0
        motion[self.jumped] = np.column_stack([size_m**2, np.zeros(3), free * SPEED_M_S**2])
        return glide, keep, motion

    def learn(self, smoothed: Smoothed, locally: bool) -> "Motion":
        """One step toward the likeliest noise: for the whole track, then for each stretch."""
        steady = ~self.jumped[:, None]
        found, expected = smoothed.found[:, :3] * steady, smoothed.expected[:, :3] * steady
        by_axis = found.sum(axis=0), expected.sum(axis=0)
        level = factor(by_axis[0][:2].sum(), by_axis[1][:2].sum())
        vertical = float(
            np.clip(self.vertical * factor(by_axis[0][2], by_axis[1][2]) / level, 1e-4, 10)
        )
        noise = self.noise * level
        if locally:
            width = WINDOW_FREEDOM * len(noise) / max(by_axis[1].sum(), 1e-3)
            both = np.stack([found.sum(axis=1) / level, expected.sum(axis=1)])
            noise = noise * factor(*_window_sums(both, min(width, len(noise))))
        return Motion(np.clip(noise, LEAST_NOISE, MOST_NOISE), vertical, self.jumped)


def _window_sums(values: Floats, width: float) -> Floats:
    """Sums under a sliding triangle that covers about `width` epochs."""
    size = 2 * int(width / 2) + 1
    once = uniform_filter1d(values, size, mode="constant")
    return np.maximum(size * uniform_filter1d(once, size, mode="constant"), 0.0)
