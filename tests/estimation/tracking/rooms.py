"""Seeded rooms and recordings at RSS level, with the faults that real ones have."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import lfilter

from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.site import Site
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds, Room


@dataclass(frozen=True)
class Case:
    readings: Readings
    site: Site
    truth_m: np.ndarray
    normal: np.ndarray

    def with_readings(self, **changes):
        return replace(self, readings=replace(self.readings, **changes))

    def errors(self, estimate):
        return np.linalg.norm((estimate.position_m - self.truth_m)[:, :2], axis=1)

    def inside_95(self, estimate):
        offset = (estimate.position_m - self.truth_m)[:, :2]
        scaled = np.linalg.solve(estimate.covariance_m2[:, :2, :2], offset[:, :, None])[:, :, 0]
        return (offset * scaled).sum(axis=1) < 5.991


def random_layout(rng, solve_height, grid=None):
    """Lamps on a loose grid, with unequal gains and orders, in any unit."""
    grids = [(3, 2), (3, 3), (4, 2), (4, 3)] + ([] if solve_height else [(2, 2), (2, 2), (3, 2)])
    nx, ny = grid or grids[rng.integers(len(grids))]
    spacing, ceiling = rng.uniform(1.4, 2.6), rng.uniform(2.4, 3.4)
    places = np.array([(i + 0.5, j + 0.5) for i in range(nx) for j in range(ny)])
    places = (places + rng.uniform(-0.2, 0.2, places.shape)) * spacing
    leds = Leds.facing_down(np.column_stack([places, np.full(len(places), ceiling)]))
    gain = 10 ** rng.uniform(-7, 5) * rng.uniform(0.8, 1.2, len(leds))
    order = np.exp(rng.uniform(np.log(0.5), np.log(3))) * rng.uniform(0.9, 1.1, len(leds))
    room = Room(np.zeros(3), np.array([nx * spacing, ny * spacing, ceiling]))
    return room, Channel(leds, gain, order)


def random_route(rng, room, time_s, height_m):
    """Legs between random waypoints, with rests; its corners are sharp or rounded."""
    speed = np.exp(rng.uniform(np.log(0.2), np.log(1.2)))
    low, high = room.min_m + 0.3, room.max_m - 0.3
    low[2], high[2] = (0.5, 1.4) if height_m is None else (height_m, height_m)
    times, places = [0.0], [rng.uniform(low, high)]
    while times[-1] < time_s[-1]:
        resting = rng.random() < 0.25
        place = places[-1] if resting else rng.uniform(low, high)
        leg_s = np.linalg.norm(place - places[-1]) / (speed * rng.uniform(0.7, 1.3))
        times.append(times[-1] + (rng.uniform(2, 8) if resting else leg_s))
        places.append(place)
    fine = np.arange(0, time_s[-1] + 0.02, 0.02)
    route = np.column_stack([np.interp(fine, times, axis) for axis in np.transpose(places)])
    route = gaussian_filter1d(route, rng.choice([0.02, 0.3, 1.0]) / 0.02, axis=0, mode="nearest")
    return np.column_stack([np.interp(time_s, fine, axis) for axis in route.T])


def wander(rng, count, columns, epochs_long):
    """Smooth noise of unit variance."""
    pad = int(4 * epochs_long) + 1
    white = rng.normal(size=(count + 2 * pad, columns))
    smooth = gaussian_filter1d(white, epochs_long, axis=0)[pad:-pad]
    return smooth * np.sqrt(max(2 * np.sqrt(np.pi) * epochs_long, 1))


def ripple(rng, position_m, leds):
    """For each LED a smooth field of unit variance, the same on every visit."""
    waves = rng.normal(size=(3, leds * 12)) / rng.uniform(0.5, 1.5)
    phase = position_m @ waves + rng.uniform(0, 2 * np.pi, leds * 12)
    return np.cos(phase).reshape(-1, leds, 12).sum(axis=2) / np.sqrt(6)


def cast_shadows(rng, time_s, leds, share):
    """(N, L) light let through. Shadows last for seconds and take up to three LEDs at once."""
    through = np.ones((len(time_s), leds))
    while (through < 0.95).any(axis=1).mean() < share:
        start, length, ramp = (
            rng.uniform(0, time_s[-1]),
            rng.uniform(0.5, 5),
            rng.uniform(0.01, 0.3),
        )
        cover = np.clip(np.minimum(time_s - start, start + length - time_s) / ramp, 0, 1)
        for led in rng.choice(leds, rng.integers(1, min(4, leds - 1)), replace=False):
            through[:, led] *= 1 - cover * min(rng.uniform(0.2, 1.2), 1)
    return through


def stand_close(rng, time_s, leds):
    """(N, L) light let through by someone who hides half the LEDs and dims the rest a little."""
    through = np.ones((len(time_s), leds))
    for _ in range(max(round(time_s[-1] / 60), 1)):
        start = rng.uniform(0.1, 0.9) * time_s[-1]
        rows = (time_s > start) & (time_s < start + min(rng.uniform(3, 10), 0.2 * time_s[-1]))
        hidden = rng.permutation(leds) < leds / 2
        taken = np.where(hidden, rng.uniform(0.6, 1, leds), rng.uniform(0, 0.35, leds))
        swaying = 1 + 0.15 * wander(rng, len(time_s), leds, 1 / (time_s[1] - time_s[0]))[rows]
        through[rows] *= np.clip(1 - taken * swaying, 0, 1)
    return through


def wave_about(rng, room, time_s, height_m):
    """A receiver that is picked up, carried to and fro, and put down. Also how lively it is."""
    lively = gaussian_filter1d((abs(time_s / time_s[-1] - 0.45) < 0.15) * 1.0, 1 / time_s[1])
    centre = rng.uniform(0.3, 0.7, 3) * room.max_m
    centre[2] = height_m or 1.0
    swing = np.sin(time_s[:, None] * rng.uniform(0.6, 1.5, 3) + rng.uniform(0, 6, 3))
    return centre + lively[:, None] * swing * [0.7, 0.6, 0.4 * (height_m is None)], lively[:, None]


def make_case(
    seed, faults=(), solve_height=False, is_track=True, count=400, rate_hz=None, grid=None
):
    """`faults` may hold "shadows", "crowd", "tilt", "drift", "model", "gains", "floor", "gaps",
    "overlap", "glitches", "handheld", "fading" (of one LED), "narrow" (a field of view) and
    "noise" (more than is declared, coloured, and growing with the signal).
    """
    rng = np.random.default_rng(seed)
    room, channel = random_layout(rng, solve_height, grid)
    leds, height = len(channel.leds), None if solve_height else rng.uniform(0.1, 1.2)
    rate = rate_hz or rng.choice([1.0, 2.0, 5.0, 10.0, 25.0])
    time_s = np.arange(count) / rate
    truth = random_route(rng, room, time_s, height)
    lively = 1.0
    if "handheld" in faults:
        truth, lively = wave_about(rng, room, time_s, height)
    if not is_track:
        truth[:, :2] = rng.uniform(room.min_m + 0.2, room.max_m - 0.2, (count, 3))[:, :2]
    normal = np.tile([0.0, 0.0, 1.0], (count, 1))
    strong = np.median(channel.rss(truth).max(axis=1))
    sigma = strong * 10 ** rng.uniform(-2.8, -1.7) * rng.uniform(0.6, 1.6, leds)
    noise, window_s, floor = rng.normal(size=(count, leds)), None, None
    if "tilt" in faults:
        normal[:, :2] = rng.uniform(0.02, 0.1) * wander(rng, count, 2, rate * rng.uniform(0.5, 4))
        normal[:, :2] *= lively
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    if "narrow" in faults:
        channel = replace(channel, fov_deg=rng.uniform(55, 70))
    rss = channel.rss(truth, normal)
    if "drift" in faults:
        rss *= np.exp(rng.uniform(0.03, 0.1) * wander(rng, count, 1, rate * 10))
    if "model" in faults:
        error = rng.uniform(0.01, 0.05) * ripple(rng, truth, leds)
        rss = np.abs(rss + error * np.hypot(0.8 * rss, rng.uniform(0.05, 0.6) * strong))
    if "fading" in faults:
        rss[:, rng.integers(leds)] *= np.linspace(1, 0.8, count)
    if "gains" in faults:
        rss *= np.exp(rng.uniform(0.02, 0.08) * rng.normal(size=leds))
    through = cast_shadows(rng, time_s, leds, 0.3 * ("shadows" in faults))
    if "crowd" in faults:
        through *= stand_close(rng, time_s, leds)
    if "overlap" in faults:
        noise, window_s = uniform_filter1d(noise, 5, axis=0) * np.sqrt(5), 5 / rate
    if "noise" in faults:
        noise = lfilter([0.87], [1, -0.5], noise, axis=0) * np.hypot(1.5, 0.015 * rss / sigma)
    rss = rss * through + sigma * noise
    if "glitches" in faults:
        rss += (rng.random(rss.shape) < 0.01) * strong * rng.uniform(0.2, 2, rss.shape)
    if "floor" in faults:
        floor = np.quantile(rss, 0.3 if leds > 4 else 0.1)
        rss = np.maximum(rss, floor)
    if "gaps" in faults:
        rss[rng.random(rss.shape) < 0.1] = np.nan
        rss[count // 2 : count // 2 + int(min(4 * rate, count / 20))] = np.nan
    readings = Readings(time_s, rss, height, is_track, floor=floor, window_s=window_s)
    return Case(readings, Site(room, Calibration(channel, sigma)), truth, normal)


TURNS = {
    "upside down": np.diag([1.0, -1.0, -1.0]),
    "on its side": np.array([[0.0, 0.0, 1.0], [0.0, 1.0, 0.0], [-1.0, 0.0, 0.0]]),
}


def turned_room(room, channel, turn):
    corners = np.array([room.min_m, room.max_m]) @ turn.T
    leds = channel.leds
    leds = replace(leds, position_m=leds.position_m @ turn.T, direction=leds.direction @ turn.T)
    channel = replace(channel, leds=leds, facing=turn @ channel.facing)
    return Room(corners.min(axis=0), corners.max(axis=0)), channel


def turned(case, turn):
    """The same recording, in a room that is turned with all that it holds. Its height is solved."""
    calibration = case.site.calibration
    room, channel = turned_room(case.site.room, calibration.channel, turn)
    readings = replace(case.readings, direction=channel.facing)
    site = Site(room, replace(calibration, channel=channel))
    return Case(readings, site, case.truth_m @ turn.T, case.normal @ turn.T)
