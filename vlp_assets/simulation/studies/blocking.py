"""Eroglu, Erden and Guvenc's room: routes with blocked access points, and their five trackers."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.filters.kalman import Motion, Start, kalman_filter
from vlp_assets.methods.fixes.access_points import AccessPoints
from vlp_assets.methods.fixes.hybrid import HAND_HEIGHT_M, hybrid_fixes
from vlp_assets.methods.layouts import layout_models
from vlp_assets.methods.site import Site
from vlp_assets.simulation.loading import load_scenario
from vlp_assets.simulation.routes import random_waypoints
from vlp_assets.simulation.scene import Scene
from vlp_assets.simulation.studies.scoring import held, squared_errors

NOISE_VARIANCE = 1e-13  # fitted
HEIGHTS_M = (0.7, 1.1)
STEP_M = 0.1
MOTION = Motion(q=0.0, per_step=0.005**2)  # time runs in steps
FIX_VARIANCE_M2 = 0.05**2
START = Start.unknown(np.array([3.0, 3.0, HAND_HEIGHT_M]), axes=3, speed_m_s=STEP_M)


@cache
def site_with(leds: int) -> Site:
    scene = Scene.of(load_scenario("access-points", {"every_lamp": {"leds": leds}}))
    return Site(scene.room, Calibration(scene.channel, np.full(4 * leds, NOISE_VARIANCE**0.5)))


@dataclass(frozen=True)
class Trial:
    """N epochs, one route after another. The receiver knows which access points are blocked."""

    site: Site
    true_m: Floats
    lengths: Ints  # of the routes
    visible: Bools  # (N, 4)
    rss: Floats  # (N, L); NaN where blocked

    @classmethod
    def at(
        cls, rng: np.random.Generator, site: Site, true_m: Floats, lengths: Ints, visible: Bools
    ) -> "Trial":
        channel = site.calibration.channel
        rss = channel.rss(true_m)
        rss += rng.standard_normal(rss.shape, dtype=np.float32) * np.float32(NOISE_VARIANCE**0.5)
        seen = visible[:, AccessPoints.of(channel.leds).group]
        return cls(site, true_m, lengths, visible, np.where(seen, rss, np.nan))

    @classmethod
    def of_routes(cls, rng: np.random.Generator, leds: int, blocking: float, count: int) -> "Trial":
        site = site_with(leds)
        routes = [
            random_waypoints(rng, site.room, HEIGHTS_M).sampled(STEP_M).position_m
            for _ in range(count)
        ]
        true_m, lengths = np.vstack(routes), np.array([len(route) for route in routes])
        return cls.at(rng, site, true_m, lengths, rng.random((len(true_m), 4)) >= blocking)

    @property
    def first(self) -> Ints:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def models(self) -> Ints:
        position_m = AccessPoints.of(self.site.calibration.channel.leds).position_m
        return layout_models(self.visible, position_m)

    def fixes(self) -> Floats:
        readings, site = Readings(np.arange(float(len(self.rss))), self.rss), self.site
        channel, sigma = site.calibration.channel, site.calibration.sigma
        found = hybrid_fixes(
            readings, channel, site.room, sigma, self.visible, ray_height_m=HAND_HEIGHT_M
        )
        return found.position_m

    def tracks(self, fix_m: Floats, etas: dict[str, Floats]) -> dict[str, Floats]:
        """The unfiltered track, and one for each set of six weights."""
        steps, models = np.arange(float(len(fix_m))), self.models
        tracks = {"unfiltered": held(fix_m)}
        for name, eta in etas.items():
            variance_m2 = FIX_VARIANCE_M2 / eta[models]
            track = kalman_filter(steps, fix_m, variance_m2, MOTION, START, lengths=self.lengths)
            tracks[name] = self.site.room.clip(track.position_m)
        return tracks

    def mean_squares(self, fix_m: Floats, found_m: Floats) -> Floats:
        """Each route's mean squared error in 3-D, from its first fix on."""
        is_fixed = ~np.isnan(fix_m[:, 0])
        so_far = np.cumsum(is_fixed)
        scored = so_far > np.repeat((so_far - is_fixed)[self.first], self.lengths)
        squares = np.where(scored, squared_errors(found_m, self.true_m), 0.0)
        counts = np.add.reduceat(scored.astype(int), self.first)
        return np.add.reduceat(squares, self.first) / np.maximum(counts, 1)
