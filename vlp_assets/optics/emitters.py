"""Lamps of many emitters that share one signal, bare or behind a diffuser."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import UP
from vlp_assets.optics.luminaires import beam_factor

_ANGLES_RAD = np.linspace(0, np.pi, 721)


@dataclass(frozen=True)
class Emitters:
    """E Lambertian emitters that feed L signals: a 25-LED lamp is one column of RSS.

    Behind a diffuser an emitter's intensity is cos(phi + offset)^order (Vatansever, eq. 2.16),
    with a Gaussian offset for each of its facets.
    """

    channel: Channel  # E emitters
    signal: Ints  # (E,) the column that each adds to, ascending
    diffuser_deg: Floats  # (E,) the offsets' standard deviation; 0 for a bare emitter
    facets: Ints  # (E,) how many independent offsets share its light
    beams: tuple[str, ...] = ()  # (E,) "cosine" or a luminaire's; left out, all are cosines

    @cached_property
    def facet_emitter(self) -> Ints:
        """(F,) the emitter behind each facet of all the diffusers."""
        return np.repeat(np.arange(len(self.signal)), self.facets * (self.diffuser_deg > 0))

    def facing(self, fov_deg: float) -> "Emitters":
        """The same light, on a surface with another field of view."""
        return replace(self, channel=replace(self.channel, fov_deg=fov_deg))

    def rss(self, position_m: Floats, normal: Floats | None = None) -> Floats:
        """(N, L) RSS; through a diffuser, its average over time."""
        rss = self._bare(position_m, normal)
        if len(self.facet_emitter):
            diffused = np.flatnonzero(self.diffuser_deg)
            rss[:, diffused] = self._moments(diffused, position_m, normal)[0]
        return self._sum(rss)

    def variance(self, position_m: Floats, normal: Floats | None = None) -> Floats:
        """(N, L) variance of RSS over time that the diffusers cause."""
        variance = np.zeros((len(np.atleast_2d(position_m)), len(self.signal)))
        diffused = np.flatnonzero(self.diffuser_deg)
        variance[:, diffused] = self._moments(diffused, position_m, normal)[1]
        return self._sum(variance / self.facets)

    def rss_now(self, position_m: Floats, normal: Floats | None, offsets: Floats) -> Floats:
        """(N, L) RSS at instants when the facets have these (N, F) offsets, in units of sd."""
        rss = self._bare(position_m, normal)
        owner = self.facet_emitter
        if len(owner):
            diffused, first, column = np.unique(owner, return_index=True, return_inverse=True)
            on_axis, phi = self._geometry(diffused, position_m, normal)
            turned = phi[:, column] + offsets * np.radians(self.diffuser_deg[owner])
            intensity = np.add.reduceat(_lambertian(turned, self.channel.order[owner]), first, 1)
            rss[:, diffused] = on_axis * intensity / self.facets[diffused]
        return self._sum(rss)

    def _bare(self, position_m: Floats, normal: Floats | None) -> Floats:
        rss = self.channel.rss(position_m, normal)
        for beam in set(self.beams) - {"cosine"}:
            shaped = np.flatnonzero(np.array(self.beams) == beam)
            angle_rad = self._geometry(shaped, position_m, normal)[1]
            rss[:, shaped] *= beam_factor(beam, np.degrees(angle_rad))
        return rss

    def _sum(self, by_emitter: Floats) -> Floats:
        return np.add.reduceat(by_emitter, np.unique(self.signal, return_index=True)[1], axis=1)

    def _geometry(
        self, emitters: Ints, position_m: Floats, normal: Floats | None
    ) -> tuple[Floats, Floats]:
        """The RSS if each emitter pointed at the receiver, and the angle by which it does not."""
        leds = self.channel.leds
        ray = np.atleast_2d(position_m)[:, None] - leds.position_m[emitters]
        distance = np.maximum(np.sqrt(np.einsum("nek,nek->ne", ray, ray)), 1e-9)
        normals = np.broadcast_to(UP if normal is None else normal, (len(ray), 3))
        cos_psi = -np.einsum("nek,nk->ne", ray, normals) / distance
        cos_phi = np.einsum("nek,ek->ne", ray, leds.direction[emitters]) / distance
        seen = cos_psi > np.cos(np.radians(self.channel.fov_deg))
        on_axis = self.channel.gain[emitters] * cos_psi * seen / distance**2
        return on_axis, np.arccos(np.clip(cos_phi, -1, 1))

    def _moments(
        self, emitters: Ints, position_m: Floats, normal: Floats | None
    ) -> tuple[Floats, Floats]:
        on_axis, phi = self._geometry(emitters, position_m, normal)
        mean, variance = np.empty_like(phi), np.empty_like(phi)
        for column, emitter in enumerate(emitters):
            pattern = _diffused_pattern(self.channel.order[emitter], self.diffuser_deg[emitter])
            mean[:, column] = np.interp(phi[:, column], _ANGLES_RAD, pattern[0])
            variance[:, column] = np.interp(phi[:, column], _ANGLES_RAD, pattern[1])
        return on_axis * mean, on_axis**2 * variance


def _lambertian(angle_rad: Floats, order: Floats | float) -> Floats:
    cosine = np.cos(angle_rad)
    return np.abs(cosine) ** order * (cosine > 0)


@cache
def _diffused_pattern(order: float, diffuser_deg: float) -> tuple[Floats, Floats]:
    """The mean and variance of one facet's intensity at each of `_ANGLES_RAD`."""
    offset = np.linspace(-5, 5, 1001)
    weight = np.exp(-(offset**2) / 2)
    weight /= weight.sum()
    intensity = _lambertian(_ANGLES_RAD[:, None] + np.radians(diffuser_deg) * offset, order)
    mean = intensity @ weight
    return mean, np.maximum(intensity**2 @ weight - mean**2, 0)
