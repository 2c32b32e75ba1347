"""Seeded rooms that do what real ones do, and how `default` fares in them with no help."""

from dataclasses import dataclass, replace

import numpy as np

from tests.estimation.calibrating.rooms import World
from vlp_assets.methods.default import estimate
from vlp_assets.methods.site import Site
from vlp_assets.optics.emitters import Emitters
from vlp_assets.optics.reflections import Reflections

FOUR, FIVE, SIX, NINE = (2, 2, False), (2, 2, True), (3, 2, False), (3, 3, False)


@dataclass
class RealRoom(World):
    """`beams` are dealt out to the LEDs in turn."""

    beams: tuple[str, ...] = ("cosine",)
    reflectance: float = 0.0
    bounces: int = 1

    @classmethod
    def of(cls, seed, layout=None, off_m=0.0, order=1.5, noise=0.003, **options):
        """Its manifest has each LED off by a normal draw of sd `off_m` along x and y."""
        world = cls.random(seed, layout, order, noise, **options)
        true_m = world.stated.position_m
        error_m = np.random.default_rng([seed, 1]).normal(0, off_m, true_m.shape) * [1, 1, 0]
        world.stated = replace(world.stated, position_m=true_m + error_m)
        return world

    def mean_rss(self, position_m, normal=None):
        index = np.arange(len(self.stated))
        beams = tuple(np.resize(self.beams, len(index)))
        emitters = Emitters(self.channel, index, 0.0 * index, 0 * index, beams)
        rss = emitters.rss(position_m, normal)
        if self.reflectance:
            walls = Reflections(emitters, self.room, self.reflectance, self.bounces)
            rss += walls.rss(position_m, normal)
        return rss

    def walk(self, count=500, shadows=0.0, dimmed=(), ambient=()):
        """A path and its readings. `dimmed` and `ambient` are (first row, last row, size)."""
        path = self.path(count)
        readings, light = self.readings(path, shadows), self.mean_rss(path)
        for start, stop, factor in dimmed:
            readings.rss[start:stop] += (factor - 1) * light[start:stop]
        for start, stop, share in ambient:
            readings.rss[start:stop] += share * self.peak
        return path, readings

    def located(self, readings, found, survey=None, method=estimate):
        power_map = self.map_of(found, survey)
        return method(readings, Site(self.room, found.calibration, fingerprint_map=power_map))

    def unaided(self, readings):
        """The self-calibration, and the track under it."""
        found = self.calibrate(None, readings)
        return found, self.located(readings, found)


def scores(located, true_m):
    """The mean horizontal error, and the share inside the 95% ellipse."""
    error_m = (located.position_m - true_m)[:, :2]
    precision = np.linalg.inv(located.covariance_m2[:, :2, :2])
    squares = np.einsum("ni,nij,nj->n", error_m, precision, error_m)
    return float(np.hypot(*error_m.T).mean()), float(np.mean(squares < 5.991))


def stated_error_m(located):
    """The mean horizontal error that round error bars of this size promise."""
    variance_m2 = np.trace(located.covariance_m2[:, :2, :2], axis1=1, axis2=2)
    return float(np.sqrt(np.pi / 4 * variance_m2).mean())


def warnings_of(*results):
    return [each.kind for result in results for each in result.findings if each.severity != "info"]
