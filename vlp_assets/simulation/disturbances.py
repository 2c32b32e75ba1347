"""Random processes that disturb a recording. Each goes on from where its last block ended."""

import zlib
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from vlp_assets.arrays import Floats, Ints
from vlp_assets.simulation.scenario import ShadowSpec

_SHADOW_EDGE_S = 0.1


def stream(seed: int, *names: str) -> np.random.Generator:
    """A generator for one purpose, so that changing one part of a scenario leaves the rest."""
    return np.random.default_rng([seed, *(zlib.crc32(name.encode()) for name in names)])


class Drift:
    """First-order Gauss-Markov processes of unit variance."""

    def __init__(self, rng: np.random.Generator, count: int, step_s: float, lasts_s: float):
        self._rng, self._keep = rng, np.exp(-step_s / lasts_s)
        self._last = rng.standard_normal(count)

    def take(self, steps: int) -> Floats:
        """(steps, count) further values."""
        fresh = self._rng.standard_normal((steps, len(self._last)))
        if not fresh.size:
            return fresh
        keep = self._keep
        values, _ = lfilter([np.sqrt(1 - keep**2)], [1, -keep], fresh, 0, keep * self._last[None])
        self._last = values[-1]
        return values


@dataclass(frozen=True)
class Shadows:
    """S spells in which something beside the receiver hides the access points on its side."""

    start_s: Floats  # (S,) ascending
    end_s: Floats  # (S,)
    bearing_rad: Floats  # (S,) where the obstacle stands
    passes: Floats  # (S, K) the light let through, from the nearest bearing outward

    @classmethod
    def draw(cls, rng: np.random.Generator, spec: ShadowSpec, duration_s: float) -> "Shadows":
        """Spells that do not overlap and together last `spec.share` of the recording."""
        shaded_s = spec.share * duration_s
        count = max(round(shaded_s / spec.duration_s), 1) if shaded_s else 0
        lengths_s = rng.uniform(0.5, 1.5, count)
        lengths_s *= shaded_s / max(lengths_s.sum(), 1e-12)
        end_s = np.sort(rng.uniform(0, duration_s - shaded_s, count)) + np.cumsum(lengths_s)
        passes = rng.uniform(*spec.passes, (count, spec.access_points))
        covered = rng.integers(1, spec.access_points + 1, (count, 1))
        passes[np.arange(spec.access_points) >= covered] = 1.0
        return cls(end_s - lengths_s, end_s, rng.uniform(0, 2 * np.pi, count), passes)

    def passed(self, time_s: Floats, spell_places_m: Floats, access_points_m: Floats) -> Floats:
        """(N, A) share of each access point's direct light; places are those at `start_s`."""
        passed = np.ones((len(time_s), len(access_points_m)))
        overlaps = (self.end_s > time_s[0]) & (self.start_s < time_s[-1])
        for spell in np.flatnonzero(overlaps).tolist():
            hidden = self._hidden(spell, access_points_m - spell_places_m[spell])
            inside_s = np.minimum(time_s - self.start_s[spell], self.end_s[spell] - time_s)
            depth = np.clip(inside_s / _SHADOW_EDGE_S, 0, 1)
            passed[:, hidden] *= 1 - depth[:, None] * (1 - self.passes[spell, : len(hidden)])
        return passed

    def _hidden(self, spell: int, rays_m: Floats) -> Ints:
        # Only the nearer access points count, so that a shadow in a hall hides some light.
        near = np.argsort(np.linalg.norm(rays_m, axis=1))[: max(6, self.passes.shape[1])]
        away = -np.cos(np.arctan2(rays_m[near, 1], rays_m[near, 0]) - self.bearing_rad[spell])
        return near[np.argsort(away)[: self.passes.shape[1]]]
