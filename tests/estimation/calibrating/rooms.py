"""Seeded random rooms as arrays, and a score for a calibration of one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from vlp_assets.estimation.calibrating.calibrate import calibrate
from vlp_assets.estimation.calibrating.survey import Survey
from vlp_assets.estimation.maps.learned_map import learn_map, modelled_map
from vlp_assets.estimation.readings import Readings
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.emitters import Emitters
from vlp_assets.optics.geometry import UP, Leds, Room
from vlp_assets.optics.grid import Grid
from vlp_assets.optics.reflections import Reflections

LAYOUTS = [(2, 2, False), (2, 2, True), (3, 2, False), (3, 3, False), (4, 3, False)]
HEIGHT_M = 0.8
STEP_S = 0.1


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@dataclass
class World:
    """A true room. `rough` adds what the physical model lacks."""

    rng: np.random.Generator
    room: Room
    stated: Leds
    channel: Channel
    peak: float
    noise: float  # as a share of the peak
    rough: bool = False
    solve_height: bool = False

    @classmethod
    def random(cls, seed, layout=None, order=None, noise=None, **options):
        rng = np.random.default_rng(seed)
        nx, ny, centre = layout or LAYOUTS[seed % len(LAYOUTS)]
        drawn = rng.choice([0.4, 1.0, 1.0, 2.0, 4.0, 10.0])
        order = drawn if order is None else order
        drop_m = rng.uniform(1.5, 3.0)
        spacing_m = drop_m * rng.uniform(1.5, 2.6) / np.sqrt(order + 3)
        cells = [(i + 0.5, j + 0.5) for i in range(nx) for j in range(ny)]
        plan = np.array(cells + [(nx / 2, ny / 2)] * centre)
        plan = (plan + rng.normal(0, 0.04, plan.shape) * (seed % 2)) * spacing_m
        count, top_m = len(plan), HEIGHT_M + drop_m
        stated = Leds.facing_down(np.column_stack([plan, np.full(count, top_m)]))
        direction = unit(
            stated.direction + rng.normal(0, np.radians(rng.uniform(0, 3)), (count, 3))
        )
        scale = 10 ** rng.uniform(-9, 6)
        channel = Channel(
            replace(stated, direction=direction),
            scale * np.exp(rng.normal(0, rng.uniform(0.05, 0.3), count)),
            order * np.exp(rng.normal(0, 0.1, count)),
        )
        room = Room(np.zeros(3), np.array([nx * spacing_m, ny * spacing_m, top_m + 0.02]))
        noise = noise or 10 ** rng.uniform(-3, -1.9)
        return cls(rng, room, stated, channel, scale / drop_m**2, noise, **options)

    @property
    def sigma(self):
        return np.full(len(self.stated), self.noise * self.peak)

    @property
    def blank(self):
        """What a manifest without gains says."""
        return Channel(self.stated, self.sigma * np.nan, self.sigma * np.nan)

    def mean_rss(self, position_m, normal=None):
        rss = self.channel.rss(position_m, normal)
        if not self.rough:
            return rss
        # A lens's rings, which the LEDs share; each LED's own blotches; walls; an ambient level.
        fixed = np.random.default_rng(int(self.room.max_m[0] * 1e6))
        ray = unit(position_m[:, None] - self.channel.leds.position_m)
        rings = fixed.normal(0, 0.03) * np.cos(fixed.uniform(4, 8) * np.arccos(-ray[:, :, 2]))
        waves = fixed.normal(0, 3, (len(self.stated), 8, 3))
        phase = np.einsum("nlk,lwk->nlw", ray, waves) + fixed.uniform(0, 7, waves.shape[:2])
        blotches = 0.015 * np.cos(phase).sum(axis=2) / 2
        index = np.arange(len(self.stated))
        emitters = Emitters(self.channel, index, 0.0 * index, 0 * index)
        walls = Reflections(emitters, self.room, fixed.uniform(0.05, 0.4)).rss(position_m)
        return rss * (1 + rings + blotches) + walls + fixed.uniform(0, 0.02) * self.peak

    def scatter(self, count):
        low, high = 0.1 * self.room.max_m, 0.9 * self.room.max_m
        rise_m = 0.4 * self.solve_height
        low[2], high[2] = HEIGHT_M - rise_m, HEIGHT_M + rise_m
        return self.rng.uniform(low, high, (count, 3))

    def path(self, count):
        corners = self.scatter(count // 5 + 2)
        along_m = np.cumsum(np.linalg.norm(np.diff(corners, axis=0, prepend=corners[:1]), axis=1))
        at_m = 0.7 * STEP_S * np.arange(count)
        path = np.column_stack([np.interp(at_m, along_m, axis) for axis in corners.T])
        return gaussian_filter1d(path, 4, axis=0, mode="nearest")

    def read(self, position_m, shadows=0.0):
        count, rng = len(position_m), self.rng
        normal = unit(UP + rng.normal(0, np.radians(1.5) * self.rough, (count, 3)))
        rss = self.mean_rss(position_m, normal)
        for start in rng.integers(count, size=round(shadows * count / 15)):
            leds = rng.choice(rss.shape[1], rng.integers(1, 3), replace=False)
            rss[start : start + 15, leds] *= rng.uniform(0.2, 0.7)
        return rss + self.sigma * rng.standard_normal(rss.shape)

    def readings(self, position_m, shadows=0.0):
        height_m = None if self.solve_height else HEIGHT_M
        return Readings(
            STEP_S * np.arange(len(position_m)), self.read(position_m, shadows), height_m
        )

    def survey(self, count):
        position_m = self.scatter(count)
        return Survey(
            position_m, self.read(position_m), np.zeros(count, int), np.full(count, np.nan)
        )

    def moving_survey(self, count, shadows=0.0, lag_s=0.0):
        path, time_s = self.path(count), STEP_S * np.arange(count)
        truth = np.column_stack([np.interp(time_s - lag_s, time_s, axis) for axis in path.T])
        return Survey(truth, self.read(path, shadows), np.zeros(count, int), time_s)

    def calibrate(self, survey=None, readings=None):
        unlabelled = [] if readings is None else [readings]
        return calibrate(self.blank, self.room, self.sigma, survey, unlabelled)

    def map_of(self, found, survey=None):
        heights = (0.4, 0.8, 1.2) if self.solve_height else (HEIGHT_M,)
        grid = Grid.covering(self.room, self.room.max_m[0] / 30, heights)
        if survey is None:
            return modelled_map(found.calibration, grid)
        survey = found.corrections.applied(survey, {}, self.room, found.calibration)
        return learn_map(found.calibration, grid, survey)

    def score(self, calibration, power_map, position_m):
        """The mean error in metres that the map alone causes, and the 95% ellipse's coverage."""
        bias_m, _ = self._fix_errors(calibration, power_map, position_m, self.mean_rss(position_m))
        error_m, cov = self._fix_errors(calibration, power_map, position_m, self.read(position_m))
        squares = np.einsum("ni,nij,nj->n", error_m, np.linalg.inv(cov), error_m)
        return float(np.hypot(*bias_m.T).mean()), float(np.mean(squares < 5.991))

    def _fix_errors(self, calibration, power_map, position_m, rss):
        """Generalised least squares from the true position, so that no search is scored."""
        axes, at_m = 2 + self.solve_height, position_m.copy()
        for _ in range(6):
            expected, slope = power_map.rss(at_m), power_map.jacobian(at_m)[:, :, :axes]
            own = calibration.noise_variance(expected) + power_map.variance(at_m)
            modes = calibration.receiver_modes(at_m)
            cov = own[:, :, None] * np.eye(own.shape[1]) + modes @ modes.transpose(0, 2, 1)
            weighted = np.linalg.solve(cov, slope).transpose(0, 2, 1)
            fix_cov = np.linalg.inv(weighted @ slope + np.eye(axes))
            step_m = (fix_cov @ weighted @ (rss - expected)[:, :, None])[:, :, 0]
            at_m[:, :axes] += np.clip(step_m, -0.3, 0.3)
        shared = fix_cov @ weighted @ calibration.parameter_modes(at_m)
        fix_cov += shared @ shared.transpose(0, 2, 1)
        return (at_m - position_m)[:, :2], fix_cov[:, :2, :2]
